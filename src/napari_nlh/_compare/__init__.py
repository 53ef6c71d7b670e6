"""Before and after: the split view and the traces. Imports `_widgets` and `_layers`."""
