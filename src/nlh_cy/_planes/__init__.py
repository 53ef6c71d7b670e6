"""Plain operations on planes of floats. Imports `_core`."""
