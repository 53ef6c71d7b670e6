"""A module for each format, the `table` of them, and how one is detected, opened and written.

Imports `_job`, `_image` and `_disk`.
"""
