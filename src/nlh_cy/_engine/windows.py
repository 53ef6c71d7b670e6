"""A long movie is denoised in windows that overlap a little, and fade into each other."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

SHORTEST_MOVIE = 16  # frames. In fewer, the mixtures cannot be told from the noise.
LONGEST_WINDOW = 300  # More frames add little, and cost memory and the wait for a single one.
_OVERLAP = 16
# Frames from one window to the next. In a long movie, finished frames wait to be written beside
# the windows in hand, which are a tenth shorter to make room. That costs 0.1 dB.
_LONGEST_HOP = 256


def movie_window(depth: int, neighbors: int | str) -> int:
    """The most frames in a window of a stack that is a movie, or 0 if too few may be used."""
    frames = LONGEST_WINDOW if isinstance(neighbors, str) else min(neighbors + 1, LONGEST_WINDOW)
    return frames if min(frames, depth) >= SHORTEST_MOVIE else 0


def windows(depth: int, longest: int) -> list[slice]:
    """Windows of about one length, counted from the movie's first frame. With no `longest`, one."""
    if not longest or depth <= longest:
        return [slice(0, depth)]
    overlap = min(_OVERLAP, longest // 4)
    count = math.ceil((depth - overlap) / min(longest - overlap, _LONGEST_HOP))
    starts = [(depth - overlap) * k // count for k in range(count + 1)]
    return [slice(starts[k], starts[k + 1] + overlap) for k in range(count)]


def faded(
    earlier: NDArray[Any], later: NDArray[Any], axis: int, first: int, overlap: int
) -> NDArray[Any]:
    """Blend two windows' results for some shared frames, from the `first` of the overlap on."""
    shares = np.sin(np.pi / 2 * (first + 0.5 + np.arange(later.shape[axis])) / overlap) ** 2
    shares = shares.astype(later.dtype).reshape(-1, *[1] * (later.ndim - 1 - axis))
    with np.errstate(invalid="ignore"):  # Infinite pixels come back as they were.
        return np.where(earlier == later, later, earlier + shares * (later - earlier))
