"""The noise of each image in a file."""

from dataclasses import dataclass
from pathlib import Path

from nlh_cy.io._formats.table import open_source
from nlh_cy.io._image.arrays import Shape
from nlh_cy.io._job.denoiser import Denoiser
from nlh_cy.io._job.settings import Settings
from nlh_cy.noise._model import NoiseModel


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
