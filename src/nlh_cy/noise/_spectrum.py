"""Noise against spatial frequency."""

import numpy as np

from .._core.passes import Floats
from .._pyramid import halve
from .._recipes import TUNING as T
from .._threads import Runner
from ._areas import RING_FREQUENCIES, RING_SIZES, Areas, ring_mean
from ._curve import Doubles
from ._floor import TOP_RINGS, chi_square

COARSE_LEVELS = 2
# Cycles a pixel: the lowest ring of each coarser level of the pyramid, then the image's own rings.
FREQUENCIES = np.concatenate([RING_FREQUENCIES[0] / np.array([4, 2]), RING_FREQUENCIES])
# Each frequency's share of a pixel's variance. The coarse ones divide up a block's mean.
SHARES = np.concatenate([[0.25, 0.75], RING_SIZES]) / 64


def amplitudes_at(wanted: Doubles, frequencies: Doubles, spectra: Doubles) -> Doubles:
    return np.array([np.interp(wanted, frequencies, each) for each in spectra])


def is_correlated(spectra: Doubles) -> bool:
    return bool((spectra.max(axis=1) > 1.5 * spectra[:, -1]).any())


def white_spectra(components: Floats, runner: Runner) -> Doubles:
    """White noise is stronger in luma than in chroma as far as the channels share it."""
    floors = np.array([_ring_floors(Areas.of(each, runner), T["q_luma"]) for each in components])
    variances = ring_mean(floors.T**2, TOP_RINGS) + 1e-12
    return np.outer(np.sqrt(variances / variances.mean()), np.ones(len(FREQUENCIES)))


def correlated_spectra(components: Floats, runner: Runner) -> Doubles:
    """The amplitude of each component's noise at each of `FREQUENCIES`."""
    spectra = np.array([_measure(each, k > 0, runner) for k, each in enumerate(components)])
    spectra[1:] = np.minimum(
        spectra[1:], spectra[0] * np.array([T["c0"], T["c1"], T["c2"], *[T["c3"]] * 5])
    )
    return spectra


def _ring_floors(areas: Areas, quantile: float) -> Doubles:
    """The amplitude in each ring, from a low quantile of the areas' energies."""
    if not len(areas):
        return np.ones(len(RING_SIZES))
    rank = int(quantile * len(areas))
    by_chance = [chi_square(areas.blocks * size, quantile) for size in RING_SIZES]
    return np.asarray(np.sqrt(np.partition(areas.energies, rank)[:, rank] / by_chance))


def _measure(tiles: Floats, is_chroma: bool, runner: Runner) -> Doubles:
    quantile = T["q_chroma" if is_chroma else "q_luma"]
    spectrum = list(_ring_floors(Areas.of(tiles, runner), quantile))
    for level in range(1, COARSE_LEVELS + 1):
        tiles = halve(tiles)
        spectrum.insert(0, _ring_floors(Areas.of(tiles, runner), quantile)[0] * 2**level)
    return _level_off(np.array(spectrum) + 1e-6, is_chroma)


def _level_off(spectrum: Doubles, is_chroma: bool) -> Doubles:
    """Signal leaks into coarse scales. Noise levels off there, each octave gaining less."""
    growths = np.maximum(spectrum[:3] / spectrum[1:4], 1)
    usual = T["g_chroma" if is_chroma else "g_luma"]
    for octave in (2, 1, 0):
        levelling = max(growths[octave] / growths[max(octave - 1, 0)], 1)
        growth = min(growths[octave], (1 + usual) * levelling)
        spectrum[octave] = growth * spectrum[octave + 1]
        usual *= T["p_chroma" if is_chroma else "p_luma"]
    return spectrum
