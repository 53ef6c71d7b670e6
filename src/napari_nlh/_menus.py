"""The entries of napari's Layers menu. A widget's own command would hide it if it is open."""

import napari

from ._denoise_widget import DenoiseWidget
from ._noise_widget import NoiseWidget


def show_denoise() -> None:
    DenoiseWidget.bring_up(napari.current_viewer())


def show_estimate_noise() -> None:
    NoiseWidget.bring_up(napari.current_viewer())
