"""The parts that the widgets are made of. Imports `_layers`."""
