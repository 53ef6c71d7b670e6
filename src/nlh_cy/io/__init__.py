"""Files in, the same kind of file out. Imports the API and below."""

from ._batch.run import denoise_files
from ._result import FileResult

__all__ = ["FileResult", "denoise_files"]
