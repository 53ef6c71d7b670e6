"""Give faint spots back what shrinkage took from them."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._planes.cells import blur, cell_means, cell_sums, to_pixels

_CELL = 2
_FAR_ABOVE_NOISE = 300  # Such a peak has lost nothing, and a hot pixel must not be spread.
_SPOT_REACH = 4  # A σ of 1.4 pixels, by which a spot's residual is smoothed. Less restores noise.
_SPOT_SKIRT = 3  # cells that a spot extends over
_NOISE_IN_LOST = 0.187  # what that blur and the means of cells leave of σ
# In σ: what a spot needs in a field of spots, and alone. Noise reaches that in one pixel in 10⁶.
_HINT, _LONE = 2.5, 4.8
_POOL = 4  # cells
_FIELD_REACH = 32  # Pools; a σ of 32 pixels, over which peaks and pits are counted.
_SURPLUS = (0.012, 0.025)  # From this a field is one of spots in part, and in full.
_PIT = 3.0  # peaks that a pit outweighs, since noise with long tails has more of both
_SPREAD = 30  # Widens a spot's mark to its skirt.
# In σ of a pixel: the height of the blurred input from which a tip comes back in part, and in full.
# Lower finds more spots at a loose threshold, and puts more specks on an empty field.
_TIP = (0.56, 0.7)
_PLAIN = 0.4  # In σ. What stands higher over its surroundings is structure, and no faint spot.
_KEPT_NOISE = 0.3  # In σ: fine detail up to this, on a faint spot, is noise that the filter kept.


def lost_spots(change: Floats, denoised: Floats, strength: float, level: Floats | None) -> Floats:
    """What undoes a change, smoothly, around the bright spots of a stabilised, denoised plane.

    A spot's skirt lies under the noise, so the filter drops it, and with it up to a quarter of the
    spot's sum. Anywhere else the change is only noise, which should stay out. Of a doubtful spot
    only the tip comes back, so that peaks rank as they do after a matched blur.
    """
    sigmas = np.float32(strength + 1e-10)
    if level is not None:
        sigmas = sigmas * np.maximum(level, 1e-6)
    by_cell = sigmas if level is None else sigmas[::_CELL, ::_CELL]
    lost = -blur(change, _SPOT_REACH)
    heights = cell_means(lost, _CELL) / (by_cell * np.float32(_NOISE_IN_LOST))
    cells = cell_means(denoised, _CELL)
    peaks = np.maximum(_least_curvature(np.pad(cells, 1, "edge")), 0) / by_cell
    marks = _marked_spots(heights + np.minimum(2 * peaks, 1) * (heights > 0))
    marks /= 1 + blur(np.square(peaks), _SPOT_SKIRT) / np.float32(_FAR_ABOVE_NOISE)

    around = to_pixels(blur(cell_means(cells, _POOL), 4), cells.shape, _POOL)
    kept = (blur(cells, 1) - around) / by_cell
    is_plain = 1 / (1 + np.square(np.square(np.minimum(abs(kept), 1e3) / _PLAIN)))
    share = lost / sigmas + to_pixels(kept * is_plain - _TIP[0], change.shape, _CELL)
    share *= 1 / (_TIP[1] - _TIP[0])
    share.clip(to_pixels(marks, change.shape, _CELL), 1, out=share)
    detail = (denoised - blur(denoised, _SPOT_REACH)).clip(
        -_KEPT_NOISE * sigmas, _KEPT_NOISE * sigmas
    )
    lost -= detail * to_pixels(is_plain, change.shape, _CELL)
    return lost * share


def _marked_spots(heights: Floats) -> Floats:
    """Mark the spots, given the `heights` in σ of what was removed and a little of what was kept.

    Noise and texture leave as many pits there as peaks. Where peaks are far more common, the field
    is one of spots, and each needs less evidence.
    """
    beyond = np.square(heights).clip(_HINT**2, _LONE**2) - np.float32(_HINT**2)
    surplus = (
        blur(cell_sums(np.where(heights > 0, beyond, -_PIT * beyond), _POOL), _FIELD_REACH)
        / _POOL**2
    )
    needed = np.interp(surplus, _SURPLUS, (_LONE, _HINT)).astype(np.float32)
    found = heights - to_pixels(needed, heights.shape, _POOL)
    return np.minimum(_SPREAD * blur((2 * found).clip(0, 1), 2), 1)


def _least_curvature(cells: Floats) -> Floats:
    """How sharply the inner cells fall off in their flattest direction: 0 on edges and ridges."""
    twice = 2 * cells[1:-1, 1:-1]
    sums = np.maximum(cells[:-2, 1:-1] + cells[2:, 1:-1], cells[1:-1, :-2] + cells[1:-1, 2:])
    np.maximum(sums, cells[:-2, :-2] + cells[2:, 2:], out=sums)
    np.maximum(sums, cells[:-2, 2:] + cells[2:, :-2], out=sums)
    return np.asarray(twice - sums, np.float32)
