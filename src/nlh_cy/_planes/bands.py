"""Arithmetic in float64 without a float64 copy of the image."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats

_BAND_VALUES = 16_000  # Stays in the cache.

# Once glibc has freed a block this large, it reuses the memory of smaller temporaries instead of
# faulting each one in anew, which takes a twentieth of the time. The block is never touched.
np.empty(30_000_000, np.uint8)


def bands(shape: tuple[int, ...]) -> Iterator[tuple[Any, slice, slice]]:
    """Indices that split an array into a few lines at a time."""
    lines = max(_BAND_VALUES // max(shape[-1], 1), 1)
    for top in range(0, shape[-2], lines):
        yield ..., slice(top, top + lines), slice(None)


def rescaled(values: NDArray[Any], level: float, unit: float, limit: float) -> Floats:
    """(values - level) / unit, with NaN where that is not within the limit."""
    with np.errstate(over="ignore", invalid="ignore"):
        # Unless the level is far from zero, float32 holds it to a ten-thousandth of the unit.
        if abs(level) < 1e3 * unit and 1e-30 < unit < 1e30:
            exact = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
            result = np.empty(values.shape, np.float32)
            np.subtract(values, np.float32(level), result, dtype=exact)
            result *= np.float32(1 / unit)
        else:
            result = np.empty(values.shape, np.float32)
            for band in bands(values.shape):
                result[band] = np.subtract(values[band], level, dtype=np.float64) / unit
    if not -limit < result.min(initial=0) <= result.max(initial=0) < limit:
        result[~(abs(result) < limit)] = np.nan
    return result
