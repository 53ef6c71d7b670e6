"""Run a recipe on stabilised planes: the pyramid, and on each of its levels the passes."""

import numpy as np

from ._core.passes import Floats, Origin, filter_pass
from ._pyramid import double, halve
from ._recipes import TUNING, Recipe, Stage
from ._threads import Runner
from .noise._curve import Doubles
from .noise._spectrum import FREQUENCIES, amplitudes_at, is_correlated


def filter_planes(
    planes: Floats, spectra: Doubles, recipe: Recipe, origin: Origin, runner: Runner
) -> Floats:
    """Denoise planes that share their groups, given the spectrum of the noise in each."""
    if recipe.correlated and is_correlated(spectra):
        return _filter_pyramid(planes, spectra, recipe, origin, runner, level=0)
    return _run_stages(planes, spectra, FREQUENCIES, recipe.white, origin, runner)


def _filter_pyramid(
    planes: Floats, spectra: Doubles, recipe: Recipe, origin: Origin, runner: Runner, level: int
) -> Floats:
    """Coarse to fine. A patch is too small to see the coarse noise, so that goes first."""
    # Halving an image doubles each frequency and halves its amplitude.
    frequencies, here = FREQUENCIES * 2**level, spectra / 2**level * TUNING[f"level{level}"]
    has_coarser = level + 1 < recipe.levels
    for part in runner.each(["coarser", "this"], [has_coarser / 3, 1]):
        if part == "this":
            planes = _run_stages(planes, here, frequencies, recipe.correlated, origin, runner)
        elif has_coarser:
            coarse, start = halve(planes), (origin[0] // 2, origin[1] // 2)
            cleaned = _filter_pyramid(coarse, spectra, recipe, start, runner, level + 1)
            planes = planes + double(cleaned - coarse, planes.shape)
            here = here * np.interp(frequencies, [TUNING["f0"], TUNING["f1"]], [TUNING["left"], 1])
    return planes


def _run_stages(
    planes: Floats,
    spectra: Doubles,
    frequencies: Doubles,
    stages: tuple[Stage, ...],
    origin: Origin,
    runner: Runner,
) -> Floats:
    planes = estimate = np.ascontiguousarray(planes)
    costs = [stage.step.cost(len(planes)) / stage.step.spacing**2 for stage in stages]
    for stage in runner.each(stages, costs):
        size = stage.step.patch_size
        radii = np.hypot(*np.indices((size, size))).ravel() / (2 * size)
        limits = _limits(stage, amplitudes_at(radii, frequencies, spectra))
        result = filter_pass(planes, estimate, stage.step, *limits, origin, runner)
        estimate = result + stage.keep * (estimate - result) if stage.keep else result
    return estimate


def _limits(stage: Stage, amplitudes: Doubles) -> tuple[Doubles, Doubles]:
    """The limits of the Haar and the cosine coefficients, from the noise at each frequency."""
    rows, columns = stage.step.rows_per_group, stage.step.patches_per_group
    sigmas = np.sqrt(np.mean(amplitudes**2, axis=1))
    # Similar pixels are often neighbours, whose correlated noise adds up instead of cancelling.
    a = TUNING["peak_w" if stage.step.wiener else "peak_h"]
    sigmas = sigmas ** (1 - a) * amplitudes.max(axis=1) ** a
    amplitudes = np.maximum(amplitudes, T_floor() * amplitudes.max(axis=1, keepdims=True))
    haar = stage.haar_limit * sigmas[:, None, None] * np.ones((rows, columns))
    haar[:, :, 0] *= stage.first_haar
    if stage.drops_finest_band:
        haar[:, 1::2, 1:] = np.inf
    haar[:, 0, 0] = 0  # The mean of a group always stays.
    cosine = stage.cosine_limit * amplitudes
    return haar, cosine


def T_floor():
    return TUNING["floor"]
