"""What a look at an image's values says about how to treat them: labels, and dim counts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Readable, whole
from .axes import Layout
from .errors import reading
from .source import Image

_TILE, _MOST_TILES = 256, 12
# Even noise of a third of a count leaves a sixth of the pixels at edges with no equal neighbour.
_MOST_ISOLATED = 0.03
# Round objects of radius 2 reach this. A noisy image that was enlarged four times does not.
_LEAST_INTERIOR = 0.3
# Means over cells of this side stand in for the result, which is not known yet.
_CELL = 8
# The share of the signal that rounding may lose overall, and the share that it may move about.
_MOST_LOST, _MOST_MOVED = 0.002, 0.1


@dataclass(frozen=True)
class Traits:
    # The channels that hold a segmentation, and whether that is all of them.
    labels: tuple[int, ...] = ()
    only_labels: bool = False
    # Plain rounding would change the total brightness.
    dim: bool = False
    # No rounding can hold the result.
    needs_fractions: bool = False
    brightest: float = 0.0


def examine(image: Image, layout: Layout) -> Traits:
    with reading():
        tiles = _tiles(layout.arrange(image.pixels))
    channels = list(np.moveaxis(tiles, -1, 0))
    labels = tuple(n for n, each in enumerate(channels) if not image.lossy and _is_labels(each))
    in_colour = layout.channel is not None and layout.axes[layout.channel] == "S"
    if in_colour:  # one colour of a picture may well be flat
        varied = [n for n, each in enumerate(channels) if each.min() != each.max()]
        labels = tuple(range(len(channels))) if labels and list(labels) == varied else ()
    counts = [each for n, each in enumerate(channels) if n not in labels and each.dtype.kind != "f"]
    lost, moved = np.max([(0, 0), *map(_rounding_errors, counts)], axis=0)
    dim = bool(lost > _MOST_LOST or moved > _MOST_MOVED)
    needs_fractions = bool(moved > _MOST_MOVED) and not (in_colour or labels or image.alpha)
    only_labels = len(labels) == len(channels)
    return Traits(labels, only_labels, dim and not image.lossy, needs_fractions, float(tiles.max()))


def _tiles(pixels: Readable) -> NDArray[Any]:
    """Tiles from all over an image whose last axes are rows, columns and channels."""
    *outer, height, width, _ = pixels.shape
    tall, wide = min(height, _TILE), min(width, _TILE)
    grid = (*outer, -(-height // tall), -(-width // wide))
    cells = math.prod(grid)
    count = min(cells, _MOST_TILES)
    tiles = []
    for k in range(count):
        first, stop = cells * k // count, cells * (k + 1) // count
        cell = first + int(k * 0.618 % 1 * (stop - first))  # not the same corner of each plane
        *place, row, column = map(int, np.unravel_index(cell, grid))
        top, left = min(row * tall, height - tall), min(column * wide, width - wide)
        window = slice(top, top + tall), slice(left, left + wide), whole(pixels.shape)[-1]
        tiles.append(pixels[(*place, *window)])
    return np.stack(tiles)


def _is_labels(tiles: NDArray[Any]) -> bool:
    """Whether the values form flat regions with no noise in them."""
    centre = tiles[:, 1:-1, 1:-1]
    around = tiles[:, :-2, 1:-1], tiles[:, 2:, 1:-1], tiles[:, 1:-1, :-2], tiles[:, 1:-1, 2:]
    equal = np.asarray(sum((centre == neighbour).view(np.uint8) for neighbour in around))
    edges = np.count_nonzero(equal < 4)
    if not edges or np.count_nonzero(equal == 0) > _MOST_ISOLATED * edges:
        return False
    values, counts = np.unique(centre, return_counts=True)
    return bool(np.mean(equal[centre != values[counts.argmax()]] == 4) > _LEAST_INTERIOR)


def _rounding_errors(tiles: NDArray[Any]) -> tuple[float, float]:
    """The net and the gross error of rounding the result, as shares of the signal."""
    count, rows, columns = tiles.shape[0], tiles.shape[1] // _CELL, tiles.shape[2] // _CELL
    signal = tiles.mean(dtype=np.float64) - float(tiles.min())
    if not rows * columns or signal <= 0:
        return 0.0, 0.0
    cells = tiles[:, : rows * _CELL, : columns * _CELL].reshape(count, rows, _CELL, columns, _CELL)
    means = cells.mean(axis=(2, 4), dtype=np.float64)
    error = np.rint(means) - means
    chance = 3 / math.sqrt(12 * error.size)  # three standard errors, which a small image may have
    return (abs(error.mean()) - chance) / signal, np.abs(error).mean() / signal
