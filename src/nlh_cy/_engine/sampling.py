"""Where to look for the noise: a sample of bounded size from an image of any size."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.sweep import BLOCK
from nlh_cy._core.threads import Runner
from nlh_cy.noise._sample import Sample, sample_of, without_flat_areas
from .volume import Region, Volume, plane_region, with_nan
from .windows import LONGEST_WINDOW

_PIXELS = 1_200_000  # per channel. Noise is then known to a percent or so.
_TILE_SIDE = 192  # Leaves a few dozen blocks on the coarsest level of the pyramid.
_MOST_TILES = 64  # Each may cost the reading of a chunk.
_SERIES_FRAMES, _SERIES_SIDE = 32, 96
_ATTEMPTS = 8  # at finding noise in an image that is mostly masked
_ENOUGH_PIXELS = 20_000


def take_sample(volume: Volume, runner: Runner, with_series: bool = False) -> Sample:
    """The same tiles for the same shape and content, however the image is stored."""
    if min(volume.shape[-2:]) < BLOCK or not math.prod(volume.shape) * volume.channels:
        nothing = np.empty((volume.channels, 0, BLOCK, BLOCK), np.float32)
        return Sample(
            nothing, nothing, nothing, (0.0,) * volume.channels, (1.0,) * volume.channels, 1
        )
    kept: list[tuple[NDArray[Any], NDArray[Any]]] = []
    known = 0
    for attempt in range(_ATTEMPTS):
        regions, is_whole = _choose_regions(volume.shape, attempt)
        pieces = [with_nan(volume.as_planes(each)) for each in volume.load(regions)]
        tiles = [(piece, without_flat_areas(piece)) for piece in pieces]
        for piece, tile in tiles:
            known += (count := tile[0].size if tile is piece else np.isfinite(tile).any(0).sum())
            kept += [(piece, tile)] * bool(count)
        if is_whole or known >= _ENOUGH_PIXELS:
            break
    frames = [
        with_nan(volume.as_planes(each))
        for each in volume.load(_series(volume.shape) * with_series)
    ]
    chosen, cleared = zip(*kept[:_MOST_TILES] or tiles[:1], strict=True)
    return sample_of(chosen, cleared, frames, math.prod(volume.shape[-2:]), runner)


def _series(shape: tuple[int, ...]) -> list[Region]:
    """The middle of some frames of the first stack's first window."""
    if len(shape) < 3:
        return []
    middle = [slice(max(side - _SERIES_SIDE, 0) // 4 * 2, None) for side in shape[-2:]]
    lines, columns = (
        slice(part.start, min(part.start + _SERIES_SIDE, side))
        for part, side in zip(middle, shape[-2:], strict=True)
    )
    frames = range(min(shape[-3], LONGEST_WINDOW))
    return [
        plane_region((*[0] * (len(shape) - 3), index), lines, columns)
        for index in frames[:: len(frames) // _SERIES_FRAMES + 1]
    ]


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
