"""Noise estimators, the noise model and variance stabilisation. Import from `nlh_cy`."""
