"""Speckle: noise in proportion to the intensity, as from coherent light, sound or radar."""

import numpy as np

from nlh_cy._planes.arithmetic import median
from ._areas import Areas, ring_mean
from ._curve import Curve
from ._floor import MIDDLE_RINGS, UPPER_RINGS, Floor

_LEAST_CONTRAST = 0.2  # σ over the intensity. Less is left to the free curve.
_LEAST_SPAN = 1.9  # of the intensities. Over that, the contrast of photon noise falls by 0.73.
# Over the median contrast: the least of any part, and the most of the darkest. Edges raise others.
_LIKE_THE_USUAL = (0.88, 1.2)
_WHITE = 1.5  # Middle over upper frequencies, at most. Detail in the scene gives up to 1.4.
_PARTS = (0.2, 0.5, 0.8, 0.97)  # quantiles of the intensity
_KNOTS = 24


def speckle_curve(areas: Areas, floor: Floor, zero: float) -> Curve | None:
    """The curve, or None for noise of another kind. `zero` is the value of no intensity.

    The flattest areas cannot give it: they lie in the dark, and most of the noise does not.
    """
    if not 0 < _LEAST_CONTRAST * (floor.means[-1] - zero) < np.sqrt(floor.energies[-1, -1]):
        return None
    order = np.argsort(areas.means)
    means, energies = areas.means[order].astype(float) - zero, areas.energies[:, order]
    if len(means) < 100 or means[0] <= 0:
        return None
    variances = ring_mean(energies, UPPER_RINGS)
    cuts = (np.array(_PARTS) * len(means)).astype(int)
    contrasts = np.array([median(part) for part in np.split(np.sqrt(variances) / means, cuts)])
    contrast = median(contrasts)
    low, high = np.multiply(_LIKE_THE_USUAL, contrast)
    if not (
        low < contrasts.min() <= contrasts[0] < high
        and means[cuts[-1]] > _LEAST_SPAN * means[cuts[0] // 2]
        and median(ring_mean(energies, MIDDLE_RINGS) / variances) < _WHITE
    ):
        return None
    knots = np.geomspace(means[0] / 16, 8 * means[-1], _KNOTS)
    overall = contrast * float(np.sqrt(np.mean(means**2)))
    return Curve(
        "curve", tuple((knots + zero).tolist()), tuple((contrast * knots).tolist()), overall
    )
