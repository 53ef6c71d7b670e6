import numpy as np
from numpy.typing import NDArray

from .job import Job

class BlockSpectra(Job):
    def __init__(
        self,
        tiles: NDArray[np.float32],
        spacing: int,
        basis: NDArray[np.float32],
        bands: NDArray[np.intp],
        energies: NDArray[np.float32],
    ) -> None: ...
