"""Give faint spots back what shrinkage took from them."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._planes.cells import blur, cell_sums, to_pixels

_CELL = 2
_FAR_ABOVE_NOISE = 300  # Such a peak has lost nothing, and a hot pixel must not be spread.
_SPOT_REACH = 1  # Cells of 2 pixels over which a spot's residual is smoothed. Less restores noise.
_SPOT_SKIRT = 3  # Such cells that a spot extends over. More restores its sum, and noise around it.
_FAINTEST_SPOT = 0.06  # Squared curvature, in σ², that gets half its residual. Less restores noise.


def lost_spots(change: Floats, denoised: Floats, strength: float, level: Floats | None) -> Floats:
    """What undoes a change, smoothly, around the bright spots of a stabilised, denoised plane.

    A spot's skirt lies under the noise, so the filter drops it, and with it up to a quarter of the
    spot's sum. Anywhere else the change is only noise, which should stay out.
    """
    whole_cells = denoised[: len(denoised) // _CELL * _CELL, : denoised.shape[1] // _CELL * _CELL]
    lost = blur(cell_sums(change, _CELL), _SPOT_REACH) / np.float32(-(_CELL**2))
    cells = cell_sums(whole_cells, _CELL)
    rims = [(1, 1 + total - whole) for total, whole in zip(lost.shape, cells.shape, strict=True)]
    peaks = np.maximum(_least_curvature(np.pad(cells, rims, "edge")), 0) / _CELL**2
    if level is not None:
        peaks /= np.maximum(level[::_CELL, ::_CELL], 1e-6)
    energy = blur(np.square(peaks, dtype=np.float32), _SPOT_SKIRT)
    lost *= energy / (energy + np.float32(_FAINTEST_SPOT * strength**2 + 1e-20))
    lost /= 1 + energy / np.float32(_FAR_ABOVE_NOISE)
    return to_pixels(lost, change.shape, _CELL)


def _least_curvature(cells: Floats) -> Floats:
    """How sharply the inner cells fall off in their flattest direction: 0 on edges and ridges."""
    twice = 2 * cells[1:-1, 1:-1]
    sums = np.maximum(cells[:-2, 1:-1] + cells[2:, 1:-1], cells[1:-1, :-2] + cells[1:-1, 2:])
    np.maximum(sums, cells[:-2, :-2] + cells[2:, 2:], out=sums)
    np.maximum(sums, cells[:-2, 2:] + cells[2:, :-2], out=sums)
    return np.asarray(twice - sums, np.float32)
