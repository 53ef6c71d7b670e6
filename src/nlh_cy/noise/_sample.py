"""A sample of bounded size from an image of any size, cleared of what is not noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bands import rescaled
from .._core.passes import Floats
from .._masks import flat_areas
from .._volume import Region, Volume, plane_region
from ._areas import BLOCK

_PIXELS = 1_200_000  # per channel. Noise is then known to a percent or so.
_TILE_SIDE = 192  # Leaves a few dozen blocks on the coarsest level of the pyramid.
_MOST_TILES = 64  # Each may cost the reading of a chunk.
_ATTEMPTS = 8  # at finding noise in an image that is mostly masked
_ENOUGH_PIXELS = 20_000
_FARTHEST = 1e9  # in spreads from the median; keeps squares and their sums within float32


@dataclass(frozen=True)
class Sample:
    """Tiles by channel, tile, line and column; NaN where there is no noise to measure.

    An intensity is `level + unit * value`, with a level and a unit for each channel.
    """

    tiles: Floats
    levels: tuple[float, ...]
    units: tuple[float, ...]


def take_sample(volume: Volume) -> Sample:
    """The same tiles for the same shape and content, however the image is stored."""
    if min(volume.shape[-2:]) < BLOCK or not math.prod(volume.shape) * volume.channels:
        nothing = np.empty((volume.channels, 0, BLOCK, BLOCK), np.float32)
        return Sample(nothing, (0.0,) * volume.channels, (1.0,) * volume.channels)
    kept: list[NDArray[Any]] = []
    for attempt in range(_ATTEMPTS):
        regions, is_whole = _choose_regions(volume.shape, attempt)
        tiles = [_without_flat_areas(volume.as_planes(each)) for each in volume.load(regions)]
        kept += [tile for tile in tiles if not np.isnan(tile).all()]
        if is_whole or sum(np.isfinite(t).any(axis=0).sum() for t in kept) >= _ENOUGH_PIXELS:
            break
    channels = [_normalise(each) for each in _stacked(kept[:_MOST_TILES] or tiles[:1], axis=1)]
    values, levels, units = zip(*channels, strict=True)
    return Sample(_stacked(values, axis=0), levels, units)


def _stacked(arrays: Sequence[NDArray[Any]], axis: int) -> NDArray[Any]:
    """As `np.stack`, without copying a single array."""
    return np.stack(arrays, axis) if len(arrays) > 1 else np.expand_dims(arrays[0], axis)


def _choose_regions(shape: tuple[int, ...], attempt: int) -> tuple[list[Region], bool]:
    """Tiles spread evenly over all axes, and whether they are the whole image."""
    *others, height, width = shape
    planes = math.prod(others)
    if planes * height * width <= _PIXELS and planes <= _MOST_TILES:
        whole = slice(0, height), slice(0, width)
        return [plane_region(place, *whole) for place in np.ndindex(*others)], True
    tall, wide = min(height, _TILE_SIDE), min(width, _TILE_SIDE)
    down, across = height // tall, width // wide
    cells = planes * down * across
    count = min(_PIXELS // (tall * wide), _MOST_TILES, cells)
    regions = []
    for k in range(count):
        # One cell from each stretch of cells; the golden ratio avoids any pattern in the image.
        first, stop = cells * k // count, cells * (k + 1) // count
        cell = first + int((k + attempt * count) * (math.sqrt(5) - 1) / 2 % 1 * (stop - first))
        *place, line, column = map(int, np.unravel_index(cell, (*others, down, across)))
        top, left = _spread(line, down, height - tall), _spread(column, across, width - wide)
        regions.append(plane_region(tuple(place), slice(top, top + tall), slice(left, left + wide)))
    return regions, count == cells


def _spread(index: int, count: int, last: int) -> int:
    return last * index // (count - 1) if count > 1 else last // 2


def _without_flat_areas(planes: NDArray[Any]) -> NDArray[Any]:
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
