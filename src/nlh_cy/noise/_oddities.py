"""Images of a kind that no noise model describes."""

import numpy as np

from nlh_cy._core.differences import count_jumps
from nlh_cy._core.passes import Floats
from ._warning import warn

_FEWEST_STEPS = 50  # between neighbours, on which to judge


def holds_labels(tiles: Floats, unit: float) -> bool:
    """Regions of three or more whole values, each constant inside. It warns of those."""
    lines = tiles[:, :: 1 + tiles.size // 100_000]
    # Noise makes pixels unlike both their neighbours. Between labels that is rare.
    for part in lines[:, ::16], lines:
        inner = part[..., 1:-1]
        differs = (inner != part[..., :-2]) & (inner != part[..., 2:])
        if np.count_nonzero(differs & np.isfinite(inner)) > 0.02 * lines[..., 1:-1].size:
            return False
    values, counts = np.unique(inner[np.isfinite(inner)], return_counts=True)
    steps = np.diff(values.astype(float)) * unit
    if len(values) < 3 or not np.allclose(steps, steps.round().clip(1), atol=0.01):
        return False
    foreground = np.isfinite(inner) & (inner != values[counts.argmax()])
    jumps = abs(np.diff(lines)) * unit
    # The steps of a smooth, clean gradient are single ones.
    if (
        differs[foreground].mean() > 0.1
        or np.count_nonzero(jumps > 1.5) < np.count_nonzero(jumps > 0) / 2
    ):
        return False
    warn(
        "The image is made of constant regions, as labels or a mask are, so it is left as it is. "
        "Denoise the image that it was made from."
    )
    return True


def warn_of_wrapping(tiles: Floats) -> None:
    """Angles jump across their whole range more often than across half, yet pile up at no end."""
    lines = tiles[:, :: 1 + tiles.size // 100_000]
    low, high = (
        float(np.fmin.reduce(lines, None, initial=np.inf)),
        float(np.fmax.reduce(lines, None, initial=-np.inf)),
    )
    if not low < high:
        return
    whole = count_jumps(lines, 0.75 * (high - low))
    if whole < _FEWEST_STEPS or 2 * whole < count_jumps(lines, 0.5 * (high - low)):
        return
    # Within a twentieth of each end, angles are as dense as in the next twentieth.
    shares = np.histogram(lines, 20, (low, high))[0]
    if all(
        0.6 * shares[next] < shares[end] < 2.5 * shares[next] for end, next in ((0, 1), (-1, -2))
    ):
        warn(
            "The values seem to wrap around, as angles or phases do, and averaging across the jump "
            "spoils them. Denoise their sine and cosine, and take the angle of the two results."
        )
