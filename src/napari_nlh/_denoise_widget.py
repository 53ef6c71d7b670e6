"""The Denoise widget."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QApplication

from ._layers.compute import Outcome, denoise_source
from ._layers.results import add_outcome
from ._layers.runner import Task, explain
from ._layers.script import python_code
from ._preview.live import Preview
from ._widgets.controls import Fold, Note, button, check_box, combo_box, field
from ._widgets.options import Options
from ._widgets.panel import Panel
from ._widgets.picker import LayerPicker

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

    from ._layers.settings import Settings
    from ._layers.source import Source

_DOCK_NAME = "Denoise (NLH Denoiser)"  # as the Plugins menu names it, so that it toggles this one


class _LayerDeleted(Exception):
    """Ends the work on one layer, and lets the others go on."""


class DenoiseWidget(Panel):
    """Choose a layer and press Denoise."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(
            napari_viewer,
            "Denoise",
            "Denoise the whole image into a new layer. The original is not changed.",
        )
        self._waiting: set[Image] = set()
        self._outcomes: list[str] = []
        self._failures: list[str] = []
        self._hints: dict[str, None] = {}
        self._started_at = 0.0
        self._chosen: list[object] = []

        self.preview_box = check_box(
            "Live preview",
            "Denoise only what is on screen, and follow as you pan, change slice or move "
            "Strength. Click the eye of the preview layer to compare.",
        )
        self.preview_note = Note()
        self.preview = Preview(
            self._viewer, self.native, self._inputs, self.preview_note, self._end_preview
        )
        self.form = Options(self.preview.refresh)
        self.picker = LayerPicker(
            self._viewer, self._subscriptions, self._on_layers_changed, several=True
        )
        self.removed_box = check_box(
            "Add a layer of what was removed",
            "The original minus the result. It should be plain grain, often stronger where the "
            "image is bright. If edges or lines show in it, lower Strength.",
        )
        self.output = combo_box(
            "Output type",
            "Decimals keep the fractions that matter in dim images. The input's type needs "
            "less memory, and is rounded. Automatic keeps the type of colour images and uses "
            "decimals for the rest. The intensity units never change.",
            [("Automatic", "auto"), ("Same as the input", "same"), ("Decimals (float)", "float")],
        )
        self.copy_button = button(
            "Copy as Python",
            "Copy the code that gives the same result as Denoise with these settings.",
            self._copy_code,
        )
        options = self.form
        self.more = Fold(
            "More options",
            "Settings that most images do not need.",
            options.noise_group,
            field(options.channels),
            self.picker.channel_group,
            self.picker.stack_field,
            field(options.neighbors),
            field(self.output),
            field(options.workers),
            options.paper.group,
        )
        self._lay_out(
            self.picker.image_group,
            options.main_group,
            self.preview_box,
            self.preview_note,
            self.removed_box,
            self._run_controls,
            self.copy_button,
            self.more,
        )
        self.preview_box.changed.connect(self._on_preview_toggled)
        self.output.changed.connect(self.preview.refresh)
        self._subscriptions.add(self._on_layer_removed, self._viewer.layers.events.removed)
        self.picker.follow_selection()

    def _inputs(self) -> tuple[list[tuple[Image, Source]], Settings]:
        return self.picker.sources(), replace(self.form.settings(), output=self.output.value)

    def _on_layers_changed(self) -> None:
        chosen = [layer.unique_id for layer in self.picker.layers]
        if chosen != self._chosen and not self.busy:
            self.status.say("")  # it was about another image
        self._chosen = chosen
        self.preview.refresh()

    def _on_preview_toggled(self, on: bool) -> None:
        if on:
            self.preview.start()
        else:
            self.preview.stop()

    def _end_preview(self) -> None:
        self.preview_box.value = False

    def _on_undocked(self) -> None:
        super()._on_undocked()
        self._end_preview()

    def _on_layer_removed(self, event: Any) -> None:
        self._waiting.discard(event.value)

    def _copy_code(self) -> None:
        try:
            sources, settings = self._inputs()
        except ValueError as error:
            self.status.say(str(error), problem=True)
            return
        if clipboard := QApplication.clipboard():
            clipboard.setText(python_code([source for _, source in sources], settings))
            self.status.say("Copied. Paste it into napari's console (Window > console).")

    def _run(self) -> None:
        sources, settings = self._inputs()
        self._end_preview()  # it would hide the result, and take half of the processor
        self._waiting = {layer for layer, _ in sources}
        self._outcomes, self._failures, self._hints = [], [], {}
        self._started_at = time.monotonic()
        work = partial(self._denoise_all, sources, settings, self.removed_box.value)
        self._start(work, "Denoising…")

    def _denoise_all(
        self,
        sources: list[tuple[Image, Source]],
        settings: Settings,
        keep_removed: bool,
        task: Task,
    ) -> None:
        """On the working thread."""
        total = sum(prod(source.shape) for _, source in sources) or 1
        done = 0.0
        for layer, source in sources:
            share = prod(source.shape) / total
            progress = partial(self._report, task, layer, done, share)
            try:
                progress(0.0)
                outcome = denoise_source(source, settings, keep_removed, progress)
                task.send(self._add_result, task, layer, outcome)
            except _LayerDeleted:
                pass
            except Exception as error:
                task.send(self._failures.append, f"“{source.name}”: {explain(error)}")
            done += share

    def _report(self, task: Task, layer: Image, done: float, share: float, part: float) -> None:
        task.progress(done + share * part)
        if layer not in self._waiting:
            raise _LayerDeleted

    def _add_result(self, task: Task, layer: Image, outcome: Outcome) -> None:
        if task.cancelled or layer not in self._waiting:
            return
        self._outcomes.append(f"“{add_outcome(self._viewer, layer, outcome).name}”")
        if outcome.is_lazy:
            self._hints["Each part is denoised when you look at it, in the background."] = None
        elif layer.visible:
            self._hints["Click its eye in the layer list to compare."] = None
        if outcome.removed:
            self._hints["Show the “removed” layer to check that it holds only grain."] = None

    def _finish(self, task: Task) -> None:
        self._waiting = set()
        lines = ["Cancelled."] * task.cancelled
        if self._outcomes:
            seconds = time.monotonic() - self._started_at
            lines += [f"Added {', '.join(self._outcomes)} in {seconds:.1f} s.", *self._hints]
        text = "\n".join(filter(None, [" ".join(lines), *self._failures]))
        self.status.say(text or "Stopped: the layer was deleted.", problem=bool(self._failures))


def show_denoise_widget(viewer: Viewer) -> DenoiseWidget:
    """The viewer's Denoise widget, opened if need be, and in front."""
    docked = viewer.window.dock_widgets.values()
    widget = next((each for each in docked if isinstance(each, DenoiseWidget)), None)
    if widget is None:
        widget = DenoiseWidget(viewer)
        viewer.window.add_dock_widget(widget, name=_DOCK_NAME)
    dock = widget.native.parent()
    dock.show()
    dock.raise_()
    return widget
