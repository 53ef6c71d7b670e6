"""Storing results in a file's pixel type."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Region, runs

# Steps of a sequence that fills the unit interval evenly along every axis: roots of primes.
_DITHER_STEPS = np.sqrt([2, 3, 7, 11, 13, 19, 23, 29]) % 1


@dataclass(frozen=True)
class Block:
    """Values as the output holds them."""

    values: NDArray[Any]
    # How many values the output's type could not hold, if that is not the input's type.
    clipped: int = 0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rounding:
    """How the results of one image become stored values."""

    dtype: np.dtype[Any]
    retyped: bool = False
    minimum: int | None = None
    maximum: int | None = None
    missing: int | None = None
    # Round up as often as the fraction says, which keeps the mean.
    dither: bool = False

    def block(self, values: NDArray[Any], region: Region) -> Block:
        if self.dtype.kind == "f":
            if self.missing is not None:
                values = np.where(values == self.missing, np.nan, values)
            return Block(to_dtype(values, self.dtype))
        clipped = 0
        if self.retyped:
            lowest, highest = np.array(value_range(self.dtype))
            fits = (values >= lowest - 0.5) & (values <= highest + 0.5)
            clipped = values.size - int(np.count_nonzero(fits))
        if self.dither and values.dtype.kind == "f":
            values = _dithered(values, region)
        stored = to_dtype(values, self.dtype, self.minimum, self.maximum)
        if self.missing is not None and values.dtype.kind == "f" and not self.retyped:
            stored[np.isnan(values)] = self.missing
        return Block(stored, clipped)


def _dithered(values: NDArray[Any], region: Region) -> NDArray[Any]:
    """The thresholds depend on the place in the whole image, so that blocks agree."""
    steps = np.resize(_DITHER_STEPS, len(region))
    places = np.ix_(*(np.arange(part.start, part.stop) for part in reversed(region)))
    thresholds = np.asarray(sum(place.T * step for place, step in zip(places, steps, strict=True)))
    thresholds %= 1
    thresholds += values
    rounded: NDArray[Any] = np.floor(thresholds, out=thresholds)
    return rounded


def value_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The lowest and highest floats that convert to `dtype` without wrapping or overflow."""
    if dtype.kind == "f":
        highest = float(np.finfo(dtype).max)
        return -highest, highest
    limits = np.iinfo(dtype)
    highest = float(limits.max)  # rounds up for 64 bits
    return limits.min, highest if highest <= limits.max else float(np.nextafter(highest, 0))


def to_dtype(
    values: NDArray[Any],
    dtype: np.dtype[Any],
    minimum: int | None = None,
    maximum: int | None = None,
) -> NDArray[Any]:
    """Round and clip. Values that are not finite stay in floats; in integers NaN becomes 0."""
    if np.can_cast(values.dtype, dtype):
        return values.astype(dtype, copy=False)
    lowest, highest = value_range(dtype)
    stored = np.empty(values.shape, dtype)
    for region in runs(values.shape, 2**20):  # spares a second copy of a large block
        part = values[region].astype(np.float64)
        if dtype.kind == "f":
            np.clip(part, lowest, highest, out=part, where=np.isfinite(part))
        else:
            np.clip(np.rint(part, out=part), minimum or lowest, maximum or highest, out=part)
            part[np.isnan(part)] = 0
        stored[region] = part
    return stored
