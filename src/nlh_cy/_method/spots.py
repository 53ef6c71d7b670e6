"""Give faint spots back what shrinkage took from them."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._planes.cells import blur, cell_sums, to_pixels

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


def lost_spots(change: Floats, denoised: Floats, strength: float, level: Floats | None) -> Floats:
    """What undoes a change, smoothly, around the bright spots of a stabilised, denoised plane.

    A spot's skirt lies under the noise, so the filter drops it, and with it up to a quarter of the
    spot's sum. Anywhere else the change is only noise, which should stay out.
    """
    whole_cells = denoised[: len(denoised) // _CELL * _CELL, : denoised.shape[1] // _CELL * _CELL]
    lost = -blur(change, _SPOT_REACH)
    heights = cell_sums(lost, _CELL) / np.float32(_CELL**2 * _NOISE_IN_LOST * strength + 1e-10)
    cells = cell_sums(whole_cells, _CELL)
    rims = [(1, 1 + total - whole) for total, whole in zip(heights.shape, cells.shape, strict=True)]
    peaks = np.maximum(_least_curvature(np.pad(cells, rims, "edge")), 0) / _CELL**2
    if level is not None:
        sigmas = np.maximum(level[::_CELL, ::_CELL], 1e-6)
        peaks, heights = peaks / sigmas, heights / sigmas
    share = _marked_spots(heights + np.minimum(2 * peaks, 1) * (heights > 0))
    share /= 1 + blur(np.square(peaks), _SPOT_SKIRT) / np.float32(_FAR_ABOVE_NOISE)
    return lost * to_pixels(share, change.shape, _CELL)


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
