"""What the noise is: sample, estimate, model, format, plot. Imports `_planes` and below."""
