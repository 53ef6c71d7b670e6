"""Very few photons: patches then have nothing to compare, and a blur does better."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy.noise._curve import Curve

# Photons a pixel at which both count the same, per pixel of the radius: where a wide blur is best,
# the scene has little detail to lose. More is smoother where it is dim, and blurs where bright.
_HALF_TRUSTED = 0.3


def blurred_where_dim(steps: Floats, change: Floats, curve: Curve, radius: float) -> Floats:
    """Blend the filter's change with a blur's, by the photons at each place."""
    from scipy.ndimage import gaussian_filter

    blurred = gaussian_filter(steps, radius, truncate=3.5)
    dark, brighter = curve.relative_variance(np.array([0.0, 1.0])).tolist()
    if (photon := brighter - dark) <= 0:  # its height, in steps
        return change
    photons = np.square((dark / photon + blurred.clip(0)) / photon, dtype=float)
    trust = photons / (photons + (_HALF_TRUSTED * radius) ** 2)
    return np.asarray(trust * change + (1 - trust) * (blurred - steps), np.float32)
