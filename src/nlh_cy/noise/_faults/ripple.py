"""Periodic interference: one sinusoid, with no harmonics and one amplitude everywhere."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats

Wave = tuple[float, float]  # cycles a pixel, down and across

SHORTEST = 48  # pixels each way
_MOST_WAVES = 4
_TRIED = 4  # of the highest peaks
_SLOWEST = 0.025  # cycles a pixel. Below it lies the scene.
_PEAK = 40.0  # Power over the median around it. Noise reaches that at one frequency in 10¹².
_AROUND = np.array([-6, -5, -4, -3, 3, 4, 5, 6])  # frequencies
_HARMONIC = 0.06  # of the amplitude, at most
_UNEVEN = 0.12  # Spread of the amplitude, at most. Fringes of light follow the scene's brightness.


def find_waves(tiles: Floats, insists: bool) -> tuple[tuple[float, ...], ...]:
    """Frequencies and amplitudes, strongest first. `insists` takes any sharp peak for ripple."""
    waves: list[tuple[float, ...]] = []
    if min(tiles.shape[1:]) < SHORTEST:
        return ()
    while len(waves) < _MOST_WAVES and (wave := _sharpest_peak(tiles)):
        wave = _refined(tiles[0], wave)
        if not (insists or _is_the_sensors(tiles, wave)):
            break
        amplitude = float(np.abs(_amplitude(tiles, wave)).mean())
        waves.append((*wave, amplitude))
        tiles = np.array([tile - fitted_wave(tile, wave) for tile in tiles])
    return tuple(waves)


def find_fringes(tiles: Floats, most: int) -> tuple[Wave, ...]:
    """The sharp peaks of each tile, whatever made them. A stack's frames may differ in them."""
    waves: list[Wave] = []
    if min(tiles.shape[1:]) < SHORTEST:
        return ()
    *_, is_sharp = _highest_peaks(_powers(tiles), tiles.shape)
    for tile in tiles[is_sharp.any(axis=1)]:
        for down, across, _ in find_waves(tile[None], insists=True):
            nearest = min(
                (
                    abs(np.multiply(k, each) - (down, across)).max()
                    for each in waves
                    for k in (1, -1)
                ),
                default=1,
            )
            if nearest > 0.01 and not _is_real((down, across)):
                waves.append((down, across))
    return tuple(waves[:most])


def fitted_wave(tile: Floats, wave: Wave) -> Floats:
    """The wave as this tile has it: its phase, amplitude and exact frequency differ by frame."""
    wave = _refined(tile, wave)
    down, across = (
        np.exp(2j * np.pi * f * np.arange(n)) for f, n in zip(wave, tile.shape, strict=True)
    )
    down = (_amplitude(tile, wave) * down).astype(np.complex64)
    return np.asarray(np.outer(down, across.astype(np.complex64)).real)


def _sharpest_peak(tiles: Floats) -> Wave | None:
    lines, columns, is_sharp = _highest_peaks(
        _powers(tiles).sum(axis=0, keepdims=True), tiles.shape
    )
    if not is_sharp.any():
        return None
    first = 0, is_sharp.argmax()
    return float(np.fft.fftfreq(tiles.shape[1])[lines[first]]), float(
        columns[first] / tiles.shape[2]
    )


def _powers(tiles: Floats) -> Floats:
    from scipy.fft import rfft2

    spectra = rfft2(_centred(tiles) * _window_and_weights(*tiles.shape[1:])[0])
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _highest_peaks(powers: Floats, shape: tuple[int, ...]) -> tuple[NDArray[Any], ...]:
    """By spectrum and falling height: the line and column of a few, and whether they are sharp."""
    count, height, width = powers.shape
    ranked = (powers * _window_and_weights(*shape[1:])[1]).reshape(count, -1)
    each, highest = np.arange(count)[:, None, None], np.empty((count, _TRIED, 1), np.intp)
    for rank in range(_TRIED):
        highest[:, rank, 0] = ranked.argmax(axis=1)
        ranked[each, highest[:, rank, None]] = -1
    y, x = np.divmod(highest, width)
    # Along both axes, since stripes and the edges of the scene make ridges.
    columns = np.minimum(abs(x + _AROUND), 2 * (width - 1) - x - _AROUND)
    around = np.sort([powers[each, (y + _AROUND) % height, x], powers[each, y, columns]])
    medians = (around[..., 3] + around[..., 4]) / 2
    return y[..., 0], x[..., 0], powers[each, y, x][..., 0] > _PEAK * medians.max(axis=0)


@lru_cache(4)
def _window_and_weights(height: int, width: int) -> tuple[Floats, Floats]:
    """The weights even out the scene's power, which falls about as the square of the frequency."""
    squares = np.fft.fftfreq(height)[:, None] ** 2 + np.fft.rfftfreq(width) ** 2
    weights = np.where(squares > _SLOWEST**2, np.minimum(squares, 0.04), 0)
    window = np.outer(np.hanning(height), np.hanning(width))
    return window.astype(np.float32), weights.astype(np.float32)


