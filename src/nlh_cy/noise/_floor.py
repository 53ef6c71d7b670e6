"""The noise floor at each intensity, and how sure it is that this is noise and not texture.

Texture only adds energy, so the flattest areas bound the noise from above. Noise is the same
everywhere, so where it is what they show, many areas are about as flat as the flattest.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from .._recipes import TUNING as T
from ._areas import RING_SIZES, Areas, ring_mean
from ._curve import Doubles

# The lowest rings tell which areas are flat. The others, whose noise is independent of theirs,
# then measure it without a bias from that choice.
GUIDE_RINGS, MEASURED_RINGS = slice(0, 2), slice(2, None)
MIDDLE_RINGS, TOP_RINGS = slice(1, 3), slice(4, None)
_BINS = 8
_AREAS_PER_BIN = 60  # at least
_FLAT_AREAS = 8  # at least, in a bin
_QUANTILES = (0.04, 0.3)  # whose ratio is a bin's unevenness


@dataclass(frozen=True)
class Floor:
    """Bins of areas, by rising intensity."""

    means: Doubles
    sizes: Doubles
    energies: Doubles  # of the flattest areas, by ring and bin
    blocks: Doubles  # how many independent blocks those are worth
    unevenness: Doubles  # log of a ratio of amplitudes, less that of pure white noise
    top_unevenness: Doubles  # the same in the top rings

    @classmethod
    def of(cls, areas: Areas) -> Self | None:
        """None if the areas show no noise."""
        if not len(areas):
            return None
        order = np.argsort(areas.means)
        means, energies = areas.means[order], areas.energies[:, order]
        guide = ring_mean(energies, GUIDE_RINGS)
        watched = np.array([ring_mean(energies, rings) for rings in (MIDDLE_RINGS, TOP_RINGS)])
        rows = []
        for start, stop in pairwise(_bin_edges(len(areas))):
            size = stop - start
            count = min(max(round(T["flat"] * size), _FLAT_AREAS), size)
            flat = start + np.argpartition(guide[start:stop], count - 1)[:count]
            ranks = [int(quantile * size) for quantile in _QUANTILES]
            low = np.sort(watched[:, start:stop])[:, ranks]
            rows.append([means[flat].mean(), size, count, *low.ravel(), *energies[:, flat].mean(1)])
        table = np.array(rows, float).T
        typical = np.median(ring_mean(table[7:], MEASURED_RINGS))
        if not typical > 1e-12:
            return None
        table = table[:, np.diff(table[0], prepend=-np.inf) > 1e-3 * np.sqrt(typical)]
        # Noise-free bins must not make a logarithm or a fit singular.
        table[3:] = np.maximum(table[3:], 1e-3 * typical)
        unevenness = [
            np.log(high / low) / 2 - _chance(areas.blocks * RING_SIZES[rings].sum())
            for rings, low, high in ((MIDDLE_RINGS, *table[3:5]), (TOP_RINGS, *table[5:7]))
        ]
        return cls(table[0], table[1], table[7:], table[2] * areas.blocks / 2, *unevenness)

    @cached_property
    def slopes(self) -> Doubles:
        """Log of the amplitude at a third of the highest frequency over that at the top."""
        return np.asarray(np.log(self.energies[2] / ring_mean(self.energies, TOP_RINGS)) / 2)

    @property
    def typical_sigma(self) -> float:
        return float(np.sqrt(np.median(ring_mean(self.energies, MEASURED_RINGS))))

    @cached_property
    def doubts(self) -> Doubles:
        """How likely the middle rings of each bin show texture: 0 for not, 0.3 for surely."""
        # What blurs noise in a camera, its own denoiser and JPEG, also makes it uneven.
        excused = T["excuse"] * np.maximum(self.slopes - T["excuse0"], 0)
        return self._unless_white(self.unevenness - excused)

    @cached_property
    def top_doubts(self) -> Doubles:
        """The same for the top rings, if the noise is white and so any slope is texture."""
        return self._unless_white(self.top_unevenness + T["wslope"] * np.maximum(self.slopes, 0))

    def _unless_white(self, doubts: Doubles) -> Doubles:
        """No texture is white. Sparse photons are uneven, but they are that."""
        tilt = np.log(ring_mean(self.energies, GUIDE_RINGS) / ring_mean(self.energies, TOP_RINGS))
        return np.asarray(np.maximum(np.minimum(doubts, T["white"] * tilt), 0))

    def of_surest(self, values: Doubles, doubts: Doubles) -> float:
        """The mean of a value over the least doubtful quarter of the image."""
        order = np.argsort(doubts, kind="stable")
        weights = np.diff(
            np.minimum(np.cumsum(self.sizes[order]), self.sizes.sum() * T["best"]), prepend=0
        )
        return float(np.average(values[order], weights=weights))


def _bin_edges(count: int) -> list[int]:
    bins = min(_BINS, max(count // _AREAS_PER_BIN, 1))
    edges = [count * k // bins for k in range(bins)]
    # Fluorescence has few bright areas, and they span most of the range.
    while (rest := (count - edges[-1]) // 3) >= _AREAS_PER_BIN // 2:
        edges.append(count - rest)
    return [*edges, count]


def _chance(freedom: float) -> float:
    """The unevenness of Gaussian noise with so many degrees of freedom."""
    return float(
        np.log(chi_square(freedom, _QUANTILES[1]) / chi_square(freedom, _QUANTILES[0])) / 2
    )


def chi_square(freedom: float, quantile: float) -> float:
    """A quantile of χ² over its mean, by Wilson and Hilferty's approximation."""
    from statistics import NormalDist

    spread = 2 / (9 * freedom)
    return float((1 - spread + NormalDist().inv_cdf(quantile) * spread**0.5) ** 3)
