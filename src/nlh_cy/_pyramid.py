"""Halving and doubling planes with a Lanczos kernel. Both keep the mean."""

import numpy as np

from ._core.passes import Floats

_LOBES = 3
_OFFSETS = (np.arange(4 * _LOBES) - 2 * _LOBES + 0.5) / 2
_KERNEL = np.sinc(_OFFSETS) * np.sinc(_OFFSETS / _LOBES)
_TAPS = (_KERNEL / _KERNEL.sum()).astype(np.float32)


def halve(planes: Floats) -> Floats:
    """Halve the last two axes, rounding up."""
    return _halve_axis(_halve_axis(planes, -2), -1)


def double(planes: Floats, shape: tuple[int, ...]) -> Floats:
    """Enlarge the last two axes to those of the `shape` that they were halved from."""
    return _double_axis(_double_axis(planes, -1), -2)[..., : shape[-2], : shape[-1]]


def _padded(planes: Floats, axis: int, before: int, after: int) -> Floats:
    """Mirror the ends of an axis, and bring it to the front."""
    widths = [(0, 0)] * planes.ndim
    widths[axis] = (before, after)
    return np.moveaxis(np.pad(planes, widths, "symmetric"), axis, 0)


def _halve_axis(planes: Floats, axis: int) -> Floats:
    size = (planes.shape[axis] + 1) // 2
    lines = _padded(planes, axis, 2 * _LOBES - 1, 2 * _LOBES)
    result = np.zeros_like(lines[:size])
    for tap in range(2 * _LOBES):
        pair = lines[tap::2][:size] + lines[len(_TAPS) - 1 - tap :: 2][:size]
        pair *= _TAPS[tap]
        result += pair
    return np.moveaxis(result, 0, axis)


def _double_axis(planes: Floats, axis: int) -> Floats:
    size = planes.shape[axis]
    lines = _padded(planes, axis, _LOBES, _LOBES)
    result = np.empty_like(lines, shape=(2 * size, *lines.shape[1:]))
    for parity in (0, 1):
        total = np.zeros_like(lines[:size])
        for shift, weight in enumerate(2 * _TAPS[parity::2], start=parity):
            total += weight * lines[shift : shift + size]
        result[parity::2] = total
    return np.moveaxis(result, 0, axis)
