"""Which files to read and where each result goes, settled before any work."""

import glob
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from nlh_cy.io._formats.table import FORMATS, ZARR, format_of_name, is_image_name, is_zarr
from nlh_cy.io._job.settings import RECORD_MARK, PathName

_CLUTTER = {"__macosx", "@eadir", "$recycle.bin", "system volume information"}


@dataclass(frozen=True)
class Input:
    path: Path
    # Where it goes under an output folder.
    relative: Path


@dataclass(frozen=True)
class Pair:
    input: Path
    output: Path


def find_inputs(
    names: PathName | Iterable[PathName], recursive: bool, output: Path | None = None
) -> tuple[list[Input], bool]:
    """List the images, and tell whether the output folder lay in the way and was left out."""
    search = _Search(recursive, output)
    names = [names] if isinstance(names, str | os.PathLike) else list(names)
    found = {(item.path.absolute(), item.relative): item for item in search.all(names)}
    if not found:
        hint = "" if recursive else "; --recursive goes into subfolders"
        raise ValueError(f"found no image in {', '.join(map(str, names)) or 'the inputs'}{hint}")
    return list(found.values()), search.met_output


def plan(
    names: PathName | Iterable[PathName], output: PathName, recursive: bool, overwrite: bool
) -> list[Pair]:
    target = as_path(output, "output")
    inputs, met_output = find_inputs(names, recursive, target)
    if _names_a_file(output):
        if len(inputs) > 1:
            raise ValueError(
                f"{target} names one file, but there are {len(inputs)} inputs; name a folder"
            )
        _check_conversion(inputs[0].path, target)
        pairs = [Pair(inputs[0].path, target)]
    else:
        pairs = [Pair(item.path, target / _writable_name(item.relative)) for item in inputs]
    check_outputs([pair.input for pair in pairs], [(pair.input, pair.output) for pair in pairs])
    for pair in pairs if overwrite else ():
        if pair.output.is_dir() and not (pair.input.is_dir() and is_zarr(pair.output)):
            raise ValueError(f"{pair.output} is a folder, and is not replaced; move it away")
        if met_output and pair.output.exists() and not _is_result(pair.output):
            raise ValueError(
                f"{pair.output} lies among the inputs and may be an original, so it is not "
                "replaced; delete it, or choose an output folder outside the inputs"
            )
    return pairs


def check_outputs(inputs: Iterable[Path], outputs: Iterable[tuple[object, Path]]) -> None:
    """Refuse outputs, each given with its origin, that clash with an input or with each other."""
    originals = {_identity(path) or _place(path): path for path in inputs}
    stores = {_place(path): path for path in originals.values() if path.is_dir()}
    holders = {parent for path in originals.values() for parent in _place(path).parents}
    taken: dict[Path, object] = {}
    for origin, path in outputs:
        place = _place(path)
        if original := originals.get(_identity(path) or place):
            raise ValueError(f"{path} would replace the input {original}; choose another output")
        if place in holders or not stores.keys().isdisjoint(place.parents):
            raise ValueError(f"{path} and an input lie one inside the other; choose another output")
        if place in taken:
            raise ValueError(
                f"{taken[place]} and {origin} would both be written to {path}; give their common "
                "folder with --recursive, or run them into separate folders"
            )
        taken[place] = origin


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise ValueError(f"cannot make the folder {folder}: {cause}; choose another") from error
    if not os.access(folder, os.W_OK):
        raise ValueError(f"the folder {folder} is read-only; choose another")


def as_path(name: PathName, what: str) -> Path:
    if not os.fspath(name):  # Path would make it the working directory
        raise ValueError(f"the {what}'s name is empty; give a path")
    path = Path(name)
    return path.expanduser() if path.parts[:1] == ("~",) else path


class _Search:
    def __init__(self, recursive: bool, output: Path | None) -> None:
        self.recursive = recursive
        self.output = _place(output) if output and output.is_dir() else None
        self.met_output = False

    def all(self, names: Iterable[PathName]) -> Iterator[Input]:
        for name in names:
            path = as_path(name, "input")
            if path.is_dir() and not is_zarr(path):
                yield from self._folder(path, path, ())
            elif os.path.lexists(path):
                yield Input(path, Path(path.name or path.resolve().name))
            elif glob.has_magic(str(path)):
                yield from self._pattern(path)
            else:
                raise ValueError(f"{path} does not exist; check the spelling and the folder")

    def _pattern(self, pattern: Path) -> Iterator[Input]:
        root = Path(*itertools.takewhile(lambda part: not glob.has_magic(part), pattern.parts))
        matches = sorted(map(Path, glob.glob(str(pattern), recursive=True)))  # noqa: PTH207
        if not matches:
            raise ValueError(f"nothing matches {pattern}; check the pattern and the folder")
        for path in matches:
            between = [root / parent for parent in path.relative_to(root).parents[:-1]]
            if not any(map(is_zarr, between)) and not any(map(self._is_output, between)):
                yield from self._entry(path, root, (), enter=True)

    def _folder(self, folder: Path, root: Path, above: tuple[Path, ...]) -> Iterator[Input]:
        place = _place(folder)
        if place in above:  # a link back up the tree
            return
        try:
            paths = sorted(folder.iterdir())
        except OSError as error:
            raise ValueError(f"cannot list {folder}: {error.strerror}") from error
        for path in paths:
            yield from self._entry(path, root, (*above, place), enter=self.recursive)

    def _entry(
        self, path: Path, root: Path, above: tuple[Path, ...], enter: bool
    ) -> Iterator[Input]:
        if path.name.startswith(".") or path.name.lower() in _CLUTTER:
            return
        if not path.is_dir():
            if is_image_name(path):
                yield Input(path, path.relative_to(root))
        elif is_zarr(path):
            yield Input(path, path.relative_to(root))
        elif enter and not self._is_output(path):
            yield from self._folder(path, root, above)

    def _is_output(self, folder: Path) -> bool:
        met = _place(folder) == self.output
        self.met_output |= met
        return met


def _names_a_file(output: PathName) -> bool:
    path = as_path(output, "output")
    if format_of_name(path) is ZARR:
        return not path.is_dir() or is_zarr(path)
    return is_image_name(path) and not path.is_dir() and not str(output).endswith(("/", os.sep))


def _check_conversion(source: Path, target: Path) -> None:
    format = format_of_name(target)
    if format is None or not format.writable:
        suffixes = ", ".join(format.suffixes[0] for format in FORMATS if format.writable)
        raise ValueError(f"{target.suffix} files cannot be written; use one of {suffixes}")
    if format is ZARR and not source.is_dir():
        raise ValueError("OME-Zarr is written only from OME-Zarr; name a .ome.tif file instead")


def _writable_name(name: Path) -> Path:
    format = format_of_name(name)
    return name.with_suffix(".ome.tif") if format and not format.writable else name


def _is_result(path: Path) -> bool:
    """Whether the file carries the record that is written into every result."""
    for part in [path / "zarr.json", path / ".zattrs"] if path.is_dir() else [path]:
        if part.is_file():
            with part.open("rb") as file:
                start = file.read(2**22)
                file.seek(max(part.stat().st_size - 2**16, 0))
                if RECORD_MARK.encode() in start + file.read():
                    return True
    return False


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name and link of a file. None if there is no file, or no telling."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else None


def _place(path: Path) -> Path:
    real = os.path.realpath(path)
    return Path(real.casefold() if sys.platform in {"darwin", "win32"} else real)
