"""The σ that a model gives each pixel of a plane."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import blur
from nlh_cy._planes.masks import filled
from ._areas import RING_SIZES
from ._bleed import filtered, kept_amplitude
from ._curve import Curve, Doubles
from ._level import local_level
from ._stabilise import Stabiliser
from ._traits import Traits


def sigma_of_plane(
    plane: NDArray[Any], curve: Curve, spectrum: Doubles, traits: Traits, runner: Runner
) -> Floats:
    if not (curve.overall and plane.size):
        return np.zeros(plane.shape, np.float32)
    stabiliser = Stabiliser(curve)
    steps = filled(stabiliser.steps(plane))
    variances = curve.relative_variance(blur(steps, 4).astype(float))
    if traits.varies:
        white = filtered(steps, traits.bleed, -1) if traits.bleed else steps
        even = stabiliser.forward(white, runner) * np.float32(kept_amplitude(traits.bleed))
        variances *= local_level(even[None], spectrum[None, -len(RING_SIZES) :], runner) ** 2
    with np.errstate(over="ignore"):
        return np.where(np.isfinite(plane), curve.overall * np.sqrt(variances), np.nan).astype(
            np.float32
        )
