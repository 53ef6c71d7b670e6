"""Smooth fields over a plane, worked out cheaply on a grid of cells."""

import numpy as np

from nlh_cy._core.passes import Floats

CELL = 8  # Pixels. Parts of an image start at its multiples, so they share the cells.


def cell_sums(planes: Floats, cell: int = CELL) -> Floats:
    for _ in range(2):
        sums = planes[..., ::cell, :].copy(order="K")
        for line in range(1, cell):
            lines = planes[..., line::cell, :]
            sums[..., : lines.shape[-2], :] += lines
        planes = sums.swapaxes(-1, -2)
    return planes


def cell_sizes(shape: tuple[int, ...]) -> Floats:
    tall, wide = (np.minimum(side - np.arange(0, side, CELL), CELL) for side in shape)
    return np.outer(tall, wide).astype(np.float32)


def blur(cells: Floats, reach: int) -> Floats:
    """A binomial filter, with a σ of √(reach / 2) cells. It is symmetric and keeps the sum."""
    height, width = cells.shape[-2:]
    padded = np.pad(cells, [(0, 0)] * (cells.ndim - 2) + [(reach, reach)] * 2, "symmetric")
    pitch = width + 2 * reach
    # As one long line, both directions are sums of contiguous stretches.
    line = np.concatenate([padded.ravel(), np.zeros(2 * reach * (pitch + 1), cells.dtype)])
    for gap in (pitch, 1):
        for _ in range(2 * reach):
            line = line[gap:] + line[:-gap]
    return np.asarray(line.reshape(padded.shape)[..., :height, :width] * 0.0625**reach, np.float32)


def to_pixels(cells: Floats, shape: tuple[int, ...], cell: int = CELL) -> Floats:
    """Interpolate between the centres of the cells."""
    return _enlarge(_enlarge(cells.T, cell).T, cell)[: shape[0], : shape[1]]


def _enlarge(cells: Floats, cell: int) -> Floats:
    ends = np.ascontiguousarray(np.concatenate([cells[:1], cells, cells[-1:]]))
    shares = ((np.arange(cell, dtype=np.float32) + 0.5) / cell)[:, None]
    lines = np.diff(ends, axis=0)[:, None] * shares
    lines += ends[:-1, None]
    return np.asarray(lines.reshape(-1, cells.shape[1])[cell // 2 :])
