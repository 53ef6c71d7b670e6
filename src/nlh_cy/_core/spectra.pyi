import numpy as np
from numpy.typing import NDArray

from .job import Job

class BlockSpectra(Job):
    def __init__(
        self, tiles: NDArray[np.float32], rings: NDArray[np.intp], table: NDArray[np.float32]
    ) -> None: ...
