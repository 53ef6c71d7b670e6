"""`estimate_noise`: from a sample of an image to a model of its noise."""

from typing import Any

import numpy as np

from .. import _arguments as check
from .. import _tuning as tuning
from .._core.passes import Floats
from .._threads import Runner
from .._volume import Volume
from ._areas import Areas
from ._color import looks_like_color, mix, opponent_basis
from ._curve import Curve, Doubles
from ._fit import fit_curve
from ._floor import MEASURED_RINGS, TOP_RINGS, UPPER_RINGS, Floor
from ._model import Channels, NoiseModel
from ._sample import Sample, take_sample
from ._spectrum import (
    FREQUENCIES,
    chroma_over_luma,
    correlated_spectra,
    measured_amplitude,
    white_spectra,
)
from ._stabilise import Stabiliser

CHANNEL_MODES = ("auto", "color", "independent")


def estimate_noise(
    image: Any,
    *,
    channel_axis: int | None = None,
    channels: str = "auto",
    workers: int | None = None,
) -> NoiseModel:
    """Measure the noise of an image against intensity, by scale and by channel.

    Parameters
    ----------
    image : array
        A plane or a stack, as for `denoise_nlh`; also dask, Zarr or HDF5. About a million pixels
        per channel are read, from all over it. NaN, constant areas, saturated and hot pixels are
        left out.
    channel_axis, channels, workers
        As for `denoise_nlh`.

    Returns
    -------
    NoiseModel
        In the units of `image`. Where texture cannot be told from noise, σ errs on the low side.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from nlh_cy import estimate_noise
    >>> noisy = data.camera() + np.random.default_rng(0).normal(0, 10, (512, 512))
    >>> estimate_noise(noisy).sigma.round()
    array([10.])
    """
    volume = check.as_volume(image, channel_axis)
    check.check_choice("channels", channels, CHANNEL_MODES)
    check.warn_of_likely_colour(volume, stacklevel=3)
    with Runner(check.check_workers(workers)) as runner:
        return estimate_model(volume, channels, runner)


def white_model(volume: Volume, sigmas: list[float], channels: str) -> NoiseModel:
    """The model of known white noise. Only "auto" with three noisy channels reads the image."""
    noisy = [index for index, sigma in enumerate(sigmas) if sigma]
    is_color = channels == "color"
    if channels == "auto" and len(noisy) == 3:
        is_color = looks_like_color(take_sample(volume).tiles[noisy], [sigmas[k] for k in noisy])
    spectra = ((1.0,) * len(FREQUENCIES),) * len(sigmas)
    return NoiseModel(_mode(is_color), tuple(map(Curve.constant, sigmas)), spectra)


def estimate_model(volume: Volume, channels: str, runner: Runner) -> NoiseModel:
    sample = take_sample(volume)
    floors = {
        index: floor
        for index in runner.each(range(volume.channels))
        if (floor := Floor.of(Areas.of(sample.tiles[index], runner))) is not None
    }
    noisy = list(floors)
    is_color = len(noisy) > 1 and channels == "color"
    if channels == "auto" and len(noisy) == 3:
        rough = [floor.typical_sigma * sample.units[k] for k, floor in floors.items()]
        is_color = looks_like_color(sample.tiles[noisy], rough)
    curves = [Curve.constant(0.0)] * volume.channels
    spectra = np.ones((volume.channels, len(FREQUENCIES)))
    groups = [noisy] if is_color else [[index] for index in noisy]
    for group in runner.each(groups):
        found, spectra[group] = _estimate_group(sample, {k: floors[k] for k in group}, runner)
        for index, curve in zip(group, found, strict=True):
            curves[index] = curve.in_units(sample.levels[index], sample.units[index])
    return NoiseModel(_mode(is_color), tuple(curves), tuple(map(tuple, spectra.tolist())))


def _mode(is_color: bool) -> Channels:
    return "color" if is_color else "independent"


def _estimate_group(
    sample: Sample, floors: dict[int, Floor], runner: Runner
) -> tuple[list[Curve], Doubles]:
    """The curves, in the sample's units, and the spectra of channels that are read together."""
    doubt, slope, rise = np.mean(
        [(f.surest(f.doubts) * [f.doubts, f.slopes, f.rises]).sum(axis=1) for f in floors.values()],
        axis=0,
    )
    # Very coarse grain rises as texture does, but is quite even.
    doubt += np.interp(rise, *tuning.DOUBT_BY_RISE) * min(doubt / tuning.GRAIN_TRUST[0][0], 1)
    if slope < np.interp(doubt, *tuning.CORRELATED_SLOPE):
        curves = [_white_curve(floor) for floor in floors.values()]
        if len(curves) == 1:
            return curves, np.ones((1, len(FREQUENCIES)))
        return curves, white_spectra(_components(sample, list(floors), curves, runner), runner)

    curves = [fit_curve(floor, MEASURED_RINGS, correlated=True) for floor in floors.values()]
    spectra = correlated_spectra(_components(sample, list(floors), curves, runner), runner)
    # The curves know only the measured rings; the spectrum tells how much noise lies in the rest.
    curves = [curve.scaled(1 / measured_amplitude(spectra)) for curve in curves]
    doubt -= np.interp(chroma_over_luma(spectra), *tuning.DOUBT_BY_CHROMA)
    contrast = min(
        np.ptp(floor.means) / max(curve.sigmas)
        for floor, curve in zip(floors.values(), curves, strict=True)
    )
    harmless = min(contrast * np.interp(doubt, *tuning.HARMLESS_SHARE), 1)
    share = harmless + (1 - harmless) * np.interp(doubt, *tuning.GRAIN_TRUST)
    return [curve.scaled(share) if share else Curve.constant(0.0) for curve in curves], spectra


def _white_curve(floor: Floor) -> Curve:
    doubt, slope = (floor.surest(floor.top_doubts) * [floor.top_doubts, floor.slopes]).sum(axis=1)
    curve = fit_curve(floor, TOP_RINGS if slope > tuning.SLOPED else UPPER_RINGS, correlated=False)
    return curve.scaled(np.interp(doubt, *tuning.WHITE_SHARE))


def _components(sample: Sample, group: list[int], curves: list[Curve], runner: Runner) -> Floats:
    """The sample as the filter will see it: stabilised, and in luma and chroma."""
    even, sigmas = [], []
    for index, curve in zip(group, curves, strict=True):
        stabiliser = Stabiliser(curve)
        even.append(stabiliser.forward(stabiliser.steps(sample.tiles[index]), runner))
        sigmas.append(curve.overall * sample.units[index])
    return mix(opponent_basis(sigmas), np.array(even))
