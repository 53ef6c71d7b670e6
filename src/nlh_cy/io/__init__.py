"""Files in, the same kind of file out. Imports the API and below."""

from ._batch.run import denoise_files
from ._open import FileImage, open_image
from ._result import FileResult
from ._save import save_image

__all__ = ["FileImage", "FileResult", "denoise_files", "open_image", "save_image"]
