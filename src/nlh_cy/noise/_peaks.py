"""Peaks in the spectrum of a sample. Fringes, weaves and ripple have them, and noise has none."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import blur, cell_means, to_pixels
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
    before, after = np.sort([before[:, known], after[:, known]])[..., known.sum() // 2]
    return bool((after < WORTH_CUTTING * before).any())


def without_peaks(tiles: Floats) -> Floats:
    """Cut each peak down to the power around it."""
    from scipy.fft import fft2, irfft2

    result = np.empty_like(tiles)
    down, across = map(np.fft.fftfreq, tiles.shape[1:])
    radii = np.sqrt(down[:, None] ** 2 + across**2)
    rings = np.fft.fftshift(radii * min(tiles.shape[1:]) / 2).astype(np.intp)
    cell = max(min(tiles.shape[1:]) // 24, 1)
    for tile, target in zip(tiles, result, strict=True):
        spectrum = fft2(filled(tile))
        power = np.fft.fftshift(spectrum.real**2 + spectrum.imag**2).astype(np.float32) + 1e-20
        smooth = blur(power, 2)
        logs = np.log(smooth)
        around = np.exp(to_pixels(blur(cell_means(logs, cell), 12), power.shape, cell))
        # On a steep slope that is too low, but the circle around the origin is level.
        circles = np.bincount(rings.ravel(), logs.ravel()) / np.bincount(rings.ravel())
        around = np.maximum(around, np.exp(circles)[rings])
        gain = np.fft.ifftshift(np.where(smooth > _PEAK * around, np.sqrt(around / smooth), 1))
        gain[radii < RING_FREQUENCIES[0] / 2] = 1  # There lies the scene.
        target[...] = irfft2((spectrum * gain)[:, : len(across) // 2 + 1], tile.shape)
    result[np.isnan(tiles)] = np.nan
    return result
