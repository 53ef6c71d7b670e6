"""Hot and dead pixels, and cosmic rays. Optics spread light over several pixels; these do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.differences import find_outliers, read_around
from nlh_cy._core.passes import Floats
from nlh_cy.noise._curve import Curve, Doubles

# In σ. Gaussian noise reaches the first in one pixel in 10⁹, and the second in one in 10⁴.
_SURE, _LIKELY = 6.5, 4.0
# By the share of faulty pixels: the threshold, and how much the detail around a pixel excuses it.
_LOG_SHARES, _BY_SHARE = (-5, -2.7), ((_SURE + 1, _LIKELY), (5.0, 0.5))
_AROUND = np.arange(-8, 9)  # pixels
_MOVING_SHARE = 0.03  # of those. A short track in one of the slices covers less.
_RINGS = np.array([(y, x) for k in (1, 2, 3) for y in (-k, 0, k) for x in (-k, 0, k) if y or x])


@dataclass(frozen=True)
class _Suspects:
    """Pixels that differ from their neighbours, in planes of a curve's steps."""

    places: tuple[NDArray[np.intp], ...]
    values: Doubles
    near: Floats  # the eight neighbours, opposite ones in opposite places
    middle: Doubles  # their median
    sigma: Doubles
    height: Doubles  # away from the median, less what a few photons explain
    spread: Doubles  # of the neighbours, beyond that of noise
    skirt: Doubles  # how far the neighbours follow the pixel, as around a bead

    @classmethod
    def of(cls, steps: Floats, curve: Curve, threshold: float) -> Self:
        tiles = steps.reshape(-1, *steps.shape[-2:]).astype(np.float32, copy=False)
        least = max(min(curve.sigmas) / curve.overall, 0.5)
        found, means = find_outliers(tiles, 0.6 * threshold * least)
        found = found[abs(tiles.take(found) - means) > 0.6 * threshold * _noise(curve, means)[0]]
        places, values = np.unravel_index(found, steps.shape), tiles.take(found).astype(float)
        around = read_around(tiles, found, _RINGS)
        near = around[:8]
        ring, far = np.sort(near, axis=0), np.sort(around[8:], axis=0)
        middle = (ring[3] + ring[4]) / 2
        sigma, photon = _noise(curve, middle)
        # One neighbour may be faulty too. Two would be a line.
        spread = np.maximum(
            ring[6] - ring[1] - 2 * sigma, (far[13] - far[2] - 2.5 * sigma) / 2
        ).clip(0)
        skirt = (np.sign(values - middle) * (middle - (far[7] + far[8]) / 2)).clip(0)
        return cls(
            places, values, near, middle, sigma, abs(values - middle) - 3 * photon, spread, skirt
        )

    def are_faulty(self, threshold: float, doubt: float) -> NDArray[np.bool_]:
        return self.height > threshold * self.sigma + doubt * (1.5 * self.spread + 2 * self.skirt)


def count_faulty(steps: Floats, curve: Curve) -> tuple[int, int]:
    """How many pixels are surely faulty, and how many of those lie where the scene is flat."""
    suspects = _Suspects.of(steps, curve, _SURE)
    is_faulty = suspects.are_faulty(_SURE, 1.0)
    is_flat = suspects.spread + suspects.skirt < 0.7 * suspects.sigma
    return int(is_faulty.sum()), int((is_faulty & is_flat).sum())


def without_faulty(
    steps: Floats, curve: Curve, share: float, others: Sequence[Floats] = ()
) -> Floats:
    """A copy of a plane in which faulty pixels have the median of their neighbours.

    The larger the `share` of them, the less is needed to convict one, and the likelier two have
    hidden each other. `others` are the two nearest slices, for cosmic rays.
    """
    steps = steps.copy()
    threshold, doubt = (
        float(np.interp(np.log10(share + 1e-9), _LOG_SHARES, each)) for each in _BY_SHARE
    )
    for _ in range(1 + (share > 10 ** _LOG_SHARES[-1])):
        suspects = _Suspects.of(steps, curve, threshold)
        mended = np.where(suspects.are_faulty(threshold, doubt), suspects.middle, suspects.values)
        if len(others) == 2:
            before = np.array([each[suspects.places] for each in others], float)
            # Across a track, the pixels on both sides are as dark as ever.
            sides = ((suspects.near[:4] + suspects.near[:3:-1]) / 2).min(axis=0)
            usual = np.maximum(before.max(axis=0), sides)
            sigma, photon = _noise(curve, usual)
            limit = (
                usual
                + _SURE * sigma
                + 3 * photon
                + 4 * (sides - before.min(axis=0) - sigma).clip(0)
            )
            is_ray = suspects.values > limit
            places = [each[is_ray] for each in suspects.places]
            is_ray[is_ray] = _is_still(others, places, curve)
            mended = np.where(is_ray, (sides + before.mean(axis=0)) / 2, mended)
        steps[suspects.places] = mended
    return steps


def _is_still(
    others: Sequence[Floats], places: Sequence[NDArray[np.intp]], curve: Curve
) -> NDArray[np.bool_]:
    """Whether two slices agree around these places. Where they do not, a fine line may pass by."""
    lines, columns = (
        (place[:, None] + _AROUND).clip(0, side - 1)
        for place, side in zip(places, others[0].shape, strict=True)
    )
    first, second = (each[lines[:, :, None], columns[:, None]].astype(float) for each in others)
    sigma = _noise(curve, np.nan_to_num(np.maximum(first, second)))[0]
    return np.asarray((abs(first - second) > _SURE * sigma).mean(axis=(1, 2)) < _MOVING_SHARE)


def _noise(curve: Curve, steps: Doubles) -> tuple[Doubles, Doubles]:
    """σ, and the height of a photon, which gives dim noise a long tail."""
    variances = curve.relative_variance(steps)
    photon = (curve.relative_variance(steps + 1) - variances).clip(0)
    return np.sqrt(np.maximum(variances, 0.1)), photon
