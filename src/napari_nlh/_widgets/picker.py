"""The choice of layers, and of what their axes mean."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from napari.layers import Image

from napari_nlh._layers.results import is_preview, is_result
from napari_nlh._layers.source import AxesChoice, Source
from .controls import Choices, Note, check_box, column, combo_box, field

if TYPE_CHECKING:
    from napari import Viewer

    from .panel import Subscriptions

_SELECTED = "selected"


class LayerPicker:
    """A list of the image layers that follows the selection in napari's own list.

    It does not follow to a result, or a second click on Denoise would denoise that again.
    """

    def __init__(
        self,
        viewer: Viewer,
        subscriptions: Subscriptions,
        on_change: Callable[[], object],
        *,
        several: bool,
    ) -> None:
        self._viewer, self._on_change, self._several = viewer, on_change, several
        self._group: list[Image] = []  # the last selection of more than one image
        self._updating = False
        self._layout: object = None
        self.image = combo_box(
            "Image",
            "The image to work on."
            + " For several at once, select them all in the layer list." * several,
            self._image_choices,
        )
        self.channel_axis = combo_box(
            "Channel axis",
            "The axis whose slider switches between channels, so that each gets its own noise "
            "level. Automatic takes an axis that is named c or channel.",
            lambda _: [("Automatic", "auto"), ("None", "none"), *self._axis_choices(0)],
        )
        self.stack_axis = combo_box(
            "Stack axis",
            "The axis, depth or time, along which neighbouring slices look most alike. "
            "Automatic takes the last one before the image plane.",
            lambda _: [("Automatic", "auto"), *self._axis_choices(2)],
        )
        self.fourth_is_data = check_box(
            "The fourth channel is data",
            "napari shows any image with four channels as colour with transparency. Tick this "
            "if the fourth is a dye like the others.",
        )
        self.summary = Note()
        self.image_group = column(field(self.image), self.summary)
        self._channel_field = field(self.channel_axis)
        self.channel_group = column(self._channel_field, self.fourth_is_data)
        self.stack_field = field(self.stack_axis)

        for control in (self.image, self.channel_axis, self.stack_axis, self.fourth_is_data):
            control.changed.connect(self._on_edit)
        events = viewer.layers.events
        subscriptions.add(self._on_layer_event, events)
        subscriptions.add(self.follow_selection, viewer.layers.selection.events.changed)

    @property
    def layers(self) -> list[Image]:
        value = self.image.value if hasattr(self, "image") else None
        chosen = self._group if value == _SELECTED else [value]
        return [layer for layer in self._images() if layer in chosen]

    @property
    def axes(self) -> AxesChoice:
        return AxesChoice(self.channel_axis.value, self.stack_axis.value, self.fourth_is_data.value)

    def sources(self) -> list[tuple[Image, Source]]:
        """The chosen layers with their pixels, or ValueError with advice."""
        if layers := self.layers:
            return [(layer, Source.from_layer(layer, self.axes)) for layer in layers]
        start = (
            "None of the layers is an image. Open one" if self._viewer.layers else "Open an image"
        )
        raise ValueError(
            f"{start} with File > Open File(s), or try File > Open Sample > NLH Denoiser."
        )

    def choose(self, layer: Image, axes: AxesChoice) -> None:
        if layer in self._images():
            self.image.value = layer
            self.channel_axis.value = axes.channel
            self.fourth_is_data.value = axes.fourth_is_data

    def follow_selection(self) -> None:
        selected = [layer for layer in self._images() if layer in self._viewer.layers.selection]
        if self._several and len(selected) > 1:
            self._group = selected
            self._update(_SELECTED)
        elif len(selected) == 1 and not is_result(selected[0]):
            self._group = []
            self._update(selected[0])
        else:
            self._update()

    def _on_layer_event(self, event: Any) -> None:
        """The layer list passes on its layers' events too."""
        if event.type in ("inserted", "removed", "reordered", "name", "data", "axis_labels"):
            self._group = [layer for layer in self._group if layer in self._viewer.layers]
            self._update()

    def _on_edit(self) -> None:
        if not self._updating:
            self._update()

    def _update(self, choice: object = None) -> None:
        self._updating = True
        try:
            self.image.reset_choices()
            if choice is not None:
                self.image.value = choice
            self._update_axes()
        finally:
            self._updating = False
        self._describe()
        self._on_change()

    def _update_axes(self) -> None:
        layers = self.layers
        layout = [(layer.data.shape, layer.rgb) for layer in layers[:1]]
        for control in (self.channel_axis, self.stack_axis):
            control.reset_choices()
            if layout != self._layout:  # what was said of one image need not hold for the next
                control.value = "auto"
        if layout != self._layout:
            self.fourth_is_data.value = False
        self._layout = layout
        may_have_axis = any(layer.ndim > 2 and not layer.rgb for layer in layers)
        has_fourth = any(layer.rgb and layer.data.shape[-1] == 4 for layer in layers)
        self._channel_field.visible, self.fourth_is_data.visible = may_have_axis, has_fourth
        self.channel_group.visible = may_have_axis or has_fourth
        self.stack_field.enabled = any(layer.ndim > 2 for layer in layers)

    def _describe(self) -> None:
        try:
            sources = [source for _, source in self.sources()]
        except ValueError as error:
            self.summary.say(str(error), problem=True)
            return
        names = ", ".join(f"“{source.name}”" for source in sources)
        self.summary.say(sources[0].describe() if len(sources) == 1 else names)

    def _images(self) -> list[Image]:
        layers = self._viewer.layers
        return [layer for layer in layers if isinstance(layer, Image) and not is_preview(layer)]

    def _image_choices(self, _: object) -> Choices:
        """From top to bottom, but results last: the first entry is the default."""
        images = sorted(self._images(), key=lambda layer: not is_result(layer))[::-1]
        choices: list[tuple[str, Any]] = [(layer.name, layer) for layer in images]
        if count := len(self._group):
            choices.append((f"{count} selected layer{'s' * (count > 1)}", _SELECTED))
        return choices

    def _axis_choices(self, without_last: int) -> Choices:
        """The axes of the first chosen layer, under the names that their sliders have."""
        if not (layers := self.layers):
            return []
        ndim, shape = layers[0].ndim, layers[0].data.shape
        labels = layers[0].axis_labels
        return [
            (f"Axis {labels[axis]} ({shape[axis]} long)", axis - ndim)
            for axis in range(ndim - without_last)
        ]
