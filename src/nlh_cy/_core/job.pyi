HAS_OPENMP: bool
CPU_HAS: dict[str, bool]

class Job:
    size: int
    def run_parallel(self, start: int, stop: int, threads: int) -> None: ...
    def run_serial(self, start: int, stop: int, thread: int) -> None: ...

class Joined(Job):
    def __init__(self, first: Job, start: int, stop: int, second: Job) -> None: ...
