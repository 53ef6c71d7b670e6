"""Column stripes: one pixel wide, unrelated from column to column, the same along their length."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._planes.arithmetic import median
from nlh_cy._planes.cells import blur_by_axis

_BANDS = 4
SHORTEST = 32  # pixels each way. Less shows nothing.
# Power over that of chance, in the median over frequencies. Noise alone stays under half of it.
_EVIDENT = 3.0
_WHITE = 2.9  # Middle over high frequencies, at most. Edges that line up, as on a façade, give 3.5.


def stripe_size(tiles: Floats) -> float:
    """The RMS of the columns' offsets in tiles without gaps, or 0 without evidence for them."""
    if min(tiles.shape[1:]) < SHORTEST:
        return 0.0
    steps = np.diff(tiles[:, : tiles.shape[1] // _BANDS * _BANDS])
    usual = 4 * median(abs(steps[:, ::8, ::2])) / 0.6745
    profiles = (
        steps.clip(-usual, usual).reshape(len(tiles), _BANDS, -1, steps.shape[-1]).mean(axis=2)
    )
    window = np.hanning(steps.shape[-1])
    frequencies = np.fft.rfftfreq(len(window))[1:]
    # Undo the differences, so that white offsets have a level spectrum.
    gains = 2 * np.sin(np.pi * frequencies) * np.sqrt(np.sum(window**2))
    spectra, count = np.fft.rfft(profiles * window)[..., 1:] / gains, len(frequencies)
    power, chance = abs(spectra.mean(axis=1)) ** 2, spectra.var(axis=1, ddof=1) / _BANDS
    high = _usual(power[:, 2 * count // 3 :])
    error = median(chance[:, 2 * count // 3 :]) / 0.89
    if high < _EVIDENT * error:
        return 0.0
    middle = _usual(power[:, count // 5 : count // 2])
    # A few real lines have a level spectrum too, but leave most columns alone.
    sharp = np.diff(profiles.mean(axis=1))
    in_most = (median(abs(sharp)) / 0.6745) ** 2 / 6
    is_regular = power[:, count // 5 :].mean() > 3 * max(middle, high)
    if is_regular or middle > _WHITE * high or in_most < max(_EVIDENT * error, high / 8):
        return 0.0
    return float(np.sqrt(high - error))


def _usual(power: Floats) -> float:
    """The mean, but for the peaks of a regular grid."""
    return float(np.minimum(power, 6 * median(power)).mean())


def column_offsets(tile: Floats) -> Floats:
    """The stripes of a tile. Steps between columns are measured where the scene is flat, and each
    frequency is trusted as far as bands of lines agree on it.
    """
    from scipy.fft import dct, idct
    from scipy.ndimage import gaussian_filter1d

    if min(tile.shape) < SHORTEST:
        return np.zeros(tile.shape[1], np.float32)
    steps = np.diff(tile[: len(tile) // 4 * 4].reshape(-1, 4, tile.shape[1]).mean(axis=1))
    usual = np.median(steps, axis=0)
    for _ in range(3):
        misfit = blur_by_axis(np.square(steps - usual), (2, 32))
        weights = 1 / np.square(misfit + 0.1 * np.median(misfit[::2, ::4]) + 1e-9)
        usual = np.average(steps, 0, weights)
    parts = np.array_split(np.arange(len(steps)), _BANDS)
    by_band = [np.average(steps[part], 0, weights[part]) for part in parts]
    whole, *bands = dct(
        np.cumsum(np.pad([usual, *by_band], ((0, 0), (1, 0))), axis=1), norm="ortho"
    )
    error = gaussian_filter1d(np.var(bands, axis=0, ddof=1) / _BANDS, 3)
    size = max(np.mean((whole**2 - error)[len(whole) // 2 :]), 0)
    # What is far stronger than the stripes at any frequency is the scene, however straight.
    error += (gaussian_filter1d(whole**2, 3) - error - 4 * size).clip(0)
    whole *= size / (size + error + 1e-20)
    whole[0] = 0
    return np.asarray(idct(whole, norm="ortho"), np.float32)
