"""The type and the scale of a result, by scikit-image's conventions."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Units:
    dtype: np.dtype[Any]
    scale: float
    is_signed: bool  # `img_as_float` takes the most negative integer to -1, not below

    @classmethod
    def of(cls, given: np.dtype[Any], preserve_range: bool) -> Self:
        is_single = given.kind == "f" and given.itemsize <= 4
        is_scaled = given.kind in "iu" and not preserve_range
        scale = 1 / np.iinfo(given).max if is_scaled else 1.0
        return cls(
            np.dtype(np.float32 if is_single else np.float64),
            scale,
            is_scaled and given.kind == "i",
        )

    def write(self, target: NDArray[Any], intensities: NDArray[Any]) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            if self.scale == 1:
                target[...] = intensities
            else:
                np.multiply(intensities, self.scale, out=target, dtype=np.float64)
        if self.is_signed:
            np.maximum(target, -1, out=target)
