"""Work that starts before anyone asks for it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from nlh_cy._core.threads import Progress
from .line import Stopped

Result = TypeVar("Result")

_REPORT_SECONDS = 0.05


class Ahead(Generic[Result]):
    """Runs on a thread of its own. The work must report its progress, which is how it is ended."""

    def __init__(self, work: Callable[[Progress], Result]) -> None:
        self._fraction, self._is_wanted = 0.0, True
        self._thread = ThreadPoolExecutor(1, "nlh-ahead")
        self._future = self._thread.submit(work, self._report)

    def wait(self, progress: Progress) -> None:
        while not wait([self._future], _REPORT_SECONDS).done:
            progress(self._fraction)

    def end(self) -> Result | None:
        """The result, unless the work had to be stopped or has failed."""
        self._is_wanted = False
        self._thread.shutdown()
        return None if self._future.exception() else self._future.result()

    def _report(self, fraction: float) -> None:
        if not self._is_wanted:
            raise Stopped
        self._fraction = fraction
