"""Checking a TIFF file's chain of directories. tifffile goes on with the pages that it can find."""

import io
from typing import IO

from tifffile import TIFF

from nlh_cy.io._image.errors import damaged
from . import ifd

# Without these the pixels cannot be read, or would be read wrongly.
_ESSENTIAL = ifd.codes("""
    ImageWidth ImageLength BitsPerSample Compression PhotometricInterpretation StripOffsets
    SamplesPerPixel RowsPerStrip StripByteCounts PlanarConfiguration Predictor ColorMap TileWidth
    TileLength TileOffsets TileByteCounts SampleFormat JPEGTables SubIFDs
""")
_MOST_ENTRIES = 4096


def dialect_of(file: IO[bytes]) -> ifd.Dialect:
    file.seek(0)
    start = file.read(4)
    return ifd.Dialect(">" if start.startswith(b"MM") else "<", b"+" in start)


def check_chain(file: IO[bytes]) -> tuple[int, list[str]]:
    """The number of pages, and notes on the tags that cannot be read and are not needed."""
    dialect, end = dialect_of(file), file.seek(0, io.SEEK_END)
    pointer, length, entry = dialect.pointer, dialect.length, dialect.entry

    def read(offset: int, size: int) -> bytes:
        if offset + size > end:
            raise damaged(f"it ends before the directory of page {max(len(seen), 1)}")
        file.seek(offset)
        return file.read(size)

    seen: set[int] = set()
    broken: set[int] = set()
    (offset,) = pointer.unpack(read(pointer.size, pointer.size))
    while offset:
        if offset in seen:
            raise damaged("its chain of pages is circular")
        seen.add(offset)
        (count,) = length.unpack(read(offset, length.size))
        if offset < 8 or not 0 < count <= _MOST_ENTRIES:
            raise damaged(f"the directory of page {len(seen)} makes no sense")
        directory = read(offset + length.size, count * entry.size + pointer.size)
        for code, type, number, value in entry.iter_unpack(directory[: -pointer.size]):
            size, (start,) = number * ifd.SIZES.get(type, 0), pointer.unpack(value)
            outside = size > pointer.size and not 8 <= start <= end - size
            # A description may say what the pages are, so one that was cut off is no blemish.
            cut = outside and code == ifd.TAG["ImageDescription"] and 8 <= start <= end + 16
            if outside or type not in ifd.SIZES:
                if cut or code in _ESSENTIAL:
                    raise damaged(f"the tag {_name(code)} of page {len(seen)} cannot be read")
                broken.add(code)
        (offset,) = pointer.unpack(directory[-pointer.size :])
    if not seen:
        raise damaged("it has no pages")
    names = ", ".join(map(_name, sorted(broken)[:5]))
    return len(seen), [f"tags that cannot be read were left out ({names})"] * bool(broken)


def _name(code: int) -> str:
    return str(TIFF.TAGS.get(code, str(code)))
