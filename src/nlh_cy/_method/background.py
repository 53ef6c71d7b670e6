"""Smooth a result where its detail is no more than the filter leaves of pure noise.

Groups of patches average too few pixels for a scene that is far dimmer than its noise.
"""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import CELL, blur, cell_means, to_pixels

_CELL = 4
_REACH = 3  # Cells; a σ of 5 pixels. More gains only on the dimmest scenes.


def smooth_background(estimate: Floats, left: float, level: Floats | None, runner: Runner) -> None:
    """Change a plane in place, given the RMS of what is `left` of its noise."""
    coarse = blur(cell_means(estimate, _CELL, runner), _REACH, runner)
    detail = to_pixels(coarse, estimate.shape, _CELL, runner)
    detail -= estimate
    energy = blur(cell_means(np.square(detail), CELL, runner), 1) / np.float32(left**2 + 1e-30)
    if level is not None:
        energy /= np.square(cell_means(level, CELL, runner)) + np.float32(1e-12)
    share = 1 / (1 + np.square(np.minimum(energy, 1e9)))
    detail *= to_pixels(share, estimate.shape, CELL, runner)
    estimate += detail
