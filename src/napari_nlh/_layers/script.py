"""The Python code that does what the Denoise button does."""

import numpy as np

from nlh_cy import Preset
from .compute import output_dtype
from .settings import Settings
from .source import Source


def python_code(sources: list[Source], settings: Settings) -> str:
    """Code for napari's console. Names go through `repr`, so they stay text."""
    names = ["NoiseModel"] * (settings.noise is not None)
    names += ["Preset"] * isinstance(settings.preset, Preset)
    lines = ["import dask.array as da"] * any(map(_needs_dask, sources))
    lines += ["import numpy as np", f"from nlh_cy import {', '.join([*names, 'denoise_nlh'])}"]
    if settings.noise is not None:
        lines += ["", f"noise = NoiseModel.from_json({settings.noise.to_json()!r})"]
    for number, source in enumerate(sources, 1):
        variable = "denoised" if len(sources) == 1 else f"denoised_{number}"
        lines += ["", *_steps(source, settings, variable)]
    return "\n".join(lines) + "\n"


def _steps(source: Source, settings: Settings, result: str) -> list[str]:
    data = f"viewer.layers[{source.name!r}].data" + "[0]" * source.multiscale
    if _needs_dask(source):
        data = f"da.asarray({data})"
    arranged = "image[..., :3]" if source.has_alpha else "image"
    if source.swap:
        arranged = f"np.swapaxes({arranged}, {source.swap[0]}, {source.swap[1]})"
    arguments = [arranged, *_keywords(source, settings), "preserve_range=True"]
    lines = [f"image = {data}", f"{result} = denoise_nlh("]
    lines += [f"    {argument}," for argument in arguments] + [")"]

    expression = result
    if source.swap:
        expression = f"np.swapaxes({expression}, {source.swap[0]}, {source.swap[1]})"
    dtype = output_dtype(source, settings)
    if dtype.kind != "f":
        expression = f"np.rint({expression}).clip({np.iinfo(dtype).min}, {np.iinfo(dtype).max})"
    if source.has_alpha:
        expression = f"np.concatenate([{expression}, image[..., 3:]], axis=-1)"
    return [*lines, f"{result} = {expression}.astype(np.{dtype.name})"]


def _keywords(source: Source, settings: Settings) -> list[str]:
    """Strength and preset, and whatever else is not at its default."""
    defaults = Settings().keywords()
    keywords = [
        "noise=noise" if name == "noise" else f"{name}={value!r}"
        for name, value in settings.keywords().items()
        if name in ("strength", "preset") or value != defaults[name]
    ]
    return keywords + [f"channel_axis={source.channel_axis}"] * (source.channel_axis is not None)


def _needs_dask(source: Source) -> bool:
    return not isinstance(source.levels[0], np.ndarray)
