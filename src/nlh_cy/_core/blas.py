"""BLAS on one thread: ours run its calls side by side, and its sums depend on its own threads."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _aside(change: Callable[[], Any]) -> Any:
    """threadpoolctl heeds only the thread that set a limit, for as long as that thread lives."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(change).result()


class _OneThread:
    """The setting is the process's, so the last call to end puts back what the first found."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._usual = _aside(lambda: _controller().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                _aside(self._usual.restore_original_limits)


one_blas_thread = _OneThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=one_blas_thread.reset)
