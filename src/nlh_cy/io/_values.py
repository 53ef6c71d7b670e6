"""Storing results in a file's pixel type."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def value_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The lowest and highest floats that convert to `dtype` without wrapping or overflow."""
    if dtype.kind == "f":
        highest = float(np.finfo(dtype).max)
        return -highest, highest
    limits = np.iinfo(dtype)
    highest = float(limits.max)  # rounds up for 64 bits
    return limits.min, highest if highest <= limits.max else float(np.nextafter(highest, 0))


def to_dtype(
    values: NDArray[Any], dtype: np.dtype[Any], maximum: int | None = None
) -> NDArray[Any]:
    """Round and clip. Values that are not finite stay in floats; in integers NaN becomes 0."""
    if np.can_cast(values.dtype, dtype):
        return values.astype(dtype, copy=False)
    lowest, highest = value_range(dtype)
    stored = values.astype(np.float64)
    if dtype.kind == "f":
        np.clip(stored, lowest, highest, out=stored, where=np.isfinite(stored))
    else:
        np.clip(np.rint(stored, out=stored), lowest, maximum or highest, out=stored)
        stored[np.isnan(stored)] = 0
    return stored.astype(dtype)
