"""What the three widgets share: a scrolling column, a task with its progress, and a lifetime."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import napari
from magicgui.widgets import Container, ProgressBar, PushButton, Widget
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QFrame, QMainWindow, QScrollArea, QWidget

from napari_nlh._layers.canvas import guard_layer_removal
from napari_nlh._layers.runner import Runner, Task
from .controls import Note, button, column, row, tip

if TYPE_CHECKING:
    from napari import Viewer

_WIDTH = 330
_PROGRESS_STEPS = 1000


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


class Panel(Container[Widget]):
    """A dock widget with one main button, whose work runs on another thread."""

    def __init__(self, viewer: Viewer, action: str, tooltip: str) -> None:
        if not hasattr(viewer, "scene"):
            raise RuntimeError(
                f"NLH needs napari 0.9 or later, and this is {napari.__version__}. Update napari."
            )
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        # napari may hand over a proxy, whose layers are not identical to those in its events.
        self._viewer: Viewer = getattr(viewer, "__wrapped__", viewer)
        guard_layer_removal(self._viewer)
        self._subscriptions = Subscriptions(self.native)
        self._runner = Runner(self.native, self._on_task_finished, self._show_progress)
        self.native.installEventFilter(_DockWatcher(self.native, self._on_undocked))

        self.run_button: PushButton = button(action, tooltip, self._on_run_clicked)
        self.run_button.native.setStyleSheet("QPushButton { font-weight: bold; padding: 7px; }")
        self.progress_bar = ProgressBar(tooltip=tip("How much of the work is done."))
        self.cancel_button = button("Cancel", "Stop the work.", self._cancel)
        self._progress_row = row(self.progress_bar, self.cancel_button)
        self._progress_row.visible = False
        self.status = Note()
        self._run_controls = column(self.run_button, self._progress_row, self.status)

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def _run(self) -> None:
        """Start the work with `_start`, or raise ValueError with advice for the user."""
        raise NotImplementedError

    def _finish(self, task: Task) -> None:
        """Tell the user how the work ended, if it ended without an error."""
        raise NotImplementedError

    def _lay_out(self, *widgets: Widget) -> None:
        self._content = Container(widgets=widgets, labels=False)
        self._content.native.layout().addStretch()
        self.native.layout().addWidget(_ScrollArea(self._content.native))

    def _start(self, work: Callable[[Task], object], message: str) -> None:
        self.status.say(message)
        self.run_button.enabled = False
        self._show_progress(0.0)
        self._progress_row.visible = True
        self._runner.start(work)

    def _on_run_clicked(self) -> None:
        try:
            self._run()
        except ValueError as error:
            self.status.say(str(error), problem=True)

    def _cancel(self) -> None:
        if self.busy:
            self._runner.cancel()
            self.status.say("Cancelling…")

    def _on_undocked(self) -> None:
        self._cancel()

    def _show_progress(self, fraction: float) -> None:
        # A maximum of 0 shows activity, for the steps whose length is unknown.
        self.progress_bar.max = _PROGRESS_STEPS if fraction > 0 else 0
        self.progress_bar.value = round(fraction * _PROGRESS_STEPS)

    def _on_task_finished(self, task: Task) -> None:
        self._progress_row.visible = False
        self.run_button.enabled = True
        if task.error is None:
            self._finish(task)
        else:
            self.status.say(task.error, problem=True)


class _ScrollArea(QScrollArea):
    """Lets the options unfold without making the window taller than the screen."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self._content = content
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setMinimumWidth(_WIDTH)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, self._content.sizeHint().height())


class _DockWatcher(QObject):
    """Closing a dock does not close or destroy the widget in it: it only takes its parent away."""

    def __init__(self, widget: QWidget, on_undocked: Callable[[], object]) -> None:
        super().__init__(cast(Any, widget))  # PyQt's stubs want a parent of this very class
        self._widget, self._on_undocked = widget, on_undocked
        self._once_placed = QTimer(widget)
        self._once_placed.setSingleShot(True)
        self._once_placed.timeout.connect(self._join_other_panels)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if watched and event and event.type() == QEvent.Type.ParentChange:
            if watched.parent():
                self._once_placed.start(0)
            else:
                self._on_undocked()
        return False

    def _join_other_panels(self) -> None:
        """As a tab: napari would stack the docks, and leave each a few lines."""
        dock, window = self._widget.parent(), self._widget.window()
        if not (isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)):
            return
        for other in window.findChildren(QDockWidget):
            is_panel = other is not dock and bool(other.findChildren(_DockWatcher))
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            if is_panel and is_beside and other.isVisible() and not other.isFloating():
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                return
