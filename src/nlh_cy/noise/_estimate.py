"""`estimate_noise`: from a sample of an image to a model of its noise."""

from typing import Any

import numpy as np

from .. import _arguments as check
from .._core.passes import Floats
from .._recipes import TUNING as T
from .._threads import Runner
from .._volume import Volume
from ._areas import Areas, ring_mean
from ._color import looks_like_color, mix, opponent_basis
from ._curve import Curve, Doubles
from ._fit import fit_curve
from ._floor import MEASURED_RINGS, TOP_RINGS, Floor
from ._model import Channels, NoiseModel
from ._sample import Sample, take_sample
from ._spectrum import COARSE_LEVELS, FREQUENCIES, SHARES, correlated_spectra, white_spectra
from ._stabilise import Stabiliser

CHANNEL_MODES = ("auto", "color", "independent")
DEBUG = {}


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
        for index in runner.each(range(volume.channels), [0.0] * volume.channels)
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
    for group in runner.each(groups, [0.0] * len(groups)):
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
    doubt = np.mean([floor.of_surest(floor.doubts, floor.doubts) for floor in floors.values()])
    slope = np.mean([floor.of_surest(floor.slopes, floor.doubts) for floor in floors.values()])
    trust = float(np.interp(doubt, [T["t0"], T["t1"]], [1, 0]))
    DEBUG.update(doubt=doubt, slope=slope, trust=trust)
    if slope < np.log(T["slope"]) + (1 - trust) * T["slope2"]:
        curves = [_white_curve(floor) for floor in floors.values()]
        if len(curves) == 1:
            return curves, np.ones((1, len(FREQUENCIES)))
        return curves, white_spectra(_components(sample, list(floors), curves, runner), runner)

    curves = [fit_curve(f, MEASURED_RINGS, f.doubts, False) for f in floors.values()]
    spectra = correlated_spectra(_components(sample, list(floors), curves, runner), runner)
    # The curves know only the measured rings; the spectrum tells how much noise lies in the rest.
    total = np.sqrt(np.mean((spectra**2 * SHARES).sum(axis=1)))
    measured = np.sqrt(np.mean(ring_mean(spectra.T[COARSE_LEVELS:] ** 2, MEASURED_RINGS)))
    curves = [curve.scaled(total / measured) for curve in curves]
    contrast = np.mean(
        [np.ptp(f.means) / c.overall for f, c in zip(floors.values(), curves, strict=True)]
    )
    harmless = min(T["harmless"] * contrast, 1)
    return [curve.scaled(harmless + trust * (1 - harmless)) for curve in curves], spectra / total


def _white_curve(floor: Floor) -> Curve:
    doubts = floor.top_doubts
    sloped = floor.of_surest(floor.slopes, doubts) > T["sloped"]
    curve = fit_curve(floor, TOP_RINGS if sloped else slice(3, None), doubts, True)
    DEBUG.update(wdoubt=floor.of_surest(doubts, doubts))
    return curve.scaled(
        np.exp(-T["shrink"] * max(floor.of_surest(doubts, doubts) - T["shrink0"], 0))
    )


def _components(sample: Sample, group: list[int], curves: list[Curve], runner: Runner) -> Floats:
    """The sample as the filter will see it: stabilised, and in luma and chroma."""
    even, sigmas = [], []
    for index, curve in zip(group, curves, strict=True):
        stabiliser = Stabiliser(curve)
        even.append(stabiliser.forward(stabiliser.steps(sample.tiles[index]), runner))
        sigmas.append(curve.overall * sample.units[index])
    return mix(opponent_basis(sigmas), np.array(even))
