from .job import Job
from .passes import Floats

class Evidence(Job):
    heights: Floats
    peaks: Floats
    is_plain: Floats
    lift: Floats
    def __init__(
        self, added: Floats, cells: Floats, soft: Floats, around: Floats, sigmas: Floats
    ) -> None: ...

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
