"""Formats for arrays of any shape, through their fields' libraries.

Imports `_job` and `_image`.
"""
