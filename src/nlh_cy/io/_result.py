"""What became of one file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class FileResult:
    """What `denoise_files` did with one input.

    Attributes
    ----------
    input, output : pathlib.Path
        The file that was read, and the one that was or would have been written.
    status : {"done", "skipped", "failed"}
        "skipped" means that the output was there already and has been kept.
    message : str
        One line: why the file failed or was skipped, or what about it was converted or left
        out. Empty when there is nothing to tell.
    seconds : float
        Time spent on this file.
    sigma : tuple of float
        The noise that was assumed, per channel, in the units of the file. For a file with
        several images, that of the first. Empty if the file was not denoised.
    """

    input: Path
    output: Path
    status: Literal["done", "skipped", "failed"]
    message: str = ""
    seconds: float = 0.0
    sigma: tuple[float, ...] = ()
