"""An image in a file, whatever its format: pixels, axes, values. Imports nothing of NLH."""
