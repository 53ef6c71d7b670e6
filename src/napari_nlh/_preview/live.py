"""The live preview: what is on screen, denoised, in a temporary layer over each source."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray
from qtpy.QtCore import QObject, QTimer

from napari_nlh._layers.compute import denoise_part, measure
from napari_nlh._layers.results import GEOMETRY, LOOK
from napari_nlh._layers.runner import Runner, Task
from napari_nlh._layers.viewport import middle, visible_region
from napari_nlh._widgets.panel import Subscriptions
from .overlay import Overlay

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

    from napari_nlh._layers.lazy import Region
    from napari_nlh._layers.settings import Settings
    from napari_nlh._layers.source import Source
    from napari_nlh._widgets.controls import Note
    from nlh_cy import NoiseModel

Inputs = Callable[[], tuple[list[tuple["Image", "Source"]], "Settings"]]

_SETTLE_MILLISECONDS = 30  # a drag sends many events; wait for a pause
_QUICK_SIDE = 512  # of a larger view, this much of the middle is shown first
_LARGEST_SIDE = 2048


@dataclass(frozen=True)
class _Request:
    """One layer's share of a preview. Requests are equal if they give the same pixels."""

    layer: Image
    source: Source = field(compare=False)
    source_key: object
    settings: Settings
    region: Region


class Preview:
    """Only the newest request counts: it cancels the one in hand, and starts when that ends."""

    def __init__(
        self,
        viewer: Viewer,
        owner: QObject,
        inputs: Inputs,
        note: Note,
        on_layer_deleted: Callable[[], object],
    ) -> None:
        self._viewer, self._inputs, self._note = viewer, inputs, note
        self._on_layer_deleted = on_layer_deleted
        self._active = False
        self._wanted: list[_Request] = []
        self._started: list[_Request] = []
        self._overlays: dict[Image, Overlay] = {}
        self._models: dict[object, NoiseModel] = {}
        self._subscriptions = Subscriptions(owner)
        self._runner = Runner(owner, self._on_finished)
        self._timer = QTimer(owner)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._update)

    @property
    def busy(self) -> bool:
        return self._runner.busy or self._timer.isActive()

    def start(self) -> None:
        viewer = self._viewer
        camera, dims = viewer.scene.camera.events, viewer.dims.events
        self._subscriptions.add(
            self.refresh,
            *(camera.center, camera.zoom, viewer.canvas.events.size),
            *(dims.point, dims.order, dims.ndisplay),
        )
        self._subscriptions.add(self._on_layer_event, viewer.layers.events)
        self._active = True
        self.refresh()

    def stop(self) -> None:
        self._active = False
        self._subscriptions.clear()
        self._timer.stop()
        self._want([])
        self._models = {}
        self._note.say("")

    def refresh(self) -> None:
        """Something changed that the preview may depend on."""
        if self._active:
            self._timer.start(_SETTLE_MILLISECONDS)

    def _on_layer_event(self, event: Any) -> None:
        """The layer list passes on its layers' events too."""
        origin = event.sources[0]  # `source` would be the list
        if event.type == "removed":
            self.refresh()
        elif event.type in LOOK and origin in self._overlays:
            self._overlays[origin].copy_look()
        elif event.type in (*GEOMETRY, "affine", "data") and any(
            origin is request.layer for request in self._wanted
        ):
            self._models = {}
            self._want([])
            self.refresh()

    def _update(self) -> None:
        if any(overlay.was_deleted for overlay in self._overlays.values()):
            self._on_layer_deleted()
            return
        try:
            self._want(self._requests())
        except ValueError as error:
            self._want([])
            self._note.say(str(error), problem=True)

    def _requests(self) -> list[_Request]:
        sources, settings = self._inputs()
        if self._viewer.dims.ndisplay == 3:
            raise ValueError("The preview needs the 2D view. Denoise works in either.")
        requests = [
            _Request(layer, source, source.key, settings, region)
            for layer, source in sources
            if (region := visible_region(self._viewer, layer))
        ]
        if not requests:
            raise ValueError("The image is out of view, so there is nothing to preview.")
        return requests

    def _want(self, requests: list[_Request]) -> None:
        if requests == self._wanted:
            return
        self._wanted, self._started = requests, []
        regions = {request.layer: request.region for request in requests}
        for layer in list(self._overlays):
            if layer in regions:
                self._overlays[layer].expect(regions[layer])
            else:
                self._overlays.pop(layer).remove()
        self._runner.cancel()
        if requests:
            self._note.say("Updating the preview…")
        self._start_if_idle()

    def _start_if_idle(self) -> None:
        if self._wanted and not self._runner.busy:
            self._started = self._wanted
            self._runner.start(partial(self._compute, self._started, self._models))

    def _compute(
        self, requests: list[_Request], models: dict[object, NoiseModel], task: Task
    ) -> None:
        """On the working thread."""
        drafts = [draft for request in requests if (draft := _draft(request))]
        finals = [replace(each, region=middle(each.region, _LARGEST_SIDE)) for each in requests]
        for step in (*drafts, *finals):
            task.progress(0.0)
            task.send(self._show, requests, step.layer, step.region, _denoise(step, models, task))
            if drafts and step is drafts[-1]:
                task.send(self._say_draft, requests)

    def _say_draft(self, requests: list[_Request]) -> None:
        if requests is self._wanted:
            self._note.say("This is a quick draft. Finishing the preview…")

    def _show(
        self, requests: list[_Request], layer: Image, region: Region, pixels: NDArray[Any]
    ) -> None:
        if requests is self._wanted and layer in self._viewer.layers:
            if layer not in self._overlays:
                self._overlays[layer] = Overlay(self._viewer, layer)
            self._overlays[layer].show(region, pixels)

    def _on_finished(self, task: Task) -> None:
        if self._started is not self._wanted:
            self._start_if_idle()
        elif task.error is not None:
            self._want([])
            self._note.say(task.error, problem=True)
        elif any(middle(each.region, _LARGEST_SIDE) != each.region for each in self._wanted):
            self._note.say("The preview covers the middle of the view. Zoom in to fill it.")
        elif self._wanted:
            self._note.say("Previewing what is in view. Denoise does the rest.")


def _draft(request: _Request) -> _Request | None:
    """Something to show first if the request is slow: the view's middle, without other slices."""
    draft = request
    if prod(part.stop - part.start for part in request.region) > 2 * _QUICK_SIDE**2:
        draft = replace(draft, region=middle(request.region, _QUICK_SIDE))
    if request.source.stack_axis is not None and request.settings.uses_neighbors:
        draft = replace(draft, settings=replace(request.settings, neighbors=0))
    return None if draft is request else draft


def _denoise(request: _Request, models: dict[object, NoiseModel], task: Task) -> NDArray[Any]:
    """With the noise of the whole layer, as in the final result, measured only once."""
    source, settings = request.source, request.settings
    if settings.needs_estimate:
        key = request.layer.unique_id, source.key, settings.channels
        if key not in models:
            models[key] = measure(source, source.levels[0], settings)
        settings = replace(settings, noise=models[key])
    return denoise_part(source, source.levels[0], settings, task.progress, request.region)
