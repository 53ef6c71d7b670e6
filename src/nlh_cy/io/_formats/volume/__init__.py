"""Formats for arrays of any shape. Imports `_job` and `_image`."""
