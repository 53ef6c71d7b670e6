"""The noise of each image in a file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ._arrays import Shape
from ._denoiser import Denoiser
from ._formats import open_source
from ._settings import Settings

if TYPE_CHECKING:
    from nlh_cy import NoiseModel


@dataclass(frozen=True)
class Estimate:
    path: Path
    # Counted from 1. None if the file holds one image.
    series: int | None
    shape: Shape
    axes: str
    channel_names: list[str]
    model: NoiseModel
    message: str


def estimate_file(path: Path, settings: Settings) -> list[Estimate]:
    estimates = []
    with open_source(path, settings.limit) as source:
        for number, image in enumerate(source.images, 1):
            denoiser = Denoiser(image, settings)
            layout = denoiser.layout
            names = image.channel_names if len(image.channel_names) == layout.colors else []
            series = number if len(source.images) > 1 else None
            message = layout.describe() if layout.guessed else ""
            estimates.append(
                Estimate(
                    path, series, layout.shape, layout.axes, names, denoiser.estimate(), message
                )
            )
    return estimates
