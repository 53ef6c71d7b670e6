"""Listening to napari for as long as a widget lives."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, QTimer


class Subscriptions:
    """Connections to napari's events that end with a widget, which the viewer may outlive."""

    def __init__(self, owner: QObject) -> None:
        self._pairs: list[tuple[Any, Callable[..., object]]] = []
        owner.destroyed.connect(self.clear)

    def add(self, callback: Callable[..., object], *emitters: Any) -> None:
        for emitter in emitters:
            emitter.connect(callback)
            self._pairs.append((emitter, callback))

    def clear(self) -> None:
        while self._pairs:
            emitter, callback = self._pairs.pop()
            emitter.disconnect(callback)


class Soon:
    """Makes one call for a burst of events, once napari has finished with all of them."""

    def __init__(self, owner: QObject, callback: Callable[[], object], seconds: float = 0) -> None:
        self._timer = QTimer(owner)
        self._timer.setInterval(round(1000 * seconds))
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(callback)

    @property
    def pending(self) -> bool:
        return self._timer.isActive()

    def ask(self) -> None:
        self._timer.start()

    def cancel(self) -> None:
        self._timer.stop()
