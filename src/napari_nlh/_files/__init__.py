"""Between files and layers, with no controls. Imports `_layers`."""
