"""A sample of an image, cleared of what is not noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats
from nlh_cy._planes.bands import rescaled
from nlh_cy._planes.masks import flat_areas
from ._areas import BLOCK

_FARTHEST = 1e9  # in spreads from the median; keeps squares and their sums within float32


@dataclass(frozen=True)
class Sample:
    """Tiles by channel, tile, line and column; NaN where there is no noise to measure.

    An intensity is `level + unit * value`, with a level and a unit for each channel.
    """

    tiles: Floats
    levels: tuple[float, ...]
    units: tuple[float, ...]


def sample_of(tiles: Sequence[NDArray[Any]]) -> Sample:
    """From tiles, each by channel, line and column, that `without_flat_areas` has cleared."""
    values, levels, units = zip(*map(_normalise, _stacked(tiles, axis=1)), strict=True)
    return Sample(_stacked(values, axis=0), levels, units)


def _stacked(arrays: Sequence[NDArray[Any]], axis: int) -> NDArray[Any]:
    """As `np.stack`, without copying a single array."""
    return np.stack(arrays, axis) if len(arrays) > 1 else np.expand_dims(arrays[0], axis)


def without_flat_areas(planes: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore", invalid="ignore"):
        exact = np.float32 if np.can_cast(planes.dtype, np.float32) else np.float64
        tile = planes.astype(exact, order="C")
    for plane in tile:
        flat = flat_areas(plane)
        if not np.isfinite(plane).all():
            plane[np.isinf(plane)] = np.nan
            # Scattered gaps would leave no block whole, so close those of a pixel or two.
            for view in (plane, plane.T, plane[::-1], plane.T[::-1]):
                np.copyto(view[1:], view[:-1].copy(), where=np.isnan(view[1:]))
        plane[flat] = np.nan
    return tile


def _normalise(tiles: NDArray[Any]) -> tuple[Floats, float, float]:
    # An odd stride, so that the few pixels do not all come from the same columns.
    few = tiles.ravel()[:: tiles.size // 8000 * 2 + 1]
    if len(few := few[~np.isnan(few)]) < BLOCK**2:
        few = tiles[~np.isnan(tiles)]
    if not len(few):
        return tiles.astype(np.float32), 0.0, 1.0
    few = np.sort(few)
    low, lower, level, upper, high = few[(np.array([1, 25, 50, 75, 99]) * len(few)) // 100].tolist()
    unit = upper - lower or high - low or float(few[-1]) - float(few[0]) or 1.0
    values = rescaled(tiles, level, unit, _FARTHEST)
    _drop_saturated(values)
    _drop_hot_pixels(values, (2 * (high - level) - (low - level)) / unit)
    return values, level, unit


def _drop_saturated(values: Floats) -> None:
    """Clipping shows as more pixels at the highest value than in the stretch just below it."""
    top = np.fmax.reduce(values, axis=None)
    near_top = values[values > 0.97 * top]
    clipped = np.count_nonzero(near_top == top)
    if 0 < len(near_top) - clipped < clipped:
        values[values == top] = np.nan


def _drop_hot_pixels(values: Floats, limit: float) -> None:
    """A hot pixel is far above the rest of the image and, unlike a bead, above its neighbours."""
    tile, line, column = np.unravel_index(np.flatnonzero(values > limit), values.shape)
    height, width = values.shape[1:]
    neighbours = [
        values[tile, (line + down) % height, (column + across) % width]
        for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0))
    ]
    hot = np.sort(neighbours, axis=0)[2] < 0.25 * values[tile, line, column]
    values[tile[hot], line[hot], column[hot]] = np.nan
