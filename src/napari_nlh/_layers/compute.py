"""The library's functions, called on a source. They run off the GUI thread."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import nlh_cy
from nlh_cy import NoiseModel, denoise_nlh, denoise_region
from .lazy import Region
from .runner import Progress, impatiently
from .settings import Settings, SigmaMap
from .source import Source


def output_dtype(source: Source, settings: Settings) -> np.dtype[Any]:
    if settings.output == "same" or (settings.output == "auto" and source.rgb):
        return source.dtype
    return np.result_type(source.dtype, np.float32)


def estimate(
    read: Callable[[], Any], channel_axis: int | None, settings: Settings, progress: Progress
) -> NoiseModel:
    """The noise of the image that `read` gives."""
    keywords: dict[str, Any] = {
        name: getattr(settings, name) for name in ("channels", "repair", "workers")
    }
    keywords["channel_axis"] = channel_axis
    return impatiently(
        lambda report: nlh_cy.estimate_noise(read(), progress=report, **keywords), progress
    )


def measure(source: Source, data: Any, settings: Settings, progress: Progress) -> NoiseModel:
    """The noise of one level of a source."""
    settings = replace(settings, channels=_channels(source, data, settings))
    return estimate(lambda: source.arranged(data), source.channel_axis, settings, progress)


def denoise_whole(
    source: Source, data: NDArray[Any], settings: Settings, progress: Progress
) -> NDArray[Any]:
    """The result for one level of a source."""
    denoised = denoise_nlh(
        source.arranged(data), progress=progress, **_keywords(source, data, settings)
    )
    return _like_input(source, denoised, data, settings)


def denoise_part(
    source: Source, data: Any, settings: Settings, region: Region, progress: Progress | None
) -> NDArray[Any]:
    """A region, which spans the channels, of the result for one level of a source."""
    wanted = list(region)
    if source.swap:
        first, second = source.swap
        wanted[first], wanted[second] = region[second], region[first]
    denoised = denoise_region(
        source.arranged(data), tuple(wanted), progress=progress, **_keywords(source, data, settings)
    )
    original = np.asarray(data[region]) if source.has_alpha else None
    return _like_input(source, denoised, original, settings)


def _channels(source: Source, data: Any, settings: Settings) -> str:
    """As in Batch, a file's word that it is a mosaic counts. Its coarser levels are none."""
    origin = source.origins[0]
    is_mosaic = origin and origin.image.mosaic and data.shape[-2:] == source.shape[-2:]
    return "mosaic" if is_mosaic and settings.channels == "auto" else settings.channels


def _keywords(source: Source, data: Any, settings: Settings) -> dict[str, Any]:
    keywords = {**settings.keywords(), "channel_axis": source.channel_axis, "preserve_range": True}
    keywords["channels"] = _channels(source, data, settings)
    if isinstance(settings.sigma, SigmaMap):
        sigmas = settings.sigma.values
        sigmas = sigmas.reshape((1,) * (len(source.shape) - sigmas.ndim) + sigmas.shape)
        keywords["sigma"] = source.swapped(sigmas)
    return keywords


def _like_input(source: Source, denoised: Any, original: Any, settings: Settings) -> NDArray[Any]:
    """Back to the layer's axes, in the output type, with the original's alpha."""
    dtype = output_dtype(source, settings)
    result: NDArray[Any] = source.swapped(denoised)
    if dtype.kind != "f":
        result = np.rint(result)
        result = result.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    result = result.astype(dtype, copy=False)
    if source.has_alpha:
        return np.concatenate([result, original[..., -1:].astype(dtype)], axis=-1)
    return result