def _amplitude(tiles: Floats, wave: Wave) -> NDArray[np.complex128]:
    """In a tile or in each of several, under a window."""
    down, across = (_phasors(f, n)[0] for f, n in zip(wave, tiles.shape[-2:], strict=True))
    amplitudes = np.einsum("...y,y->...", _by_line(_centred(tiles), across), down)
    return np.asarray(amplitudes * (1 if _is_real(wave) else 2))


def _centred(tiles: Floats) -> Floats:
    return np.asarray(tiles - tiles.mean(axis=(-2, -1), keepdims=True))


def _by_line(tiles: Floats, phasor: NDArray[np.complex128]) -> NDArray[np.complex128]:
    real, imaginary = (
        np.einsum("...x,x->...", tiles, part.astype(np.float32))
        for part in (phasor.real, phasor.imag)
    )
    return np.asarray(real + 1j * imaginary)


def _phasors(frequency: float, size: int) -> NDArray[np.complex128]:
    return np.asarray(_windows(size) * np.exp(-2j * np.pi * frequency * np.arange(size)))


@lru_cache(8)
def _windows(size: int) -> NDArray[np.float64]:
    """One that takes a mean, and one that takes a slope."""
    window, places = np.hanning(size + 2)[1:-1], np.arange(size) - (size - 1) / 2
    return np.array([window / window.sum(), window * places / np.sum(window * places**2)])


def _is_real(wave: Wave) -> bool:
    """At the corners of the spectrum a wave is its own mirror image."""
    return all(abs(2 * f - round(2 * f)) < 0.004 for f in wave)


def _refined(tile: Floats, wave: Wave) -> Wave:
    tile, farthest = _centred(tile), 0.5 / np.array(tile.shape)
    for _ in range(0 if _is_real(wave) else 3):
        down, across = map(_phasors, wave, tile.shape)
        # The amplitude, and its slopes across and down. How its phase turns is the error.
        moments = np.einsum("iy,jy->ij", down, [_by_line(tile, each) for each in across])
        slopes = (moments[[1, 0], [0, 1]] / (moments[0, 0] + 1e-30)).imag / (2 * np.pi)
        step = slopes.clip(-farthest, farthest)
        wave = wave[0] + float(step[0]), wave[1] + float(step[1])
        if (abs(step) < 0.05 * farthest).all():
            break
    return wave


def _is_the_sensors(tiles: Floats, wave: Wave) -> bool:
    def size(
        down: float, across: float, pieces: NDArray[np.float32] = tiles
    ) -> NDArray[np.float64]:
        return np.abs(_amplitude(pieces, (down, across)))

    # Lines two or three pixels apart are a pure sinusoid too.
    if _is_real(wave) or _is_real((1.5 * wave[0], 1.5 * wave[1])):
        return False
    amplitude = size(*wave).mean()
    # The same wave across the first makes a grid.
    for other in ((2 * wave[0], 2 * wave[1]), (3 * wave[0], 3 * wave[1]), (wave[1], -wave[0])):
        folded = [abs((np.multiply(sign, other) - wave + 0.5) % 1 - 0.5).max() for sign in (1, -1)]
        is_apart = min(folded) > 0.01 and abs((np.array(other) + 0.5) % 1 - 0.5).max() > _SLOWEST
        chance = size(other[0] + 0.03, other[1] + 0.03).mean()
        if is_apart and size(*other).mean() > _HARMONIC * amplitude + 3 * chance:
            return False
    side = min(32, min(tiles.shape[1:]) // 3)
    tall, wide = (n // side for n in tiles.shape[1:])
    pieces = (
        tiles[:2, : tall * side, : wide * side].reshape(-1, tall, side, wide, side).swapaxes(2, 3)
    )
    pieces = pieces.reshape(-1, side, side)
    turned = np.hypot(*wave) * np.array([0.6, 0.8]) * (1, np.sign(wave[0] * wave[1]) * -1 or 1)
    sizes, chance = size(*wave, pieces), np.mean(size(turned[0], turned[1], pieces) ** 2) / 2
    brightness = pieces.mean(axis=(1, 2))
    follows = np.sum((sizes - sizes.mean()) * (brightness - brightness.mean()))
    by_chance = sizes.std() * brightness.std() * np.sqrt(len(sizes))
    # A large amplitude may follow the brightness a little, where the scene leaks into it.
    is_light = (
        follows > 2.3 * by_chance and follows / len(sizes) > 0.04 * amplitude * brightness.std()
    )
    return bool(sizes.var() < (_UNEVEN * amplitude) ** 2 + 1.5 * chance and not is_light)
