"""Running a batch's tasks side by side, with the caller's callbacks on the caller's thread."""

import queue
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor

from nlh_cy.io._result import FileResult
from .line import Line, Place, Ready
from .work import Outcomes

Task = Callable[[Place], Outcomes]
Results = Generator[tuple[int, FileResult]]

_REPORT_SECONDS = 0.05


class Meter:
    """The fraction of the batch that is done."""

    def __init__(self, weights: list[int], progress: Callable[[float], object] | None) -> None:
        self._weights = weights if any(weights) else [1] * len(weights)
        self._total = sum(self._weights)
        self._shares = [0] * len(weights)
        self._done = 0
        self._progress = progress

    def set(self, index: int, fraction: float) -> None:
        gain = max(int(min(fraction, 1.0) * self._weights[index]) - self._shares[index], 0)
        self._shares[index] += gain
        self._done += gain

    def report(self) -> None:
        if self._progress:
            self._progress(self._done / self._total)


def side_by_side(tasks: Sequence[Task], meter: Meter, line: Line) -> Results:
    """Yield the tasks' results in their order. Closing it stops them, and waits for their end."""
    pool = ThreadPoolExecutor(line.threads, "nlh-file")
    try:
        meter.report()
        places = [Place(line, number) for number in range(len(tasks))]
        futures = [pool.submit(_run, *each) for each in zip(tasks, places, strict=True)]
        for future, place in zip(futures, places, strict=True):
            yield from _follow(place, meter)
            future.result()
    finally:
        line.stop()
        pool.shutdown(cancel_futures=True)


def _run(task: Task, place: Place) -> None:
    try:
        with place:
            for outcome in task(place):
                place.outbox.put(outcome)
    finally:
        place.outbox.put(None)


def _follow(place: Place, meter: Meter) -> Results:
    """Only the first task in line counts as progress: a stop would undo the work of the others."""

    def report() -> None:
        if place.latest:
            meter.set(*place.latest)
        meter.report()

    while True:
        try:
            message = place.outbox.get(timeout=_REPORT_SECONDS)
        except queue.Empty:
            report()
            continue
        while isinstance(message, Ready):
            report()  # the last chance to cancel this file
            place.let_publish()
            message = place.outbox.get()
        if message is None:
            return
        yield message
