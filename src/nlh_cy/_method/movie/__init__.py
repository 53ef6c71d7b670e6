"""Many frames or bands at once: motion, eigenimages, rare events. Imports `filter` and below."""
