from typing import Any

from numpy.typing import NDArray

from .job import Job
from .passes import Floats

def has_run(lines: NDArray[Any], length: int) -> bool: ...

class Rescale(Job):
    def __init__(
        self, pixels: NDArray[Any], level: float, unit: float, limit: float, target: Floats
    ) -> None: ...

class Apply(Job):
    def __init__(
        self,
        pixels: NDArray[Any],
        change: Floats,
        unit: float,
        scale: float,
        bounds: tuple[float, float],
        target: NDArray[Any],
    ) -> None: ...

class Sum(Job):
    def __init__(self, first: Floats, factor: float, second: Floats, target: Floats) -> None: ...

class Mix(Job):
    def __init__(self, matrix: Floats, source: Floats, target: Floats) -> None: ...
