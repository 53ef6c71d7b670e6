"""A fixed pattern: each pixel has its own offset, which stays while the scene moves."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy.noise._areas import Areas, block_table, ring_mean

FEWEST_FRAMES = 6
_MOVING = (
    0.6  # of the scene's detail must change, or its own finest texture could pass for a pattern
)


def pattern_size(frames: Floats, insists: bool, runner: Runner) -> float:
    """The RMS of what is white and even in the mean frame, beyond the noise that is left there."""
    count = len(frames)
    if count < FEWEST_FRAMES:
        return 0.0
    mean = frames.mean(axis=0, keepdims=True)
    still, changing = (
        Areas.of(block_table(each, runner), runner) for each in (mean, frames - mean)
    )
    if len(still) < 9 or not len(changing):
        return 0.0
    top, middle, coarse = slice(4, None), slice(2, 4), slice(0, 2)
    noise = np.median(ring_mean(changing.energies, top)) * count / (count - 1)
    tops = ring_mean(still.energies, top) - noise / count
    variance = float(np.median(tops))
    if insists or variance < noise / count:
        return float(np.sqrt(max(variance, 0))) * insists
    is_white = np.median(ring_mean(still.energies, middle)) - noise / count < 1.4 * variance
    is_even = np.quantile(tops, 0.1) > 0.5 * variance
    moves = ring_mean(changing.energies, coarse).mean() - noise
    stays = ring_mean(still.energies, coarse).mean() - variance - noise / count
    is_moving = moves > 0.1 * noise and moves > _MOVING * (moves + stays)
    return float(np.sqrt(variance)) if is_white and is_even and is_moving else 0.0
