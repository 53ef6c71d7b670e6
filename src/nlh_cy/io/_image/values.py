"""Storing results in a file's pixel type."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import runs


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
    stored = np.empty(values.shape, dtype)
    for region in runs(values.shape, 2**20):  # spares a second copy of a large block
        part = values[region].astype(np.float64)
        if dtype.kind == "f":
            np.clip(part, lowest, highest, out=part, where=np.isfinite(part))
        else:
            np.clip(np.rint(part, out=part), lowest, maximum or highest, out=part)
            part[np.isnan(part)] = 0
        stored[region] = part
    return stored
