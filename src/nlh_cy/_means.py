"""Give back the brightness that denoising took from a neighbourhood."""

import numpy as np

from ._core.passes import Floats
from ._masks import Mask

CELL = 8  # Pixels. Parts of an image start at its multiples, so they share the cells.
_BLURS = 6  # To a σ of 14 pixels. Less keeps smaller regions' means, but lets more noise back in.


def lost_means(change: Floats, untouched: Mask | None) -> Floats:
    """The smooth field that makes a change sum to zero, locally and overall, where it applies."""
    if untouched is None:
        tall, wide = (np.diff([*range(0, side, CELL), side]) for side in change.shape)
        counts = np.outer(tall, wide).astype(np.float32)
    else:
        counts, change = _cell_sums((~untouched).astype(np.float32)), np.where(untouched, 0, change)
    # The blur is symmetric, so dividing before it hands each cell's sum out exactly.
    field = _blur(-_cell_sums(change) / np.maximum(_blur(counts), 1e-3))
    return _enlarge(_enlarge(field.T).T)[: change.shape[0], : change.shape[1]]


def _cell_sums(plane: Floats) -> Floats:
    for _ in range(2):
        sums = plane[::CELL].copy()
        for line in range(1, CELL):
            sums[: len(plane[line::CELL])] += plane[line::CELL]
        plane = sums.T
    return plane


def _blur(cells: Floats) -> Floats:
    for _ in range(2):
        cells = np.pad(cells, ((_BLURS, _BLURS), (0, 0)), "symmetric")
        for _ in range(2 * _BLURS):
            cells = cells[1:] + cells[:-1]
        cells = cells.T / np.float32(4**_BLURS)
    return cells


def _enlarge(cells: Floats) -> Floats:
    """Interpolate between the centres of the cells, along the first axis."""
    ends = np.concatenate([cells[:1], cells, cells[-1:]])
    shares = ((np.arange(CELL, dtype=np.float32) + 0.5) / CELL)[:, None]
    lines = np.diff(ends, axis=0)[:, None] * shares
    lines += ends[:-1, None]
    return np.asarray(lines.reshape(-1, cells.shape[1])[CELL // 2 :])
