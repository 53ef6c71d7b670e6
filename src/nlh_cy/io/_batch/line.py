"""Files that are worked on side by side: when each may open, compute and appear."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from queue import SimpleQueue

from nlh_cy._core.threads import resolve_workers
from nlh_cy.io._job.denoiser import most_in_memory, most_side_by_side
from nlh_cy.io._result import FileResult

# This many files at most are denoised at once, here or on a cluster.
_MOST_AT_ONCE = 16
_LEAST_ON_CLUSTER = 4
# Below this many values for each thread, a core does more on a file of its own.
_VALUES_PER_THREAD = 2**20


class Stopped(BaseException):
    """Ends a task, past the handlers that turn errors into failed files."""


class Ready:
    """A task's message that its draft is complete."""


class Line:
    """What the tasks of a batch share. Each is served before those behind it, so none starves.

    A cluster, which has `slots`, has its own memory and cores, and there no task waits for another.
    """

    def __init__(self, tasks: int, workers: int | None, slots: int | None) -> None:
        self.workers, self.cores = workers, resolve_workers(workers)
        self.is_local = slots is None
        self.at_once = min(
            tasks, _MOST_AT_ONCE, self.cores if slots is None else max(slots, _LEAST_ON_CLUSTER)
        )
        # While some files are denoised, the others are read and written. One core is left alone.
        self.threads = 2 * self.at_once - 1 if self.is_local else self.at_once
        self.works_ahead = self.cores > 1 or not self.is_local
        self.changed = threading.Condition()
        self.is_stopped = False
        self.admitted = 0
        self.loads: dict[int, float] = {}
        self.free_cores = self.cores
        self.asking: set[int] = set()

    def stop(self) -> None:
        with self.changed:
            self.is_stopped = True
            self.changed.notify_all()


@dataclass
class Place:
    """One task's place in the line."""

    line: Line
    number: int

    def __post_init__(self) -> None:
        # None is the last message.
        self.outbox: SimpleQueue[tuple[int, FileResult] | Ready | None] = SimpleQueue()
        self.latest: tuple[int, float] | None = None
        self.seconds_waited = 0.0
        self._owner: threading.Thread | None = None
        self._threads = 1
        self._may_publish = False

    def progress(self, index: int, fraction: float) -> None:
        if self.line.is_stopped:
            raise Stopped
        self.latest = index, fraction

    def __enter__(self) -> None:
        """A file's size is known only once it is open, so one is opened at a time, with room."""
        line, self._owner = self.line, threading.current_thread()
        with self._when(lambda: line.admitted == self.number and sum(line.loads.values()) <= 0.5):
            pass

    def __exit__(self, *_: object) -> None:
        with self.line.changed:
            self.line.admitted = max(self.line.admitted, self.number + 1)
            self.line.loads.pop(self.number, None)
            self.line.changed.notify_all()

    def admit(self, values: int) -> None:
        """Wait until there is room for this many values, and hold it to the task's end."""
        line = self.line
        # A streamed image needs scratch files too, and the disk is checked for one at a time.
        memory = 1.0 if values > most_in_memory() else min(values / most_side_by_side(), 1.0)
        at_once = min(line.at_once, line.cores * _VALUES_PER_THREAD // max(values, 1))
        at_once = max(int(min(at_once, 0.5 / memory) if memory else at_once), 1)
        self._threads = line.cores // at_once
        # The half that is taken before a file is opened leaves room for as many as compute.
        load = max(memory, 1 / (4 * at_once - 1))
        with self._when(lambda: sum(line.loads.values()) + load <= 1):
            line.loads[self.number] = load
            line.admitted = self.number + 1

    @contextmanager
    def cores(self) -> Iterator[int | None]:
        """Hold this task's share of the cores, and give the `workers` to denoise with."""
        line, threads = self.line, self._threads
        with line.changed:
            line.asking.add(self.number)
        with self._when(lambda: min(line.asking) == self.number and line.free_cores >= threads):
            line.asking.remove(self.number)
            line.free_cores -= threads
        try:
            yield line.workers if threads == line.cores else threads
        finally:
            with line.changed:
                line.free_cores += threads
                line.changed.notify_all()

    def wait_to_publish(self) -> None:
        """Outputs appear in order, so a batch that is stopped has none that it did not report."""
        self.outbox.put(Ready())
        with self._when(lambda: self._may_publish):
            self._may_publish = False

    def let_publish(self) -> None:
        with self.line.changed:
            self._may_publish = True
            self.line.changed.notify_all()

    @contextmanager
    def _when(self, is_due: Callable[[], bool]) -> Iterator[None]:
        """Wait for something, and change the line while it still holds."""
        line, start = self.line, time.perf_counter()
        with line.changed:
            line.changed.wait_for(lambda: line.is_stopped or not line.is_local or is_due())
            if threading.current_thread() is self._owner:  # Work that is ahead delays no file.
                self.seconds_waited += time.perf_counter() - start
            if line.is_stopped:
                raise Stopped
            yield
            line.changed.notify_all()
