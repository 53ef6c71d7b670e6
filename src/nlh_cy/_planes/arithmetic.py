"""Arithmetic on whole planes, on all threads and without a float64 copy."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats
from nlh_cy._core.pixels import Mix, Rescale, Sum
from nlh_cy._core.threads import Runner, run_light

# Once glibc has freed a block this large, it reuses the memory of smaller temporaries instead of
# faulting each one in anew, which takes a twentieth of the time. The block is never touched.
np.empty(30_000_000, np.uint8)


def rescaled(
    values: NDArray[Any], level: float, unit: float, limit: float, runner: Runner | None = None
) -> Floats:
    """(values - level) / unit, with NaN where that is not within the limit."""
    result = np.empty(values.shape, np.float32)
    lines = math.prod(values.shape[:-1]), values.shape[-1]
    job = Rescale(values.reshape(lines), level, unit, limit, result.reshape(lines))
    run_light(job, result.size, runner)
    return result


def summed(first: Floats, factor: float, second: Floats, runner: Runner) -> Floats:
    """first + factor × second."""
    result = np.empty(first.shape, np.float32)
    first, second = first.astype(np.float32, copy=False), second.astype(np.float32, copy=False)
    job = Sum(first.ravel(), factor, second.ravel(), result.ravel())
    run_light(job, result.size, runner)
    return result


def median(values: NDArray[Any]) -> float:
    """Of some values without NaN. Up to many thousands, sorting is quicker than `np.median`."""
    lower, upper = _middle_two(values.ravel())
    return (float(lower) + float(upper)) / 2


def medians(planes: Floats) -> Floats:
    """The same for each pixel, along the first axis."""
    lower, upper = _middle_two(planes)
    return np.asarray((lower + upper) / 2)


def _middle_two(values: NDArray[Any]) -> tuple[Any, Any]:
    ordered = np.sort(values, axis=0)
    return ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]


def mix(matrix: Floats, planes: Floats, runner: Runner) -> Floats:
    """Multiply along the first axis by a matrix. BLAS would start its own threads.

    A matrix of one number is taken to be 1.
    """
    if matrix.size == 1:
        return planes
    source = np.ascontiguousarray(planes, np.float32).reshape(len(planes), planes[0].size)
    result = np.empty((len(matrix), source.shape[1]), np.float32)
    run_light(Mix(np.ascontiguousarray(matrix), source, result), source.size, runner)
    return result.reshape(len(matrix), *planes.shape[1:])
