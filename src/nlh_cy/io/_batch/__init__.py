"""Many files: their outputs, series, the loop, the cluster, the report.

Imports `_formats` and below.
"""
