"""From a sample of an image to a model of its noise."""

from collections.abc import Callable

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from ._areas import Areas
from ._color import mix, opponent_basis, read_channels
from ._curve import Curve, Doubles
from ._fit import fit_curve
from ._floor import MEASURED_RINGS, TOP_RINGS, UPPER_RINGS, Floor
from ._model import NoiseModel
from ._sample import Sample
from ._spectrum import (
    FREQUENCIES,
    chroma_over_luma,
    correlated_spectra,
    measured_amplitude,
    white_spectra,
)
from ._stabilise import Stabiliser

# Slope from which noise counts as correlated, by doubt. Lower takes fine texture for grain.
_CORRELATED_SLOPE = ([0.05, 0.11], [0.26, 0.76])
_SLOPED = 0.05  # Above this slope only the top rings measure white noise: fewer, but cleaner.
_WHITE_SHARE = ([0.03, 0.25, 1.0], [1.0, 0.72, 0.25])  # of a white floor that is noise, by doubt
_GRAIN_TRUST = ([0.05, 0.11], [1.0, 0.0])  # that a correlated floor is noise, by doubt
# Noise levels off towards coarse scales and texture does not: doubt added by the rise there.
_DOUBT_BY_RISE = ([0.66, 1.16], [0.0, 0.4])
# Cameras have coarse chroma noise and most textures none: doubt excused by chroma over luma.
_DOUBT_BY_CHROMA = ([0.5, 1.1], [0.0, 0.07])
# What is not trusted is still removed up to this share of the image's contrast, by doubt. More
# cleans lightly processed photographs better, and smooths clean ones more.
_HARMLESS_SHARE = ([0.15, 0.3], [0.025, 0.008])


def white_model(sample: Callable[[], Sample], sigmas: list[float], channels: str) -> NoiseModel:
    """The model of known white noise. Only "auto" with three noisy channels takes the sample."""
    spectra = ((1.0,) * len(FREQUENCIES),) * len(sigmas)
    mode = read_channels(channels, lambda: sample().tiles, sigmas)
    return NoiseModel(mode, tuple(map(Curve.constant, sigmas)), spectra)


def estimate_model(sample: Sample, channels: str, runner: Runner) -> NoiseModel:
    floors = {
        index: floor
        for index in runner.each(range(len(sample.tiles)))
        if (floor := Floor.of(Areas.of(sample.tiles[index], runner))) is not None
    }
    rough = [floors[k].typical_sigma * u if k in floors else 0 for k, u in enumerate(sample.units)]
    mode = read_channels(channels, lambda: sample.tiles, rough)
    curves = [Curve.constant(0.0)] * len(rough)
    spectra = np.ones((len(rough), len(FREQUENCIES)))
    groups = [list(floors)] if mode == "color" else [[index] for index in floors]
    for group in runner.each(groups):
        found, spectra[group] = _estimate_group(sample, {k: floors[k] for k in group}, runner)
        for index, curve in zip(group, found, strict=True):
            curves[index] = curve.in_units(sample.levels[index], sample.units[index])
    return NoiseModel(mode, tuple(curves), tuple(map(tuple, spectra.tolist())))


def _estimate_group(
    sample: Sample, floors: dict[int, Floor], runner: Runner
) -> tuple[list[Curve], Doubles]:
    """The curves, in the sample's units, and the spectra of channels that are read together."""
    doubt, slope, rise = np.mean(
        [(f.surest(f.doubts) * [f.doubts, f.slopes, f.rises]).sum(axis=1) for f in floors.values()],
        axis=0,
    )
    # Very coarse grain rises as texture does, but is quite even.
    doubt += np.interp(rise, *_DOUBT_BY_RISE) * min(doubt / _GRAIN_TRUST[0][0], 1)
    if slope < np.interp(doubt, *_CORRELATED_SLOPE):
        curves = [_white_curve(floor) for floor in floors.values()]
        if len(curves) == 1:
            return curves, np.ones((1, len(FREQUENCIES)))
        return curves, white_spectra(_components(sample, list(floors), curves, runner), runner)

    curves = [fit_curve(floor, MEASURED_RINGS, correlated=True) for floor in floors.values()]
    spectra = correlated_spectra(_components(sample, list(floors), curves, runner), runner)
    # The curves know only the measured rings; the spectrum tells how much noise lies in the rest.
    curves = [curve.scaled(1 / measured_amplitude(spectra)) for curve in curves]
    doubt -= np.interp(chroma_over_luma(spectra), *_DOUBT_BY_CHROMA)
    contrast = min(
        np.ptp(floor.means) / max(curve.sigmas)
        for floor, curve in zip(floors.values(), curves, strict=True)
    )
    harmless = min(contrast * np.interp(doubt, *_HARMLESS_SHARE), 1)
    share = harmless + (1 - harmless) * np.interp(doubt, *_GRAIN_TRUST)
    return [curve.scaled(share) if share else Curve.constant(0.0) for curve in curves], spectra


def _white_curve(floor: Floor) -> Curve:
    doubt, slope = (floor.surest(floor.top_doubts) * [floor.top_doubts, floor.slopes]).sum(axis=1)
    curve = fit_curve(floor, TOP_RINGS if slope > _SLOPED else UPPER_RINGS, correlated=False)
    return curve.scaled(np.interp(doubt, *_WHITE_SHARE))


def _components(sample: Sample, group: list[int], curves: list[Curve], runner: Runner) -> Floats:
    """The sample as the filter will see it: stabilised, and in luma and chroma."""
    even, sigmas = [], []
    for index, curve in zip(group, curves, strict=True):
        stabiliser = Stabiliser(curve)
        even.append(stabiliser.forward(stabiliser.steps(sample.tiles[index]), runner))
        sigmas.append(curve.overall * sample.units[index])
    return mix(opponent_basis(sigmas), np.array(even))
