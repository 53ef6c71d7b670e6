"""The options of a batch, checked once, and the record of them that goes into each output."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import nlh_cy

from ._axes import parse_axes
from ._batch import PathName
from ._errors import explain
from ._source import Limit

if TYPE_CHECKING:
    from nlh_cy import NoiseModel, Preset

RECORD_MARK = "napari-nlh"
DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")


@dataclass(frozen=True)
class Settings:
    limit: Limit
    sigma: float | Sequence[float] | None = None
    noise: NoiseModel | None = None
    strength: float = 1.0
    preset: str | Preset = "balanced"
    channels: str = "auto"
    neighbors: int | str = "auto"
    workers: int | None = None
    axes: str | None = None
    dtype: str | None = None

    @classmethod
    def checked(
        cls,
        max_gigapixels: float,
        noise: NoiseModel | PathName | None = None,
        axes: str | None = None,
        dtype: str | None = None,
        **others: Any,
    ) -> Settings:
        if not max_gigapixels > 0:
            raise ValueError(f"max_gigapixels must be above 0, not {max_gigapixels}")
        settings = cls(
            Limit(max_gigapixels),
            noise=None if noise is None else _model(noise),
            axes=None if axes is None else parse_axes(axes),
            dtype=None if dtype is None else _dtype_name(dtype),
            **others,
        )
        # The denoiser is the judge of its own options, and an image of one pixel costs nothing.
        given: Any = settings.sigma if settings.noise is None else settings.noise.sigma
        pixel = np.zeros((1, 1, 3 if settings.channels == "color" else np.size(given) or 1))
        nlh_cy.denoise_nlh(pixel, settings.sigma, noise=settings.noise, **settings.keywords())
        return settings

    def keywords(self) -> dict[str, Any]:
        """For `denoise_nlh` and `denoise_region`, apart from the noise."""
        names = ("strength", "preset", "channels", "neighbors", "workers")
        fixed = {"channel_axis": -1, "preserve_range": True}
        return {name: getattr(self, name) for name in names} | fixed

    @cached_property
    def record(self) -> str:
        """One line of ASCII. It holds no path and no date, so equal runs give equal files."""
        preset = self.preset if isinstance(self.preset, str) else dataclasses.asdict(self.preset)
        values: dict[str, object] = {
            "preset": preset,
            "strength": self.strength,
            "channels": self.channels,
            "neighbors": self.neighbors,
        }
        if self.noise is not None:
            values |= {"noise": "model", "sigma": self.noise.sigma}
        elif self.sigma is not None:
            values |= {"noise": "given", "sigma": self.sigma}
        else:
            values |= {"noise": "estimated"}
        values |= {name: value for name in ("axes", "dtype") if (value := getattr(self, name))}
        text = json.dumps(values, default=lambda value: np.asarray(value).tolist())
        return f"{RECORD_MARK} {nlh_cy.__version__} {text}"


def _model(noise: NoiseModel | PathName) -> NoiseModel:
    if isinstance(noise, nlh_cy.NoiseModel):
        return noise
    try:
        return nlh_cy.NoiseModel.load(noise)
    except OSError as error:
        raise ValueError(
            f"cannot read the noise model ({explain(error)}); `nlh estimate --save` makes one"
        ) from error


def _dtype_name(dtype: str) -> str:
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = ""
    if name not in DTYPES:
        raise ValueError(f"dtype must be one of {', '.join(DTYPES)}, not {dtype!r}")
    return name
