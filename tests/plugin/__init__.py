"""A package, so that the viewer that its tests share is closed when they end."""
