"""What the sensor adds: how each fault is found, and removed. Imports `_curve` and `_planes`."""
