"""The controls behind `Settings`, shared by the Denoise and Batch widgets."""

import math
import os
from collections.abc import Callable

from magicgui.widgets import ComboBox, FloatSlider, LineEdit
from qtpy.QtWidgets import QAbstractSpinBox

from napari_nlh._layers.settings import Settings
from nlh_cy import NoiseModel
from .controls import Note, button, column, combo_box, field, tip
from .model_files import ask_and_load
from .paper_options import PaperOptions

_NARROW_READOUT = "min-width: 36px; max-width: 36px; padding: 0; background: transparent;"


def channels_box() -> ComboBox:
    return combo_box(
        "Channels",
        "Colours show the same scene and help each other. Separate channels, such as different "
        "dyes, are kept apart so that nothing bleeds between them. Automatic decides from the "
        "image.",
        [("Automatic", "auto"), ("Colours", "color"), ("Separate (dyes)", "independent")],
    )


class Options:
    """Groups of controls for a widget to arrange. `on_change` hears of every edit."""

    def __init__(self, on_change: Callable[[], object] = lambda: None) -> None:
        self._on_change = on_change
        self._model: NoiseModel | None = None
        self._model_origin = ""
        self.strength = FloatSlider(
            label="Strength",
            value=Settings.strength,
            min=0.0,
            max=3.0,
            step=0.05,
            tooltip=tip(
                "1 removes the noise that was measured. Go lower to keep more fine detail and "
                "some grain, or higher for a smoother image. 0 changes nothing."
            ),
        )
        self.strength.native.setToolTip(self.strength.tooltip)  # for its number too
        self.strength.native.findChild(QAbstractSpinBox).setStyleSheet(_NARROW_READOUT)
        self.quality = combo_box(
            "Quality",
            "Balanced suits most images. Fast is for large data. Best recovers a little more "
            "detail and takes several times as long.",
            [("Fast", "fast"), ("Balanced", "balanced"), ("Best (slow)", "best")],
        )
        self.quality.value = Settings.preset
        self.noise_source = combo_box(
            "Noise",
            "How strong the noise is. It is normally measured in each image. A noise model from "
            "the Estimate noise widget treats a series of images alike.",
            [("Measure in the image", "auto"), ("Known level", "sigma"), ("Noise model", "model")],
        )
        self.sigma = LineEdit(  # a spin box would round 0.0004 to 0
            label="Level (σ)",
            tooltip=tip(
                "The standard deviation of the noise, in the image's intensity units: one "
                "number, or one for each channel with spaces between them."
            ),
        )
        self.sigma.native.setPlaceholderText("such as 12.5")
        self.load_button = button(
            "Load a model…", "Open a file saved by the Estimate noise widget.", self._load_model
        )
        self.model_note = Note()
        self.reminder = Note()
        self.channels = channels_box()
        self.neighbors = combo_box(
            "Neighbours",
            "How many slices or frames on each side help to clean a slice. Automatic uses them "
            "only where they look alike. None treats every slice on its own.",
            [("Automatic", "auto"), ("None", 0), *((f"{n} on each side", n) for n in range(1, 5))],
        )
        self.workers = combo_box(
            "Threads",
            "How many processor cores to use. The result is the same with any number.",
            [("All cores", 0), *((str(n), n) for n in range(1, (os.cpu_count() or 1) + 1))],
        )
        self.paper = PaperOptions(self._refresh)

        self._sigma_field = field(self.sigma)
        self._model_group = column(self.model_note, self.load_button)
        self.main_group = column(field(self.strength), field(self.quality), self.reminder)
        self.noise_group = column(field(self.noise_source), self._sigma_field, self._model_group)
        self._show_relevant()
        for control in (
            self.strength,
            self.quality,
            self.noise_source,
            self.sigma,
            self.channels,
            self.neighbors,
        ):
            control.changed.connect(self._refresh)

    def settings(self) -> Settings:
        """What the controls say, or ValueError with advice."""
        source = self.noise_source.value
        if source == "model" and self._model is None:
            raise ValueError("Load a noise model, or set “Noise” to “Measure in the image”.")
        return Settings(
            strength=round(self.strength.value, 2),
            preset=self.paper.preset() or self.quality.value,
            sigma=_parse_sigma(self.sigma.value) if source == "sigma" else None,
            noise=self._model if source == "model" else None,
            channels=self.channels.value,
            neighbors=self.neighbors.value,
            workers=self.workers.value or None,
        )

    def use_model(self, model: NoiseModel, origin: str) -> None:
        self._model, self._model_origin = model, origin
        self.model_note.say(model.describe())
        self.noise_source.value = "model"
        self._refresh()

    def _load_model(self) -> None:
        if loaded := ask_and_load(self.load_button, self.model_note):
            self.use_model(*loaded)

    def _refresh(self) -> None:
        self._show_relevant()
        self._on_change()

    def _show_relevant(self) -> None:
        self._sigma_field.visible = self.noise_source.value == "sigma"
        self._model_group.visible = self.noise_source.value == "model"
        self.reminder.say(self._given_noise())
        self.quality.enabled = self.paper.method.value == "tuned"

    def _given_noise(self) -> str:
        """Kept in view, since noise that is given for one image may not suit the next."""
        if self.noise_source.value == "model" and self._model is not None:
            return f"Using the noise model of “{self._model_origin}” (see More options)."
        if self.noise_source.value == "sigma":
            return "Using a known noise level (see More options)."
        return ""


def _parse_sigma(text: str) -> float | tuple[float, ...]:
    # A comma counts only before a space: "1,5" may be one and a half, so it is not guessed at.
    try:
        values = tuple(float(word.rstrip(",;")) for word in text.split())
    except ValueError:
        values = ()
    if not values or not all(math.isfinite(value) and value >= 0 for value in values):
        raise ValueError(
            "Type the noise level as a number such as 12.5, or as one number for each channel "
            "with spaces between them."
        )
    return values[0] if len(values) == 1 else values
