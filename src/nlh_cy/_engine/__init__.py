"""Where and when: volumes, samples, blocks and dask. Imports `_method` and below."""
