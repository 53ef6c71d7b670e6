"""Halving and doubling planes. Both keep the mean."""

import numpy as np

from nlh_cy._core.passes import Floats

_OFFSETS = (np.arange(12) - 5.5) / 2
_KERNEL = np.sinc(_OFFSETS) * np.sinc(_OFFSETS / 3)
_LANCZOS = (_KERNEL / _KERNEL.sum()).astype(np.float32)
# A cubic B-spline. It fades out the top of the coarse band, where a sharp cut would ring.
_SPLINE = np.array([1, 27, 121, 235, 235, 121, 27, 1], np.float32) / 384


def halve(planes: Floats) -> Floats:
    """Halve the last two axes, rounding up."""
    return _halve_axis(_halve_axis(planes, -2), -1)


def double(planes: Floats, shape: tuple[int, ...]) -> Floats:
    """Enlarge the last two axes, softly, to those of the `shape` that they were halved from."""
    return _double_axis(_double_axis(planes, -1), -2)[..., : shape[-2], : shape[-1]]


def _padded(planes: Floats, axis: int, before: int, after: int) -> Floats:
    """Mirror the ends of an axis, and bring it to the front."""
    widths = [(0, 0)] * planes.ndim
    widths[axis] = (before, after)
    return np.moveaxis(np.pad(planes, widths, "symmetric"), axis, 0)


def _halve_axis(planes: Floats, axis: int) -> Floats:
    size, half = (planes.shape[axis] + 1) // 2, len(_LANCZOS) // 2
    lines = _padded(planes, axis, half - 1, half)
    result = np.zeros_like(lines[:size])
    for tap in range(half):
        pair = lines[tap::2][:size] + lines[2 * half - 1 - tap :: 2][:size]
        pair *= _LANCZOS[tap]
        result += pair
    return np.moveaxis(result, 0, axis)


def _double_axis(planes: Floats, axis: int) -> Floats:
    size, reach = planes.shape[axis], len(_SPLINE) // 4
    lines = _padded(planes, axis, reach, reach)
    result = np.empty_like(lines, shape=(2 * size, *lines.shape[1:]))
    for parity in (0, 1):
        total = np.zeros_like(lines[:size])
        for shift, weight in enumerate(_SPLINE[parity::2], start=parity):
            total += weight * lines[shift : shift + size]
        result[parity::2] = total
    return np.moveaxis(result, 0, axis)
