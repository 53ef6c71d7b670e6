"""Work on another thread, with progress and cancelling.

The thread touches no Qt object. It leaves messages that a timer collects, so it is harmless for
the widget or the window to disappear at any moment.
"""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from qtpy.QtCore import QObject, QTimer

Result = TypeVar("Result")

_POLL_MILLISECONDS = 20
_THREAD_NAME = "napari-nlh"

_logger = logging.getLogger(__package__)


class Cancelled(BaseException):
    """Unwinds the work. Like KeyboardInterrupt, it must get past `except Exception`."""


class Task:
    """One run, as the working thread sees it."""

    def __init__(self) -> None:
        self.fraction = 0.0
        self.cancelled = False
        self.error: str | None = None
        self.messages: SimpleQueue[Callable[[], object]] = SimpleQueue()

    def progress(self, fraction: float) -> None:
        """The `progress` argument of the library. Raises once the result is no longer wanted."""
        if self.cancelled or not threading.main_thread().is_alive():
            raise Cancelled
        self.fraction = max(self.fraction, fraction)

    def send(self, function: Callable[..., object], *arguments: Any) -> None:
        """Have a function called on the GUI thread."""
        self.messages.put(partial(function, *arguments))


class Runner:
    """Runs one task at a time. `on_finished` is called when its thread has really ended."""

    def __init__(
        self,
        owner: QObject,
        on_finished: Callable[[Task], object],
        on_progress: Callable[[float], object] = lambda fraction: None,
    ) -> None:
        self._on_finished, self._on_progress = on_finished, on_progress
        self._running: tuple[Task, threading.Thread] | None = None
        self._timer = QTimer(owner)
        self._timer.timeout.connect(self._poll)
        owner.destroyed.connect(self.cancel)

    @property
    def busy(self) -> bool:
        return self._running is not None

    def start(self, work: Callable[[Task], object]) -> None:
        task = Task()
        # Not a daemon: at exit it is cancelled and may tidy up, such as a half-written file.
        thread = threading.Thread(target=_run, args=(work, task), name=_THREAD_NAME)
        self._running = task, thread
        thread.start()
        self._timer.start(_POLL_MILLISECONDS)

    def cancel(self) -> None:
        if self._running:
            self._running[0].cancelled = True

    def _poll(self) -> None:
        if not self._running:
            return
        task, thread = self._running
        ended = not thread.is_alive()  # asked first, so that no last message is missed
        self._timer.stop()  # napari may process events while it adds a layer
        try:
            while not task.messages.empty():
                task.messages.get()()
        except Exception as error:
            task.error, task.cancelled = explain(error), True
        self._on_progress(task.fraction)
        if ended:
            self._running = None
            self._on_finished(task)
        else:
            self._timer.start()


def impatiently(step: Callable[[], Result], progress: Callable[[float], object]) -> Result:
    """Wait for a step that reports no progress, and walk away from it if `progress` raises.

    The step then runs to its end unwatched, so it must be short and change nothing.
    """
    pool = ThreadPoolExecutor(1, _THREAD_NAME)
    future = pool.submit(step)
    pool.shutdown(wait=False)
    while not wait([future], _POLL_MILLISECONDS / 1000).done:
        progress(0.0)
    return future.result()


def explain(error: Exception) -> str:
    """An error as a sentence for the user. What is not the user's to fix is logged too."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other layers, or use the Batch widget."
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    _logger.error("NLH failed", exc_info=error)
    return f"{type(error).__name__}: {error} (details are in Help > Show logs)"


def _run(work: Callable[[Task], object], task: Task) -> None:
    try:
        work(task)
    except Cancelled:
        task.cancelled = True
    except Exception as error:
        task.error = explain(error)
