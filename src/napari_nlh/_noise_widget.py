"""The Estimate noise widget."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from napari.layers import Shapes

from nlh_cy import NoiseModel, estimate_noise
from ._denoise_widget import show_denoise_widget
from ._layers.compute import measure
from ._layers.runner import Task, impatiently
from ._layers.settings import Settings
from ._layers.shapes import Area, drawn_areas, read_areas
from ._widgets.controls import Choices, button, combo_box, field, row
from ._widgets.model_files import ask_and_load, ask_and_save
from ._widgets.noise_report import NoiseReport
from ._widgets.options import channels_box
from ._widgets.panel import Panel
from ._widgets.picker import LayerPicker

if TYPE_CHECKING:
    from napari import Viewer

    from ._layers.source import Source

_WHOLE_IMAGE = "whole"


class NoiseWidget(Panel):
    """Measure the noise of a layer or of a drawn region, and keep it as a model."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(
            napari_viewer, "Estimate noise", "Measure the noise. The image is not changed."
        )
        self.model: NoiseModel | None = None
        self._origin = ""
        self.picker = LayerPicker(
            self._viewer, self._subscriptions, self._on_layers_changed, several=False
        )
        self.region = combo_box(
            "Region",
            "To measure in a part of the image, add a Shapes layer, draw rectangles, ellipses "
            "or polygons in it, and choose it here. Include dim and bright parts.",
            self._region_choices,
        )
        self.channels = channels_box()
        self._channels_field = field(self.channels)
        self.report = NoiseReport()
        self.use_button = button(
            "Use in Denoise",
            "Have the Denoise widget take this noise instead of measuring it.",
            self._hand_over,
        )
        self.save_button = button(
            "Save…",
            "Save this noise as a model, for other images taken with the same settings.",
            self._save,
        )
        self.load_button = button("Load…", "Show a noise model saved earlier.", self._load_model)
        self.use_button.enabled = self.save_button.enabled = False
        self._lay_out(
            self.picker.image_group,
            field(self.region),
            self.picker.channel_group,
            self._channels_field,
            self._run_controls,
            self.report.text,
            row(self.use_button, self.save_button, self.load_button),
            self.report.plot,
        )
        self._subscriptions.add(self._present, self._viewer.events.theme)
        self.picker.follow_selection()

    def _region_choices(self, _: object) -> Choices:
        drawn = [layer for layer in self._viewer.layers if isinstance(layer, Shapes)]
        return [("Whole image", _WHOLE_IMAGE), *((f"Inside “{s.name}”", s) for s in drawn)]

    def _on_layers_changed(self) -> None:
        self.region.reset_choices()
        self._channels_field.visible = any(
            layer.rgb or layer.ndim > 2 for layer in self.picker.layers
        )

    def _run(self) -> None:
        [(layer, source)] = self.picker.sources()
        areas, origin = [], layer.name
        if isinstance(shapes := self.region.value, Shapes):
            areas = drawn_areas(self._viewer, shapes, layer, source)
            origin = f"{layer.name}, inside {shapes.name}"
        self._start(
            partial(self._measure, source, areas, self.channels.value, origin), "Measuring…"
        )

    def _measure(
        self, source: Source, areas: list[Area], channels: str, origin: str, task: Task
    ) -> None:
        """On the working thread."""
        model = impatiently(partial(_noise_of, source, areas, channels), task.progress)
        task.progress(1.0)
        task.send(self._keep, model, origin)

    def _finish(self, task: Task) -> None:
        if task.cancelled:
            self.status.say("Cancelled.")

    def _keep(self, model: NoiseModel, origin: str) -> None:
        self.model, self._origin = model, origin
        self.use_button.enabled = self.save_button.enabled = True
        self.status.say(f"The noise of “{origin}”:")
        self._present()

    def _present(self) -> None:
        if self.model is not None:
            self.report.present(self.model, self._viewer.theme)

    def _save(self) -> None:
        if self.model is not None:
            ask_and_save(self.model, self.save_button, self.status)

    def _load_model(self) -> None:
        if loaded := ask_and_load(self.load_button, self.status):
            self._keep(*loaded)

    def _hand_over(self) -> None:
        if self.model is None:
            return
        denoise = show_denoise_widget(self._viewer)
        for layer in self.picker.layers:
            denoise.picker.choose(layer, self.picker.axes)
        denoise.form.use_model(self.model, self._origin)


def _noise_of(source: Source, areas: list[Area], channels: str) -> NoiseModel:
    if not areas:
        return measure(source, source.levels[0], Settings(channels=channels))
    return estimate_noise(read_areas(source, areas), channel_axis=-1, channels=channels)
