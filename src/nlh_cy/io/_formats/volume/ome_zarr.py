"""OME-Zarr 0.1 to 0.5: images, plates and collections. All but the images' pixels is copied."""

import json
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import zarr

from nlh_cy.io._image.axes import unnamed_axes
from nlh_cy.io._image.errors import FileError, damaged, reading
from nlh_cy.io._image.levels import shrink
from nlh_cy.io._image.source import Image, Limit, Source
from nlh_cy.io._job.job import Job
from nlh_cy.io._job.settings import RECORD_MARK

_FACTORS = {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3, "centimeter": 1e4}
_FACTORS |= {"meter": 1e6, "angstrom": 1e-4}
_FACTORS |= {"millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0}


@dataclass
class ZarrSource(Source):
    # For each image, the folders of its levels within the store, largest first.
    levels: list[list[Path]] = field(default_factory=list)


def read(path: Path, resources: ExitStack, limit: Limit) -> Source:
    source = ZarrSource(path, [])
    if _is_array(path):
        array = _open(path)
        source.images.append(Image(array, unnamed_axes(array.ndim)))
        source.levels.append([Path()])
        return source
    for group, attributes in _image_groups(path, ()):
        for multiscale in attributes["multiscales"]:
            names = [Path(dataset["path"]) for dataset in multiscale["datasets"]]
            if any(name.is_absolute() or ".." in name.parts for name in names):
                raise damaged("a level's path leads out of its image")
            if missing := [name for name in names if not _is_array(group / name)]:
                raise damaged(f"its level {missing[0]} is missing")
            levels = [group.relative_to(path) / name for name in names]
            if levels[0] in [known[0] for known in source.levels]:
                raise FileError("two pyramids share one array; keep one in the metadata")
            for name in names:
                limit.check((array := _open(group / name)).shape)
                limit.check_in_memory(array.chunks, array.dtype)
            source.images.append(_image(_open(group / names[0]), multiscale, attributes))
            source.levels.append(levels)
    if not source.images:
        source.notes.append("none of its groups has OME-Zarr's `multiscales`, apart from labels")
    return source


def write(job: Job, draft: Path) -> None:
    source = job.source
    assert isinstance(source, ZarrSource)
    rewritten = {source.path / level for levels in source.levels for level in levels}

    if source.path not in rewritten:
        _copy_tree(source.path, draft, rewritten, job.tick)
    for image, levels in zip(source.images, source.levels, strict=True):
        above = None
        for level in levels:
            original = _open(source.path / level)
            array = _create_like(original, draft / level, job.dtype(image))
            chunks = array.shards or array.chunks
            if above is None:
                job.fill(image, array, chunks)
            elif job.settings.options.strength == 0 and job.keeps_dtype(image):
                with reading():
                    shrink(original, array, job.tick, chunks)
            else:
                shrink(above, array, job.tick, chunks)
            above = array
    _finish(draft, job.record)


def _image_groups(folder: Path, above: tuple[Path, ...]) -> Iterator[tuple[Path, dict[str, Any]]]:
    if folder.resolve() in above:
        raise damaged("a link leads back into the store")
    if _is_array(folder):
        return
    attributes = _attributes(folder)
    attributes = attributes.get("ome", attributes)
    if "image-label" in attributes or "labels" in attributes:
        return
    if "multiscales" in attributes:
        yield folder, attributes
    for child in sorted(folder.iterdir(), key=lambda path: (len(path.name), path.name)):
        if child.is_dir() and child.name != "labels":
            yield from _image_groups(child, (*above, folder.resolve()))


def _image(array: zarr.Array[Any], multiscale: dict[str, Any], attributes: dict[str, Any]) -> Image:
    # Version 0.3 has only the axes' names, and before that they were always these five.
    axes = multiscale.get("axes", "tczyx"[-array.ndim :])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    if len(axes) != array.ndim:
        raise damaged(f"it names {len(axes)} axes for an array of {array.ndim}")
    spatial = list("ZYX"[-sum(axis.get("type") == "space" for axis in axes) :])
    letters = ""
    for axis in axes:
        name = axis["name"].upper()
        letter = {"time": "T", "channel": "C"}.get(axis.get("type", ""), "P")
        by_position = spatial.pop(0) if axis.get("type") == "space" and spatial else letter
        letters += name if name in set("TCZYX") else by_position
    image = Image(array, letters, multiscale.get("name") or "")
    steps = [1.0] * array.ndim
    for owner in (multiscale["datasets"][0], multiscale):
        for transform in owner.get("coordinateTransformations") or ():
            if "scale" in transform:
                steps = [a * b for a, b in zip(steps, transform["scale"], strict=False)]
    for letter, axis, step in zip(letters, axes, steps, strict=False):
        if letter in "TZYX" and axis.get("unit") in _FACTORS:
            image.scale[letter] = step * _FACTORS[axis["unit"]]
    channels = (attributes.get("omero") or {}).get("channels", ())
    image.channel_names = [str(channel["label"]) for channel in channels if "label" in channel]
    colors = [str(channel.get("color")).lstrip("#") for channel in channels]
    image.colors = [int(color, 16) for color in colors if _is_hex(color)]
    return image


def _is_hex(color: str) -> bool:
    return len(color) == 6 and set(color.lower()) <= set("0123456789abcdef")


def _is_array(folder: Path) -> bool:
    return (folder / ".zarray").is_file() or _json(folder / "zarr.json").get("node_type") == "array"


def _attributes(folder: Path) -> dict[str, Any]:
    return _json(folder / "zarr.json").get("attributes") or _json(folder / ".zattrs")


def _json(path: Path) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads(path.read_bytes()) if path.is_file() else {}
    except ValueError as error:
        raise damaged(f"{path.name} is not JSON: {error}") from error
    return document


def _open(folder: Path) -> zarr.Array[Any]:
    return zarr.open_array(folder, mode="r")


def _create_like(original: zarr.Array[Any], folder: Path, dtype: Any) -> zarr.Array[Any]:
    metadata: Any = original.metadata
    layout: dict[str, Any]
    if metadata.zarr_format == 2:
        layout = {"chunk_key_encoding": {"name": "v2", "separator": metadata.dimension_separator}}
    else:
        layout = {
            name: getattr(metadata, name) for name in ("chunk_key_encoding", "dimension_names")
        }
    if dtype == original.dtype:
        layout |= {"fill_value": original.fill_value, "filters": original.filters}
    create: Any = zarr.create_array
    array: zarr.Array[Any] = create(
        folder,
        shape=original.shape,
        dtype=dtype,
        chunks=original.chunks,
        shards=original.shards,
        compressors=original.compressors,
        attributes=original.attrs.asdict(),
        zarr_format=metadata.zarr_format,
        **layout,
    )
    return array


def _copy_tree(source: Path, target: Path, skip: set[Path], tick: Callable[[], object]) -> None:
    """Unlike shutil.copytree, this does not make the copy of a read-only store read-only."""
    target.mkdir()
    for path in set(source.iterdir()) - skip:
        tick()
        if path.is_dir():
            _copy_tree(path, target / path.name, skip, tick)
        else:
            shutil.copyfile(path, target / path.name)


def _finish(store: Path, record: str) -> None:
    """Add the record, and bring a consolidated copy of the metadata up to date."""
    root = _json(store / "zarr.json")
    if root:
        root.setdefault("attributes", {})[RECORD_MARK] = record
        (store / "zarr.json").write_text(json.dumps(root, indent=2), encoding="utf-8")
    else:
        attributes = _json(store / ".zattrs") | {RECORD_MARK: record}
        (store / ".zattrs").write_text(json.dumps(attributes, indent=2), encoding="utf-8")
    if root.get("consolidated_metadata") or (store / ".zmetadata").exists():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata|Object at")
            zarr.consolidate_metadata(store)
