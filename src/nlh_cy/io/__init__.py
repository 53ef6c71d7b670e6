"""Files in, the same kind of file out."""

from ._batch import denoise_files
from ._result import FileResult

__all__ = ["FileResult", "denoise_files"]
