"""From a source and settings to the pixels of new layers. Runs off the GUI thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import psutil
from numpy.typing import NDArray

from nlh_cy import NoiseModel, denoise_nlh, denoise_region, estimate_noise
from .lazy import Region, lazy_array
from .runner import impatiently
from .settings import Settings
from .source import Source

Progress = Callable[[float], None]

_PEAK_BYTES_PER_VALUE = 24  # the float64 result, its rounded copy, and the new layers


@dataclass(frozen=True)
class Outcome:
    """What one run made of one source."""

    source: Source
    settings: Settings
    noise: NoiseModel | None  # None with a known σ, and with the paper's own estimator
    levels: list[Any]
    removed: list[Any]  # empty unless it was asked for
    removed_sigma: float

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.levels[0], da.Array)


def output_dtype(source: Source, settings: Settings) -> np.dtype[Any]:
    if settings.output == "same" or (settings.output == "auto" and source.rgb):
        return source.dtype
    return np.result_type(source.dtype, np.float32)


def measure(source: Source, data: Any, settings: Settings) -> NoiseModel:
    """The noise of one level of a source."""
    return estimate_noise(
        source.arranged(data),
        channel_axis=source.channel_axis,
        channels=settings.channels,
        workers=settings.workers,
    )


def _with_noise(source: Source, data: Any, settings: Settings, progress: Progress) -> Settings:
    """The settings with the noise filled in, if it is to be estimated."""
    if not settings.needs_estimate:
        return settings
    return replace(settings, noise=impatiently(partial(measure, source, data, settings), progress))


def denoise_part(
    source: Source, data: Any, settings: Settings, progress: Progress | None, region: Region
) -> NDArray[Any]:
    """A region of the result for one level of a source."""
    if source.has_alpha:  # the denoiser is not shown the alpha, so channels are chosen last
        last = len(data.shape) - 1
        region, channels = region[:last], (*region, slice(None))[last]
    wanted = list(region)
    if source.swap:
        first, second = source.swap
        wanted[first], wanted[second] = region[second], region[first]
    denoised = denoise_region(
        source.arranged(data), tuple(wanted), progress=progress, **_keywords(source, settings)
    )
    if source.has_alpha:
        return _like_input(source, denoised, np.asarray(data[region]), settings)[..., channels]
    return _like_input(source, denoised, None, settings)


def denoise_source(
    source: Source, settings: Settings, keep_removed: bool, progress: Progress
) -> Outcome:
    """The whole result: computed now if the source is in memory and it fits, else lazy.

    Each level of a pyramid comes from the same level of the input, with the noise that it has
    itself. Shrinking the full-resolution result instead would make the first overview of a slide
    wait for all of it to be denoised.
    """
    resolved = _with_noise(source, source.levels[0], settings, progress)
    blind = replace(settings, sigma=None, noise=None)
    levels, removed = [], []
    for index, data in enumerate(source.levels):
        progress(0.0)
        own = _with_noise(source, data, blind, progress) if index else resolved
        if _is_computed_now(source, index):
            data = np.asarray(data)
            levels.append(_denoise_now(source, data, own, progress))
        else:
            levels.append(_denoise_lazily(source, data, own))
        if keep_removed:
            original = source.tiled(data) if isinstance(levels[-1], da.Array) else data
            removed.append(_difference(source, original, levels[-1]))
    sigma = impatiently(partial(_sigma, source, resolved), progress) if keep_removed else 0.0
    return Outcome(source, settings, resolved.noise, levels, removed, sigma)


def _is_computed_now(source: Source, level: int) -> bool:
    if source.multiscale:
        # napari loads the last level of a 2-D pyramid on the GUI thread, whatever its settings.
        return level == len(source.levels) - 1 and len(source.shape) - source.rgb == 2
    needed = prod(source.shape) * _PEAK_BYTES_PER_VALUE
    return isinstance(source.levels[0], np.ndarray) and needed < psutil.virtual_memory().available


def _denoise_now(source: Source, data: Any, settings: Settings, progress: Progress) -> NDArray[Any]:
    denoised = denoise_nlh(source.arranged(data), progress=progress, **_keywords(source, settings))
    return _like_input(source, denoised, data, settings)


def _denoise_lazily(source: Source, data: Any, settings: Settings) -> Any:
    """Made for looking at: a tile of one slice at a time, on all cores.

    The dask array of `denoise_nlh` is made for computing all of it. It takes several slices
    together on one core, which makes the first of them many times slower to show.
    """
    read = partial(denoise_part, source, data, settings, None)
    read((slice(0, 0),) * len(data.shape))  # unsuitable settings fail here, not while napari draws
    return lazy_array(read, tuple(data.shape), output_dtype(source, settings), source.tile)


def _keywords(source: Source, settings: Settings) -> dict[str, Any]:
    return {**settings.keywords(), "channel_axis": source.channel_axis, "preserve_range": True}


def _like_input(source: Source, denoised: Any, original: Any, settings: Settings) -> NDArray[Any]:
    """Back to the layer's axes, in the output type, with the original's alpha."""
    dtype = output_dtype(source, settings)
    result: NDArray[Any] = source.swapped(denoised)
    if dtype.kind != "f":
        result = np.rint(result)
        result = result.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    result = result.astype(dtype, copy=False)
    if source.has_alpha:
        return np.concatenate([result, original[..., 3:].astype(dtype)], axis=-1)
    return result


def _difference(source: Source, original: Any, result: Any) -> Any:
    if source.has_alpha:
        original, result = original[..., :3], result[..., :3]
    with np.errstate(invalid="ignore"):  # infinite pixels come back as they were
        return original.astype(np.result_type(source.dtype, np.float32)) - result


def _sigma(source: Source, settings: Settings) -> float:
    if settings.sigma is not None:
        return float(np.max(settings.sigma))
    return float((settings.noise or measure(source, source.levels[0], settings)).sigma.max())
