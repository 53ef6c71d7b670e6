"""What the fit to a movie leaves over: signal that it misses all along, and rare events."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.arithmetic import median, medians
from nlh_cy._planes.cells import blur, cell_sums, to_pixels

_CELL = 2
# Cells, and pools of them: a σ of 10 pixels. Less follows small movers, and chance.
_POOL, _REACH = 4, 3
# σ of a spot's matched filter, from which it counts in part and in full. Noise reaches the first
# in one 128×128 frame in thirty.
_EVENT = (4.4, 5.2)
_HINT = 3.0  # The least that counts at all. Noise adds 0.005 a frame to the squares beyond it.
_SCALES = ((2, 1), (4, 9))  # For spots and for cells: the cell searched, and the blur given back.


def excess_power(residual: Floats, coarse_over_fine: float, runner: Runner) -> Floats:
    """By pixel, the residual's power at coarse scales in space and time over its noise.

    That is 1 where all is fitted. The noise is measured at the finest scale of either.
    """
    cells = cell_sums(residual, _CELL, runner)
    power, shared = (
        np.einsum("tyx,tyx->yx", cells[1:], other) / (len(cells) - 1)
        for other in (cells[1:], cells[:-1])
    )
    power += (cells[0] ** 2 - cells[-1] ** 2) / (2 * (len(cells) - 1))
    # Half the mean square of the sums of neighbouring frames, and of their differences.
    slow, fast = np.maximum(power + shared, 0), np.maximum(power - shared, 0)
    few = residual[:: len(residual) // 16 + 1]
    fine = np.diff(np.diff(few, axis=1, append=few[:, -2:-1]), append=0)
    fine[..., -1] = fine[..., -2]
    expected = cell_sums(np.mean(np.square(fine), axis=0), _CELL) * np.float32(
        coarse_over_fine**2 / 4
    )
    slow, fast, expected = (blur(cell_sums(each, _POOL), _REACH) for each in (slow, fast, expected))
    return to_pixels(
        (slow + 1e-9) / (np.minimum(fast, expected) + 1e-9), residual.shape[1:], _CELL * _POOL
    )


def take_events(
    residual: Floats, fitted: Floats, by_frame: Floats, runner: Runner
) -> dict[int, Floats]:
    """Move what stands out in single frames from the residual to the result, by frame.

    The residual is in units of the noise, which is `by_frame` in `fitted`.
    """
    events: dict[int, Floats] = {}
    for cell, reach in _SCALES:
        left = blur(cell_sums(residual, cell, runner), 1, runner)
        sigmas = blur(medians(abs(left[:: len(left) // 24 + 1])), 12) / 0.6745
        sigmas = np.maximum(sigmas, 0.8 * median(sigmas)) + 1e-6
        left /= sigmas
        if cell == _SCALES[-1][0]:
            kept = blur(cell_sums(fitted, cell, runner), 1, runner) / (by_frame * sigmas)
            left = np.maximum(abs(left), _spikes(left, kept))
        heights = np.abs(left, out=left)
        for index in np.flatnonzero(heights.max(axis=(1, 2)) > _EVENT[0]).tolist():
            found = np.interp(heights[index], _EVENT, (0, 1)).astype(np.float32)
            mask = to_pixels(np.minimum(12 * blur(found, 1), 1), residual.shape[1:], cell, runner)
            # Blurring what a blur leaves out gives a peak its height back.
            smooth = blur(residual[index], reach, runner)
            event = mask * (2 * smooth - blur(smooth, reach, runner))
            residual[index] -= event
            events[index] = events.get(index, 0) + event
    return events


def _spikes(left: Floats, kept: Floats) -> Floats:
    """How surely a cell has fired, from what the fit has left and kept of it, all in σ."""
    peaks = np.zeros_like(kept)
    peaks[1:-1] = (kept[1:-1] - np.maximum(kept[:-2], kept[2:])).clip(0)
    heights = np.minimum(left + peaks, 1.6 * left).clip(0)
    # A place that has fired in other frames needs less evidence.
    evidence = (heights**2 - _HINT**2).clip(0)
    others = evidence.sum(axis=0) - evidence - 0.02 * len(left) - 2
    return np.asarray(np.sqrt(heights**2 + others.clip(0, _EVENT[1] ** 2 - 1.4 * _HINT**2)))
