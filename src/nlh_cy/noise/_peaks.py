"""Peaks in the spectrum of a sample. Fringes, weaves and ripple have them, and noise has none."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import blur, cell_sums, to_pixels
from nlh_cy._planes.masks import filled
from ._areas import RING_FREQUENCIES, block_table, glimpse

WORTH_CUTTING = 0.8  # of the noise floor, at most, must be left without them
_PEAK = 3.0  # Smoothed power over that around it. Noise exceeds it at one frequency in 10⁵.


def has_peaks(tiles: Floats, runner: Runner) -> bool:
    """Whether cutting them lowers the usual block of a part of the tiles, at any frequency."""
    part = glimpse(tiles, 128)[:2]
    before, after = (block_table(each, runner)[1:] for each in (part, without_peaks(part)))
    if not (known := np.isfinite(before[0])).any():
        return False
    before, after = (np.median(each[:, known], axis=1) for each in (before, after))
    return bool((after < WORTH_CUTTING * before).any())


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
