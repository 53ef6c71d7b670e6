"""The napari plugin of NLH. It has no Python API: use `nlh_cy` in scripts.

napari imports this package to find `napari.yaml`, so nothing else is imported here. The loose
modules are those that the manifest points to.
"""
