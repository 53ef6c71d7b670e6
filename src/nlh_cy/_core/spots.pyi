from .job import Job
from .passes import Floats

class Evidence(Job):
    heights: Floats
    peaks: Floats
    is_plain: Floats
    lift: Floats
    surplus: Floats
    def __init__(
        self,
        added: Floats,
        cells: Floats,
        soft: Floats,
        around: Floats,
        sigmas: Floats,
        bounds: tuple[float, float],
    ) -> None: ...

class Marks(Job):
    def __init__(self, found: Floats, kept: Floats, most: Floats) -> None: ...

class Tips(Job):
    def __init__(
        self,
        added: Floats,
        denoised: Floats,
        smooth: Floats,
        sigmas: Floats,
        marks: Floats,
        evidence: Evidence,
        threads: int,
    ) -> None: ...
