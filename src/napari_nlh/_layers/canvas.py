"""Keeps napari from crashing when a layer is removed, as the preview's layer often is.

napari 0.9 then frees the layer's textures without making the canvas's OpenGL context current.
Under Qt 6 the context of the window usually is, and the next draw can be a segmentation fault.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject

if TYPE_CHECKING:
    from napari import Viewer


def guard_layer_removal(viewer: Viewer) -> None:
    """Once for a viewer, and for as long as it lives."""
    try:
        canvas = viewer.window._qt_viewer.canvas.native  # napari has no public way to it
    except AttributeError:
        return
    if canvas.findChild(_Guard) is None:
        _Guard(canvas, viewer.layers.events.removing)


class _Guard(QObject):
    def __init__(self, canvas: Any, removing: Any) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        removing.connect(self._make_current)
        canvas.destroyed.connect(lambda: removing.disconnect(self._make_current))

    def _make_current(self) -> None:
        self._canvas.makeCurrent()
