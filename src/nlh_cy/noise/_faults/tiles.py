"""Stripes and ripple are measured in tiles on a grid of the whole plane, so its parts agree."""

from collections.abc import Callable
from itertools import product

import numpy as np

from nlh_cy._core.passes import Floats, Origin, reference_corners
from .columns import bad_columns
from .ripple import fitted_wave
from .stripes import column_offsets

TILE = 256  # Pixels. Larger ones measure better, but parts of an image need as wide a margin.


def stripes_and_ripple(
    plane: Floats, origin: Origin, stripes: tuple[bool, ...], waves: tuple[tuple[float, ...], ...]
) -> Floats:
    """What to take off a plane without gaps. `stripes` is whether lines, and columns, have any."""

    def estimate(tile: Floats) -> Floats:
        found = np.zeros_like(tile)
        for down, across, _ in waves:
            found += fitted_wave(tile - found, (down, across))
        for view, total, is_striped in (tile, found, stripes[1]), (tile.T, found.T, stripes[0]):
            if is_striped:
                total += bad_columns(view - total)
                total += column_offsets(view - total)
        return found

    return _by_tiles(plane, origin, estimate)


def _by_tiles(plane: Floats, origin: Origin, estimate: Callable[[Floats], Floats]) -> Floats:
    sides = [min(TILE, side) for side in plane.shape]
    corners = [
        reference_corners(start, whole - side, 3 * TILE // 4)
        for start, whole, side in zip(origin, plane.shape, sides, strict=True)
    ]
    taper = np.outer(*(np.hanning(side + 2)[1:-1] for side in sides)).astype(np.float32)
    sums, totals = np.zeros((2, *plane.shape), np.float32)
    for top, left in product(*corners):
        tile = np.s_[top : top + sides[0], left : left + sides[1]]
        sums[tile] += taper * estimate(plane[tile])
        totals[tile] += taper
    return np.asarray(sums / totals)
