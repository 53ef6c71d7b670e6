"""TIFF in all its kinds. A TIFF input is copied page by page; any other is written anew."""

from pathlib import Path

from .._job import Job
from .tiff_copy import write_copy
from .tiff_new import write_new
from .tiff_read import TiffSource, read

__all__ = ["read", "write"]


def write(job: Job, draft: Path) -> None:
    if isinstance(job.source, TiffSource):
        write_copy(job, job.source, draft)
    else:
        write_new(job, draft)
