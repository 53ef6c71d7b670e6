"""The live preview. Imports `_widgets` and `_layers`."""
