"""Give faint spots back what shrinkage took from them."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.spots import Evidence, Tips
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import blur, cell_means, to_pixels

_CELL = 2
_FAR_ABOVE_NOISE = 300  # Such a peak has lost nothing, and a hot pixel must not be spread.
_SPOT_REACH = 4  # A σ of 1.4 pixels, by which a spot's residual is smoothed. Less restores noise.
_SPOT_SKIRT = 3  # cells that a spot extends over
# In σ: what a spot needs in a field of spots, and alone. Noise reaches that in one pixel in 10⁶.
_HINT, _LONE = 2.5, 4.8
_POOL = 4  # cells
_FIELD_REACH = 32  # Pools; a σ of 32 pixels, over which peaks and pits are counted.
_SURPLUS = (0.012, 0.025)  # From this a field is one of spots in part, and in full.
_PIT = 3.0  # peaks that a pit outweighs, since noise with long tails has more of both
# More leaves fewer specks in nuclei, and less light in the faint spots on a cell.
_PER_RELIEF = 3.0
# A peak that the filter kept has lost only its skirt, which this share makes up for. On a relief of
# more σ than the second it is likelier to be texture.
_SKIRT_SHARE, _LOW_RELIEF = 0.5, 0.15
_SPREAD = 30  # Widens a spot's mark to its skirt.


def lost_spots(
    change: Floats, denoised: Floats, strength: float, level: Floats | None, runner: Runner
) -> Floats:
    """What undoes a change, smoothly, around the bright spots of a stabilised, denoised plane.

    A spot's skirt lies under the noise, so the filter drops it, and with it up to a quarter of the
    spot's sum. Anywhere else the change is only noise, which should stay out. Of a doubtful spot
    only the tip comes back, so that peaks rank as they do after a matched blur.
    """
    factors = np.ones_like(change[:1]) if level is None else np.maximum(level, 1e-6)
    sigmas = np.multiply(factors, strength + 1e-10, dtype=np.float32, order="C")
    added = blur(change, _SPOT_REACH, runner)
    cells = cell_means(denoised, _CELL, runner)
    around = blur(cell_means(cells, _POOL, runner), 4)
    evidence = Evidence(
        cell_means(added, _CELL, runner),
        cells,
        blur(cells, 1, runner),
        to_pixels(around, cells.shape, _POOL, runner),
        sigmas[::_CELL, ::_CELL].copy(),
    )
    runner.run(evidence)
    relief = abs(around - blur(around, 16)) / sigmas[:: _CELL * _POOL, :: _CELL * _POOL]
    marks = _marked_spots(evidence.heights, relief, runner)
    kept = blur(evidence.peaks, _SPOT_SKIRT, runner)
    most = to_pixels(_SKIRT_SHARE / (1 + np.square(relief / _LOW_RELIEF)), cells.shape, _POOL)
    np.maximum(marks, np.minimum(kept, most), out=marks)
    marks /= 1 + kept / np.float32(_FAR_ABOVE_NOISE)
    denoised = np.ascontiguousarray(denoised)
    smooth = blur(denoised, _SPOT_REACH, runner)
    runner.run(Tips(added, denoised, smooth, sigmas, marks, evidence, runner.threads))
    return added


def _marked_spots(heights: Floats, relief: Floats, runner: Runner) -> Floats:
    """Mark the spots, given the `heights` in σ of what was removed and a little of what was kept.

    Noise and texture leave as many pits there as peaks. Where peaks are far more common, the field
    is one of spots, and each needs less evidence. On a nucleus or another `relief`, by pool and in
    σ, noise and texture add up to false spots, so each needs more.
    """
    peaks, pits = (
        np.square(heights.clip(*bounds)) for bounds in ((_HINT, _LONE), (-_LONE, -_HINT))
    )
    peaks, pits = (cell_means(each, _POOL, runner) - np.float32(_HINT**2) for each in (peaks, pits))
    surplus = blur(peaks - _PIT * pits, _FIELD_REACH, runner)
    needed = np.interp(surplus, _SURPLUS, (_LONE, _HINT)).astype(np.float32)
    needed += np.minimum(_PER_RELIEF * relief, _LONE - _HINT)
    found = heights - to_pixels(needed, heights.shape, _POOL, runner)
    return np.asarray((2 * _SPREAD * blur(found.clip(0, 0.5), 2, runner)).clip(0, 1))
