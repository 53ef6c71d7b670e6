"""A module for each format, and `table`, which lists them. Imports `_job` and `_image`."""
