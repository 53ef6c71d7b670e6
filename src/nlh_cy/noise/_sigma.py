"""The paper's pixel-level estimator of white noise, as printed and calibrated."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _arguments as check
from .. import _tuning as tuning
from .._core.passes import Floats, Step, survey_groups
from .._masks import fill_missing
from .._threads import Runner
from .._volume import Volume
from ._areas import RING_SIZES, SPACING, block_table, chi_square, ring_mean
from ._color import looks_like_color
from ._curve import Curve, Doubles
from ._floor import GUIDE_RINGS
from ._model import NoiseModel
from ._sample import Sample, take_sample
from ._spectrum import FREQUENCIES

_PRINTED = Step(
    wiener=False, patch_size=8, patches_per_group=16, rows_per_group=4, radius=20, spacing=SPACING
)
# In a flat area any patch will do, and choosing among few biases the distances least.
_CALIBRATED = replace(_PRINTED, radius=4)
_LEAST_GROUPS = 24  # at least
_ON_PURE_NOISE = 0.892  # What equation 3 gives there for σ = 1; a test measures it.


# The authors' scripts take a photograph's σ from pairs of rows in green.
_CAMERA = replace(_PRINTED, rows_per_group=2)


def estimate_sigma_nlh(
    image: Any,
    *,
    channel_axis: int | None = None,
    average_sigmas: bool = False,
    method: str = "calibrated",
    workers: int | None = None,
) -> float | list[float]:
    """Estimate the standard deviation of white Gaussian noise from similar pixels.

    A drop-in for `skimage.restoration.estimate_sigma`. Real noise is seldom white and even:
    `estimate_noise` measures how it depends on intensity and scale.

    Parameters
    ----------
    image : array
        A plane or a stack, as for `denoise_nlh`. A large one is sampled.
    channel_axis : int, optional
        The axis of the colours or channels.
    average_sigmas : bool
        Return the mean over the channels instead of a list.
    method : {"calibrated", "paper"}
        "paper" is equations 3 and 4 as printed, which texture inflates and the choice of the
        nearest rows deflates. "calibrated" uses the flattest groups and corrects for both.
    workers : int, optional
        Threads, as for `denoise_nlh`.

    Returns
    -------
    float or list of float
        In the units of `image`; a list if there is a `channel_axis` and no averaging. It is 0
        where there is nothing to measure.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from nlh_cy import estimate_sigma_nlh
    >>> noisy = data.camera() + np.random.default_rng(0).normal(0, 10, (512, 512))
    >>> round(estimate_sigma_nlh(noisy))
    10
    """
    volume = check.as_volume(image, channel_axis)
    check.check_choice("method", method, ("calibrated", "paper"))
    check.warn_of_likely_colour(volume, stacklevel=3)
    with Runner(check.check_workers(workers)) as runner:
        sigmas = _sigmas(take_sample(volume), method, runner)
    if channel_axis is None or average_sigmas:
        return sum(sigmas) / max(len(sigmas), 1)
    return sigmas


def published_model(volume: Volume, channels: str, runner: Runner) -> NoiseModel:
    """The noise that the published method assumes when it is blind."""
    sample = take_sample(volume)
    sigmas = _sigmas(sample, "calibrated", runner)
    noisy = [index for index, sigma in enumerate(sigmas) if sigma]
    spectra = np.ones((len(sigmas), len(FREQUENCIES)))
    is_color = channels == "color" or (
        channels == "auto" and looks_like_color(sample.tiles[noisy], [sigmas[k] for k in noisy])
    )
    if is_color and len(noisy) == 3:
        green = _printed(sample.tiles[noisy[1]], _CAMERA, runner) * sample.units[noisy[1]]
        sigmas = [green if sigma else 0.0 for sigma in sigmas]
        spectra[noisy] = np.array(tuning.CAMERA_FACTORS)[:, None]
    return NoiseModel(
        "color" if is_color and len(noisy) > 1 else "independent",
        tuple(map(Curve.constant, sigmas)),
        tuple(map(tuple, spectra.tolist())),
    )


def _sigmas(sample: Sample, method: str, runner: Runner) -> list[float]:
    return [
        unit
        * (_printed(tiles, _PRINTED, runner) if method == "paper" else _calibrated(tiles, runner))
        for tiles, unit in zip(sample.tiles, sample.units, strict=True)
    ]


def _printed(tiles: Floats, step: Step, runner: Runner) -> float:
    sigmas, _ = _survey(tiles, step, runner)
    return float(sigmas.mean()) if len(sigmas) else 0.0


def _calibrated(tiles: Floats, runner: Runner) -> float:
    sigmas, coarse = _survey(tiles, _CALIBRATED, runner)
    flat = np.argsort(coarse)[: max(round(tuning.FLAT_GROUPS * len(sigmas)), _LEAST_GROUPS)]
    if not len(flat) or (variance := (sigmas[flat].mean() / _ON_PURE_NOISE) ** 2) < 1e-12:
        return 0.0
    # The mean of the lowest values of χ² lies about two fifths of the way through them.
    by_chance = chi_square(RING_SIZES[GUIDE_RINGS].sum(), 0.4 * len(flat) / len(sigmas))
    excess = max(coarse[flat].mean() / (by_chance * variance), 1)
    return float(np.sqrt(variance / excess**tuning.TEXTURE_POWER))


def _survey(tiles: Floats, step: Step, runner: Runner) -> tuple[Doubles, Doubles]:
    """Equation 3 for each whole reference patch, and that patch's energy at low frequencies."""
    if not len(tiles) or min(tiles.shape[1:]) < step.smallest_side:
        return np.empty(0), np.empty(0)
    coarse = ring_mean(block_table(tiles, runner)[1:], GUIDE_RINGS)
    sigmas = np.empty_like(coarse)
    for index, tile in enumerate(tiles):
        if (missing := np.isnan(tile)).any():
            fill_missing(tile := tile.copy(), missing)
        # The kernel's resolution is fixed, so give it noise of about 1.
        known = coarse[index][coarse[index] > 0]
        scale = float(np.sqrt(np.quantile(known, 0.1))) if len(known) else 1.0
        measured = survey_groups(tile / np.float32(scale), step, runner)
        sigmas[index] = scale * measured[: coarse.shape[1], : coarse.shape[2]]
    noisy = coarse > 0  # neither missing nor constant
    return sigmas[noisy], coarse[noisy]
