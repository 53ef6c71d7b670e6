from typing import Any

from numpy.typing import NDArray

class Taps:
    def __init__(self, first: NDArray[Any], weights: NDArray[Any], size: int) -> None: ...
