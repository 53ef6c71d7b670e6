"""One input on its way to one output, as a writer sees it. Imports `_image` and the API."""
