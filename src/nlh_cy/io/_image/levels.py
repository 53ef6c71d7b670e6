"""The next level of a pyramid, as means over blocks of the level above."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .arrays import Readable, Shape, Writable, blocks
from .values import to_dtype

_BLOCK = 2**23  # values read at a time


def shrink(
    large: Readable, small: Writable, tick: Callable[[], object], chunks: Shape | None = None
) -> None:
    """Fill `small`, a chunk or more at a time. `tick` is called in between, and may raise."""
    edges = [_edges(*lengths) for lengths in zip(large.shape, small.shape, strict=True)]
    most = _BLOCK * np.prod(np.divide(small.shape, large.shape))
    steps = list(small.shape)
    for axis, unit in enumerate(chunks or [1] * len(steps)):
        fits = most / np.prod(steps, dtype=float) * steps[axis]
        steps[axis] = min(max(int(fits // unit), 1) * unit, steps[axis])
    for region in blocks(small.shape, steps):
        tick()
        cuts = [edge[part.start : part.stop + 1] for edge, part in zip(edges, region, strict=True)]
        block = np.asarray(large[tuple(slice(int(cut[0]), int(cut[-1])) for cut in cuts)])
        for axis, cut in enumerate(cuts):
            if block.shape[axis] >= len(cut):
                counts = np.diff(cut).reshape(-1, *[1] * (block.ndim - axis - 1))
                block = np.add.reduceat(block, cut[:-1] - cut[0], axis, np.float64) / counts
        small[region] = to_dtype(block, small.dtype)


def _edges(large: int, small: int) -> NDArray[np.intp]:
    """Where each small pixel begins in the large level, and where the last one ends."""
    steps = np.arange(small + 1)
    # Writers divide by a whole factor, and either drop the odd pixels or give them one more.
    for factor in (round(large / small), large // small, -(-large // small)):
        if small in (large // factor, -(-large // factor)):
            return np.minimum(steps * factor, large)
    return steps * large // small
