"""Smooth fields over a plane, worked out cheaply on a grid of cells.

All work on the last two axes, and mirror a plane beyond its edges.
"""

import math
from functools import lru_cache

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.sweep import Taps, resample
from nlh_cy._core.threads import Runner

CELL = 8  # Pixels. Parts of an image start at its multiples, so they share the cells.


def cell_sums(planes: Floats, cell: int = CELL, runner: Runner | None = None) -> Floats:
    down, across = (_summing(size, cell) for size in planes.shape[-2:])
    return resample(planes, down, across, runner)


def cell_means(planes: Floats, cell: int = CELL, runner: Runner | None = None) -> Floats:
    down, across = (_summing(size, cell, True) for size in planes.shape[-2:])
    return resample(planes, down, across, runner)


def cell_sizes(shape: tuple[int, ...]) -> Floats:
    tall, wide = (np.minimum(side - np.arange(0, side, CELL), CELL) for side in shape)
    return np.outer(tall, wide).astype(np.float32)


def blur(cells: Floats, reach: int, runner: Runner | None = None) -> Floats:
    """A binomial filter, with a σ of √(reach / 2) cells. It is symmetric and keeps the sum."""
    return blur_by_axis(cells, (reach, reach), runner)


def blur_by_axis(cells: Floats, reaches: tuple[int, int], runner: Runner | None = None) -> Floats:
    down, across = map(_smoothing, cells.shape[-2:], reaches, (True, True))
    return resample(cells, down, across, runner)


def fine_energy(plane: Floats, reach: int, runner: Runner) -> Floats:
    """The mean square of what a blur takes away, by cell. Every other line is enough for that."""
    down, across = (_smoothing(size, reach, True) for size in plane.shape)
    halved = Taps(down.first[::2].copy(), down.weights[::2].copy(), down.size)
    detail = resample(plane, halved, across, runner)
    detail -= plane[::2]
    cells = _summing(len(detail), CELL // 2, True), _summing(across.size, CELL, True)
    return resample(np.square(detail, out=detail), *cells, runner)


def pooled(cells: Floats, reach: int = 1) -> Floats:
    """The mean of each cell and those within reach."""
    down, across = (_smoothing(size, reach, False) for size in cells.shape[-2:])
    return resample(cells, down, across)


def to_pixels(
    cells: Floats, shape: tuple[int, ...], cell: int = CELL, runner: Runner | None = None
) -> Floats:
    """Interpolate between the centres of the cells."""
    down, across = map(_enlarging, cells.shape[-2:], shape, (cell, cell))
    return resample(cells, down, across, runner)


@lru_cache(64)
def _summing(size: int, cell: int, is_mean: bool = False) -> Taps:
    first = np.arange(0, size, cell)
    inside = first[:, None] + np.arange(cell) < size
    return Taps.of(first, inside / (inside.sum(axis=1, keepdims=True) if is_mean else 1), size)


@lru_cache(64)
def _smoothing(size: int, reach: int, is_binomial: bool) -> Taps:
    weights = np.array(
        [math.comb(2 * reach, k) if is_binomial else 1 for k in range(2 * reach + 1)], float
    )
    return Taps.of(np.arange(size) - reach, weights / weights.sum(), size)


@lru_cache(64)
def _enlarging(cells: int, size: int, cell: int) -> Taps:
    first, share = np.divmod((np.arange(size) + 0.5) / cell - 0.5, 1)
    return Taps.of(first.astype(np.intp), np.transpose([1 - share, share]), cells)
