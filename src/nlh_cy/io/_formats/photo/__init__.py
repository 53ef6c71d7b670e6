"""Formats that hold one picture. Imports `_job` and `_image`."""
