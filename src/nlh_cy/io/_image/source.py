"""What a reader makes of a file, whatever its format."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Readable, Shape
from .errors import FileError


@dataclass(eq=False)
class Image:
    """One series or scene.

    Attributes
    ----------
    axes
        One letter per axis: T, Z, C, Y, X, S for the samples of a pixel (such as RGBA), Q for an
        axis that the file does not name, and any other for separate images.
    alpha
        How many of the last samples are not intensities, and are kept as they are.
    maximum
        The highest value that the file can hold, where that is less than its dtype's.
    scale
        Step along X, Y and Z in micrometres, and along T in seconds, where known.
    colors
        Of each channel, as 0xRRGGBB.
    """

    pixels: Readable
    axes: str
    name: str = ""
    alpha: int = 0
    maximum: int | None = None
    scale: dict[str, float] = field(default_factory=dict)
    channel_names: list[str] = field(default_factory=list)
    colors: list[int] = field(default_factory=list)

    @property
    def size(self) -> int:
        return math.prod(self.pixels.shape)


@dataclass
class Photo:
    """The metadata that goes with a picture from one format into another."""

    icc: bytes = b""
    exif: bytes = b""  # begins with its TIFF header
    xmp: bytes = b""
    dpi: tuple[float, float] | None = None
    cmyk: bool = False
    tiff_only: str = ""  # a meaning of the values that other formats cannot express


@dataclass
class Source:
    """An open file. A format adds in a subclass what its own writer needs to copy the rest."""

    path: Path
    images: list[Image]
    photo: Photo = field(default_factory=Photo)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Limit:
    """Checks what a header declares, before anything is allocated."""

    gigapixels: float

    def check(self, shape: Shape) -> None:
        if (declared := math.prod(shape) / 1e9) > self.gigapixels:
            raise FileError(
                f"the header declares {spell(shape)} values ({declared:.4g} gigapixels), over the "
                f"limit of {self.gigapixels:g}; if that is right, raise --max-gigapixels"
            )

    def check_in_memory(self, shape: Shape, dtype: DTypeLike) -> None:
        """For pixels that can only be decoded all at once."""
        self.check(shape)
        # The decoded pixels, the result, and the copy that an encoder makes.
        needed = 3 * math.prod(shape) * np.dtype(dtype).itemsize
        if needed > _memory():
            raise FileError(
                f"{spell(shape)} values in one piece need {needed / 1e9:.0f} GB, more than this "
                "computer's memory; save the image as tiled TIFF or OME-Zarr, which are streamed"
            )


def spell(shape: Shape) -> str:
    return " x ".join(map(str, shape))


def _memory() -> float:
    if not hasattr(os, "sysconf"):  # Windows, where a large allocation fails cleanly
        return math.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
