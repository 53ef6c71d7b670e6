"""The temporary layer in which the preview of one source is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from napari_nlh._layers.results import (
    LOOK,
    PREVIEW_KEY,
    family,
    insert_above,
    layer_like,
    shows_through,
)

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

    from napari_nlh._layers.lazy import Region


class Overlay:
    """Lies exactly on a region of the original.

    With additive blending it cannot cover the original, so that is hidden while it is visible.
    """

    def __init__(self, viewer: Viewer, original: Image) -> None:
        self._viewer, self._original = viewer, original
        self._layer: Image | None = None
        self._region: Region | None = None
        self._hidden: list[Image] = []

    @property
    def was_deleted(self) -> bool:
        return self._layer is not None and self._layer not in self._viewer.layers

    def show(self, region: Region, pixels: NDArray[Any]) -> None:
        original = self._original
        corner = original.data_to_world([part.start for part in region])
        translate = original.affine.inverse(corner)
        self._region = region
        if self._layer is None:
            self._layer = self._add(pixels, translate)
        else:
            self._layer.data = pixels
            self._layer.translate = translate
        if shows_through(original):
            self._layer.visible = True
        self._hide_what_shows_through()

    def expect(self, region: Region) -> None:
        """Until a new region is ready, show the original and not a gap."""
        if self._layer is not None and self._hidden and region != self._region:
            self._layer.visible = False

    def copy_look(self) -> None:
        if self._layer is not None:
            for name in LOOK:
                setattr(self._layer, name, getattr(self._original, name))
            self._hide_what_shows_through()

    def remove(self) -> None:
        layer, self._layer = self._layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
        self._hide_what_shows_through()

    def _add(self, pixels: NDArray[Any], translate: NDArray[Any]) -> Image:
        layer = layer_like(
            self._original,
            pixels,
            name=f"{self._original.name} preview",
            translate=translate,
            metadata={PREVIEW_KEY: True},
        )
        selection = self._viewer.layers.selection
        selected = set(selection)
        insert_above(self._viewer, self._original, layer)
        selection.clear()  # napari selects a new layer, but the user is busy with the old ones
        selection.update(selected)
        layer.events.visible.connect(self._hide_what_shows_through)
        return layer

    def _hide_what_shows_through(self) -> None:
        if self._layer is not None and self._layer.visible and shows_through(self._original):
            for layer in family(self._viewer, self._original):
                if layer.visible:
                    layer.visible = False
                    self._hidden.append(layer)
        else:
            while self._hidden:
                self._hidden.pop().visible = True
