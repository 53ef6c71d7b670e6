"""Many files: their outputs, the loop, the cluster, the report. Imports `_formats` and below."""
