"""Getting raw entries, EXIF and GPS included, into a file that tifffile writes."""

import struct
from collections.abc import Mapping, Sequence

from nlh_cy._disk.drafts import Draft
from . import ifd

_RATIONALS = {5: "I", 10: "i"}


def extra_tags(entries: Sequence[ifd.Entry], byteorder: str) -> list[tuple[object, ...]]:
    tags: list[tuple[object, ...]] = []
    for entry in entries:
        if entry.children:  # tifffile refuses these, so the unused code before holds the place
            tags.append((entry.code - 1, ifd.LONG, 1, 0, True))
        elif entry.type in _RATIONALS:  # given as bytes, tifffile would count them twice
            layout = f"{byteorder}{2 * entry.count}{_RATIONALS[entry.type]}"
            numbers = struct.unpack(layout, entry.value)
            tags.append((entry.code, entry.type, entry.count, numbers, True))
        else:
            tags.append((entry.code, entry.type, entry.count, entry.value, True))
    return tags


def link_directories(
    draft: Draft, dialect: ifd.Dialect, directories: Mapping[int, Sequence[ifd.Entry]]
) -> None:
    """Append each page's directories to the finished file, and link them in the places held."""
    if not directories:
        return
    with draft.open() as file:
        file.seek(dialect.pointer.size)
        for page in range(max(directories) + 1):
            file.seek(dialect.pointer.unpack(file.read(dialect.pointer.size))[0])
            count = dialect.length.unpack(file.read(dialect.length.size))[0]
            start, size = file.tell(), dialect.entry.size
            codes = [entry[0] for entry in dialect.entry.iter_unpack(file.read(count * size))]
            for entry in directories.get(page, ()):
                offset = ifd.append_entries(file, entry.children, dialect)
                file.seek(start + codes.index(entry.code - 1) * size)
                file.write(dialect.link(entry.code, offset))
            file.seek(start + count * size)
