"""Keeps the window alive while napari shows a lazy result.

By default napari loads slices on the GUI thread, where each slice of a lazy result would take
seconds. It can load them on another thread, but only as a preference for all layers, which it
saves. So that preference is on while a lazy result is open, and is then put back.
"""

from __future__ import annotations

import atexit
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from napari.settings import get_settings

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

_lazy_layers: WeakSet[Image] = WeakSet()


def slice_in_background(viewer: Viewer, layer: Image) -> None:
    """Have napari slice on another thread until this layer leaves the viewer."""
    experimental = get_settings().experimental
    if experimental.async_ and not _lazy_layers:
        return  # the user's own choice, which is not ours to undo
    _lazy_layers.add(layer)
    experimental.async_ = True
    viewer.layers.events.removed.connect(_on_removed)
    atexit.unregister(_restore)
    atexit.register(_restore)


def _on_removed(event: Any) -> None:
    if event.value in _lazy_layers:
        _lazy_layers.remove(event.value)
        if not _lazy_layers:
            atexit.unregister(_restore)
            _restore()


def _restore() -> None:
    get_settings().experimental.async_ = False
