"""From a source and settings to the pixels of new layers. Runs off the GUI thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import psutil
from numpy.typing import NDArray

from nlh_cy import NoiseModel, denoise_nlh, denoise_region, estimate_noise

from ._settings import Settings
from ._source import Region, Source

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


def with_noise(source: Source, data: Any, settings: Settings) -> Settings:
    """The settings with the noise filled in, if it is to be estimated."""
    if not settings.needs_estimate:
        return settings
    return replace(settings, noise=measure(source, data, settings))


def denoise_part(
    source: Source, region: Region, settings: Settings, progress: Progress
) -> NDArray[Any]:
    """A region of the full-resolution result."""
    data = source.levels[0]
    arranged = list(region)
    if source.swap:
        first, second = source.swap
        arranged[first], arranged[second] = region[second], region[first]
    denoised = denoise_region(
        source.arranged(data), tuple(arranged), progress=progress, **_keywords(source, settings)
    )
    pixels = np.asarray(data[region]) if source.has_alpha else None
    return np.asarray(_like_input(source, denoised, pixels, settings))


def denoise_source(
    source: Source, settings: Settings, keep_removed: bool, progress: Progress
) -> Outcome:
    """The whole result: computed now if the source is in memory and it fits, else lazy."""
    resolved = with_noise(source, source.levels[0], settings)
    progress(0.0)
    if source.multiscale:
        inputs, levels = _denoise_pyramid(source, resolved, progress)
    else:
        data = source.levels[0]
        inputs = [data if _fits_in_memory(data) else source.tiled(data)]
        levels = [_denoise_level(source, inputs[0], resolved, progress)]
    if not keep_removed:
        return Outcome(source, settings, resolved.noise, levels, [], 0.0)
    removed = [_difference(source, *pair) for pair in zip(inputs, levels, strict=True)]
    return Outcome(source, settings, resolved.noise, levels, removed, _sigma(source, resolved))


def _denoise_pyramid(
    source: Source, settings: Settings, progress: Progress
) -> tuple[list[Any], list[Any]]:
    """Each level from the same level of the input, with the noise that it has itself.

    Shrinking the full-resolution result instead would make the first overview of a slide wait
    for all of it to be denoised.
    """
    inputs = [source.tiled(data) for data in source.levels]
    if len(source.shape) - source.rgb == 2:
        # napari loads the last level of a 2-D pyramid on the GUI thread, whatever its settings.
        inputs[-1] = np.asarray(source.levels[-1])
    levels = [_denoise_level(source, inputs[0], settings, progress)]
    blind = replace(settings, sigma=None, noise=None)
    for original, data in zip(source.levels[1:], inputs[1:], strict=True):
        progress(0.0)
        levels.append(_denoise_level(source, data, with_noise(source, original, blind), progress))
    return inputs, levels


def _denoise_level(source: Source, data: Any, settings: Settings, progress: Progress) -> Any:
    denoised = denoise_nlh(source.arranged(data), progress=progress, **_keywords(source, settings))
    return _like_input(source, denoised, data, settings)


def _keywords(source: Source, settings: Settings) -> dict[str, Any]:
    return {**settings.keywords(), "channel_axis": source.channel_axis, "preserve_range": True}


def _like_input(source: Source, denoised: Any, original: Any, settings: Settings) -> Any:
    """Back to the layer's axes, in the output type, with the original's alpha."""
    dtype = output_dtype(source, settings)
    result = source.swapped(denoised)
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


def _fits_in_memory(data: Any) -> bool:
    needed = prod(data.shape) * _PEAK_BYTES_PER_VALUE
    return isinstance(data, np.ndarray) and needed < psutil.virtual_memory().available
