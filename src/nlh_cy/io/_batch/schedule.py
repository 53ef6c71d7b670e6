"""Running a batch's tasks, with the caller's callbacks on the caller's thread."""

import queue
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor

from nlh_cy.io._result import FileResult
from .work import Outcomes, Progress

Task = Callable[[Progress], Outcomes]
Results = Generator[tuple[int, FileResult]]


class _Stop(BaseException):
    """Carries a callback's exception past the handlers that turn errors into failed files."""


class Meter:
    """The fraction of the batch that is done."""

    def __init__(self, weights: list[int], progress: Callable[[float], object] | None) -> None:
        self._weights = weights if any(weights) else [1] * len(weights)
        self._total = sum(self._weights)
        self._shares = [0] * len(weights)
        self._done = 0
        self._progress = progress
        self._lock = threading.Lock()

    def set(self, index: int, fraction: float) -> None:
        with self._lock:
            gain = max(int(min(fraction, 1.0) * self._weights[index]) - self._shares[index], 0)
            self._shares[index] += gain
            self._done += gain

    def report(self) -> None:
        if self._progress:
            self._progress(self._done / self._total)


def in_turn(tasks: Sequence[Task], meter: Meter) -> Results:
    def progress(index: int, fraction: float) -> None:
        meter.set(index, fraction)
        try:
            meter.report()
        except Exception as error:
            raise _Stop(error) from None

    try:
        for task in tasks:
            yield from task(progress)
    except _Stop as stop:
        raise stop.args[0] from None


def side_by_side(tasks: Sequence[Task], meter: Meter, threads: int) -> Results:
    """The threads wait for the cluster, and write."""
    stopped = threading.Event()

    def progress(index: int, fraction: float) -> None:
        if stopped.is_set():
            raise _Stop
        meter.set(index, fraction)

    def run(task: Task, outbox: "queue.SimpleQueue[tuple[int, FileResult] | None]") -> None:
        try:
            for outcome in task(progress):
                outbox.put(outcome)
        finally:
            outbox.put(None)

    pool = ThreadPoolExecutor(max(threads, 4), "nlh-file")
    try:
        outboxes = [queue.SimpleQueue[tuple[int, FileResult] | None]() for _ in tasks]
        futures = [pool.submit(run, *each) for each in zip(tasks, outboxes, strict=True)]
        for future, outbox in zip(futures, outboxes, strict=True):
            while True:
                try:
                    if (outcome := outbox.get(timeout=0.1)) is None:
                        break
                except queue.Empty:
                    meter.report()
                else:
                    yield outcome
            future.result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
