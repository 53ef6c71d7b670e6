"""Peaks in the spectrum of a sample. Fringes, weaves and ripple have them, and noise has none."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._planes.cells import blur, cell_sums, to_pixels
from nlh_cy._planes.masks import filled
from ._areas import RING_FREQUENCIES

_PEAK = 3.0  # Smoothed power over that around it. Noise exceeds it at one frequency in 10⁵.


def without_peaks(tiles: Floats) -> Floats:
    """Cut each peak down to the power around it."""
    result = np.empty_like(tiles)
    radii = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, tiles.shape[1:]), indexing="ij"))
    rings = np.fft.fftshift(radii * min(tiles.shape[1:]) / 2).astype(np.intp)
    cell = max(min(tiles.shape[1:]) // 24, 1)
    for tile, target in zip(tiles, result, strict=True):
        spectrum = np.fft.fft2(filled(tile))
        power = np.fft.fftshift(spectrum.real**2 + spectrum.imag**2).astype(np.float32) + 1e-20
        smooth = blur(power, 2)
        logs, sizes = (cell_sums(each, cell) for each in (np.log(smooth), np.ones_like(smooth)))
        around = np.exp(to_pixels(blur(logs / sizes, 12), power.shape, cell))
        # On a steep slope that is too low, but the circle around the origin is level.
        circles = np.bincount(rings.ravel(), np.log(smooth).ravel()) / np.bincount(rings.ravel())
        around = np.maximum(around, np.exp(circles)[rings])
        gain = np.fft.ifftshift(np.where(smooth > _PEAK * around, np.sqrt(around / smooth), 1))
        gain[radii < RING_FREQUENCIES[0] / 2] = 1  # There lies the scene.
        target[...] = np.fft.ifft2(spectrum * gain).real
    result[np.isnan(tiles)] = np.nan
    return result
