"""Getting raw entries, EXIF and GPS included, into a file that tifffile writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from . import ifd


def extra_tags(entries: Sequence[ifd.Entry]) -> list[tuple[int, int, int, bytes, bool]]:
    """tifffile refuses links to directories, so the unused code before each holds its place."""
    return [
        (entry.code - 1, ifd.LONG, 1, bytes(4), True)
        if entry.children
        else (entry.code, entry.type, entry.count, entry.value, True)
        for entry in entries
    ]


def link_directories(
    path: Path, dialect: ifd.Dialect, directories: Mapping[int, Sequence[ifd.Entry]]
) -> None:
    """Append each page's directories to the finished file, and link them in the places held."""
    if not directories:
        return
    with path.open("rb+") as file:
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
