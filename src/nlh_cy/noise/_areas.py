"""Statistics of small areas: their mean, and their energy in rings of the cosine transform."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats
from nlh_cy._core.spectra import BlockSpectra
from nlh_cy._core.threads import Runner

BLOCK = 8
SPACING = BLOCK // 2
_RADII = np.hypot(*np.indices((BLOCK, BLOCK))).ravel()
_RINGS = np.digitize(_RADII, [0.5, 2.1, 3.7, 5.4, 7.1, 8.3]).astype(np.intp)
RING_SIZES = np.bincount(_RINGS)[1:].astype(np.float32)
RING_FREQUENCIES = np.bincount(_RINGS, _RADII)[1:] / RING_SIZES / (2 * BLOCK)  # cycles a pixel
_ENOUGH_AREAS = 32


@dataclass(frozen=True)
class Areas:
    """Squares of 3×3 half-overlapping 8×8 blocks, none of which has a missing pixel.

    Where an image has too few such squares, each block is an area.
    """

    means: Floats
    energies: Floats  # per coefficient, by ring and area
    blocks: float  # how many independent blocks an area is worth

    @classmethod
    def of(cls, tiles: Floats, runner: Runner) -> Self:
        table = block_table(tiles, runner)
        pooled = table[..., :-2:2, :] + table[..., 1:-1:2, :] + table[..., 2::2, :]
        pooled = (pooled[..., :-2:2] + pooled[..., 1:-1:2] + pooled[..., 2::2]) / 9
        is_pooled = np.count_nonzero(np.isfinite(pooled[0])) >= _ENOUGH_AREAS
        rows = (pooled if is_pooled else table).reshape(len(table), -1)
        if not (whole := np.isfinite(rows[0])).all():
            rows = rows[:, whole]
        return cls(rows[0], rows[1:], 5.0 if is_pooled else 1.0)

    def __len__(self) -> int:
        return len(self.means)


def block_table(tiles: Floats, runner: Runner) -> Floats:
    """By tile, line and column of the blocks: first their mean, then each ring's energy.

    A block with a missing pixel is NaN.
    """
    counts = [max((side - BLOCK) // SPACING + 1, 0) for side in tiles.shape[1:]]
    table = np.zeros((len(RING_SIZES) + 1, len(tiles), *counts), np.float32)
    tiles = np.ascontiguousarray(tiles, np.float32)
    job = BlockSpectra(tiles, _RINGS, table)
    runner.run(job, 0, job.size)
    table[1:] /= RING_SIZES[:, None, None, None]
    return table


def ring_mean(energies: NDArray[np.floating], rings: slice) -> NDArray[np.float64]:
    """The energy per coefficient in some of the rings, which run along the first axis."""
    sizes = RING_SIZES[rings]
    return np.asarray(np.einsum("r,r...->...", sizes / sizes.sum(), energies[rings]), float)


def chi_square(freedom: float, quantile: float) -> float:
    """A quantile of χ² over its mean, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * float(freedom))
    return float((1 - spread + NormalDist().inv_cdf(quantile) * spread**0.5) ** 3)
