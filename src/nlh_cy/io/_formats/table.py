"""The table of formats. A format's module, and its library, is loaded on first use.

Each module has `read(path, resources, limit) -> Source`, and those that can be written have
`write(job, draft)`.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from nlh_cy.io._image.errors import FileError, damaged, reading
from nlh_cy.io._image.source import Limit, Source


@dataclass(frozen=True)
class Format:
    name: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    extra: str | None = None
    writable: bool = True

    def load(self) -> ModuleType:
        try:
            return import_module(f"{__package__}.{self.module}")
        except ModuleNotFoundError as error:
            if self.extra is None:
                raise
            raise missing_extra(self.name, self.extra) from error


TIFF = Format("TIFF", "tiff", (".tif", ".tiff", ".btf", ".tf2", ".tf8"), rb"II[*+]\0|MM\0[*+]")
ZARR = Format("OME-Zarr", "volume.ome_zarr", (".zarr",), None, "dask")
FORMATS = (
    TIFF,
    Format("PNG", "photo.png", (".png",), rb"\x89PNG\r\n\x1a\n"),
    Format("JPEG", "photo.jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff"),
    Format("WebP", "photo.webp", (".webp",), rb"RIFF....WEBP"),
    Format("PGM/PPM", "photo.pnm", (".pgm", ".ppm", ".pnm", ".pbm"), rb"P[1-6]\s"),
    Format("NPY", "volume.npy", (".npy",), rb"\x93NUMPY"),
    ZARR,
    Format("CZI", "vendor.czi", (".czi",), rb"ZISRAWFILE", "formats", writable=False),
    Format(
        "ND2",
        "vendor.nikon",
        (".nd2",),
        rb"\xda\xce\xbe\n|\0\0\0\x0cjP  ",
        "formats",
        writable=False,
    ),
    Format("LIF", "vendor.lif", (".lif",), rb"p\0\0\0....\*", "formats", writable=False),
)
# Images that cannot be read here. In a folder they are reported, where other files are passed over.
_OTHER_IMAGES = re.compile(
    r"\.(bmp|gif|hei[cf]|avif|jxl|jp2|exr|psd|dng|cr[23]|nef|arw|orf|raf|rw2"
    r"|lsm|stk|oi[bfr]|vsi|ims|svs|ndpi|dv|mrc|dm[34]|dcm|nii|fits)"
)


def missing_extra(purpose: str, extra: str) -> FileError:
    return FileError(f'{purpose} needs more packages: pip install "napari-nlh[{extra}]"')


def unsupported(path: Path) -> FileError:
    names = ", ".join(format.name for format in FORMATS)
    return FileError(f"{path.suffix or 'the file'} is not one of the supported formats: {names}")


def format_of_name(path: Path) -> Format | None:
    return next((format for format in FORMATS if path.suffix.lower() in format.suffixes), None)


def is_image_name(path: Path) -> bool:
    return bool(format_of_name(path) or _OTHER_IMAGES.fullmatch(path.suffix.lower()))


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of_content(path: Path) -> Format:
    """Files are often misnamed, so their first bytes decide."""
    if path.is_dir():
        return ZARR
    # Camera raw files, LSM and slides are TIFF inside, but much of their meaning is not.
    if is_image_name(path) and not format_of_name(path):
        raise unsupported(path)
    if path.exists() and not path.is_file():
        raise FileError("it is a pipe or a device; save the image to a file first")
    with path.open("rb") as file:
        start = file.read(16)
    for format in FORMATS:
        if format.signature and re.match(format.signature, start, re.DOTALL):
            return format
    if named := format_of_name(path):
        raise damaged(f"it does not begin as {named.name} does" if start else "it is empty")
    raise unsupported(path)


@contextmanager
def open_source(path: Path, limit: Limit) -> Iterator[Source]:
    module = format_of_content(path).load()
    with ExitStack() as resources:
        with reading():
            source: Source = module.read(path, resources, limit)
        if not source.images:
            raise FileError("; ".join(["the file holds no image to denoise", *source.notes]))
        for image in source.images:
            limit.check(image.pixels.shape)
            if image.pixels.dtype.kind not in "uif":
                raise FileError(
                    f"values of type {image.pixels.dtype} cannot be denoised; "
                    "save real intensities, as integers or floats"
                )
        yield source
