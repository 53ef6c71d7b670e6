"""Reading TIFF: which pages make up which image, and what their values mean."""

from __future__ import annotations

import logging
import math
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, RESUNIT, TiffPage

from nlh_cy.io._image.arrays import (
    FileArray,
    Readable,
    Region,
    Shape,
    from_frames,
    reshaped,
    shape_of,
)
from nlh_cy.io._image.errors import FileError, damaged, one_bit
from nlh_cy.io._image.source import Image, Limit, Photo, Source
from . import ifd
from .ome_xml import OmeXml
from .pages import check_page, decodes_to_rgb, read_page

_PIXEL_PLACES = ifd.codes("StripOffsets StripByteCounts TileOffsets TileByteCounts")
_INTENSITIES = {
    PHOTOMETRIC.MINISWHITE,
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.PALETTE,
    PHOTOMETRIC.SEPARATED,
    PHOTOMETRIC.YCBCR,
}
# tifffile would follow these into other files, or invent pages from the file's size.
_PLAIN_PAGES = dict.fromkeys(["is_ome", "is_mmstack", "is_ndtiff", "is_scanimage"], False)


@dataclass(eq=False)
class Stack:
    """The pages of one image.

    `leading` is the shape that the pages form. With an `offset`, their pixels lie back to back
    from there, and a file may then hold the first page's directory only.
    """

    first: TiffPage
    pages: Sequence[int]
    leading: Shape
    offset: int | None = None
    # Set for an image that is denoised, or else for a smaller copy of one.
    image: Image | None = None
    original: Stack | None = None
    to_rgb: bool = False


@dataclass(kw_only=True)
class TiffSource(Source):
    tiff: tifffile.TiffFile
    file: IO[bytes]
    limit: Limit
    stacks: list[Stack]
    ome: OmeXml | None = None

    @property
    def dialect(self) -> ifd.Dialect:
        return ifd.Dialect(self.tiff.byteorder, self.tiff.is_bigtiff)

    def page(self, index: int) -> TiffPage:
        page = self.tiff.pages.get(index, cache=False)
        assert isinstance(page, TiffPage)
        check_page(page, self.limit)
        return page

    def pixels(self, stack: Stack) -> Readable:
        """As stored: the leading axes, then those of a page."""
        first = stack.first
        assert first.dtype is not None
        if stack.offset is not None:
            dtype = first.dtype.newbyteorder(self.tiff.byteorder)
            return FileArray(self.file, stack.offset, stack.leading + first.shape, dtype)

        def read(index: tuple[int, ...], region: Region) -> NDArray[Any]:
            number = int(np.ravel_multi_index(index, stack.leading)) if index else 0
            page = self.page(stack.pages[number]) if number else first
            if (page.shape, page.dtype) != (first.shape, first.dtype):
                raise damaged("the pages of one image differ in size or type")
            if not stack.to_rgb:
                return read_page(page, self.file, region).reshape(shape_of(region))
            indices = read_page(page, self.file, region[:2]).reshape(shape_of(region[:2]))
            return np.asarray(_palette(page)[indices.astype(np.intp)][..., region[2]])

        if stack.to_rgb:
            return from_frames(stack.leading, (*first.shape, 3), np.uint8, read)
        return from_frames(stack.leading, first.shape, first.dtype, read)


def read(path: Path, resources: ExitStack, limit: Limit) -> Source:
    problems = resources.enter_context(_problems())
    tiff = resources.enter_context(tifffile.TiffFile(path, **_PLAIN_PAGES))  # type: ignore[arg-type]
    file = resources.enter_context(path.open("rb"))
    source = TiffSource(path, [], tiff=tiff, file=file, limit=limit, stacks=[])
    count = len(tiff.pages)
    if count:
        limit.check(tiff.pages.first.shape)
    if problems or not count:
        raise damaged(problems[0] if problems else "it has no pages")
    source.page(count - 1)  # a cut through a directory can look like the end of the chain
    first = source.page(0)
    if first.description.rstrip().endswith("OME>"):
        source.ome = OmeXml(first.description, path.name)
        _find_ome_images(source, source.ome, count)
    if not source.stacks:
        _find_images(source, problems)
    if problems:
        raise damaged(problems[0])
    source.images = [stack.image for stack in source.stacks if stack.image]
    if not source.images and first.bitspersample == 1:
        raise one_bit()
    used = {index for stack in source.stacks for index in stack.pages}
    if others := count - len(used):
        source.notes.append(f"{others} of {count} pages (masks or previews) were copied unchanged")
    source.photo = _photo(source, first)
    return source


def _find_ome_images(source: TiffSource, ome: OmeXml, count: int) -> None:
    for planes in ome.images(count, source.limit):
        long = [axis for axis, length in enumerate(planes.shape) if length > 1]
        leading = tuple(planes.shape[axis] for axis in long)
        stack = Stack(source.page(planes.pages[0]), planes.pages, leading)
        axes = "".join(planes.axes[axis] for axis in long) + stack.first.axes
        if image := _add_image(source, stack, axes, described=True):
            image.name, image.channel_names = planes.name, planes.channel_names
    if ome.one_of_several:
        source.notes.append("this is one file of an OME set; denoise the others into one folder")
    if ome.has_companion:
        source.notes.append("its metadata is in a companion file; copy that next to the output")


def _find_images(source: TiffSource, problems: list[str]) -> None:
    tiff = source.tiff
    if tiff.is_imagej:
        declared = [
            (tiff.imagej_metadata or {}).get(n, 1) for n in ("frames", "slices", "channels")
        ]
        source.limit.check((*declared, *tiff.pages.first.shape))
    all_series = tiff.series
    if tiff.is_shaped and problems:  # another program changed the pages and kept the description
        problems.clear()
        source.notes.append("the shape in its description does not fit its pages and was ignored")
        tiff.is_shaped = False  # type: ignore[attr-defined]
        del tiff.series
        all_series = tiff.series
    for series in all_series:
        base = None
        for level in series.levels:
            if level.keyframe.is_subifd:
                continue
            source.limit.check(level.shape)
            stack, axes = _stack(source, level)
            if base and stack.first.is_reduced and stack.leading == base.leading:
                stack.original = base
                source.stacks.append(stack)
            elif image := _add_image(source, stack, axes, described=level.kind == "imagej"):
                base = base or (None if stack.to_rgb else stack)
                image.name = level.name
                if level.kind == "shaped" and not stack.to_rgb:
                    _take_described_shape(source, image, level)


def _stack(source: TiffSource, series: tifffile.TiffPageSeries) -> tuple[Stack, str]:
    first = source.page(series.keyframe.index)
    count = series.size // first.size
    # The leading axes are those whose lengths multiply to the number of pages.
    lengths = series.shape if series.kind == "shaped" else series.get_shape(False)
    letters = series.axes if series.kind == "shaped" else series.get_axes(False)
    split = next((n for n in range(len(lengths)) if math.prod(lengths[:n]) == count), None)
    if split is None:
        lengths, letters, split = (count,), "Q", 1
    long = [axis for axis in range(split) if lengths[axis] > 1]
    axes = "".join(letters[axis] for axis in long).replace("I", "Q") + first.axes
    offset = series.dataoffset if count > 1 and not first.subifds else None
    if offset is not None and (series.kind in ("imagej", "shaped") or series.is_truncated):
        if offset + series.nbytes > source.tiff.filehandle.size:
            raise damaged("the pixels end early")
        last = first.index + (1 if series.is_truncated else count)
        pages: Sequence[int] = range(first.index, min(last, len(source.tiff.pages)))
    else:
        offset, pages = None, [page.index for page in series if page is not None]
        if len(pages) != count:
            raise damaged(f"it has {len(pages)} of the {count} pages that it declares")
    return Stack(first, pages, tuple(lengths[axis] for axis in long), offset), axes


def _add_image(source: TiffSource, stack: Stack, axes: str, described: bool) -> Image | None:
    page = stack.first
    if page.bitspersample == 1 and page.photometric != PHOTOMETRIC.PALETTE:
        return None
    if page.photometric not in _INTENSITIES:
        name = getattr(page.photometric, "name", page.photometric)
        raise FileError(f"its colours ({name}) cannot be denoised; convert it to RGB or grey")
    if page.photometric == PHOTOMETRIC.PALETTE and not _is_ramp(page):
        if described or stack.offset is not None or page.samplesperpixel > 1:
            raise FileError(
                "its values are indices into a table of unrelated colours, as in a label image; "
                "if they are intensities apply a grey LUT, and otherwise convert it to RGB"
            )
        stack.to_rgb, axes = True, axes + "S"
        source.notes.append("the palette was converted to RGB")
    extra = [kind != EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples]
    alpha = min(len(extra) - extra.index(True), page.samplesperpixel - 1) if any(extra) else 0
    pixels = source.pixels(stack)
    packed = pixels.dtype.kind == "u" and page.bitspersample % 8 and not stack.to_rgb
    stack.image = Image(pixels, axes, alpha=alpha)
    stack.image.maximum = 2**page.bitspersample - 1 if packed else None
    source.stacks.append(stack)
    return stack.image


def _take_described_shape(
    source: TiffSource, image: Image, series: tifffile.TiffPageSeries
) -> None:
    """tifffile stores any array in pages somehow, and notes its true shape in the description."""
    if [n for n in series.shape if n > 1] != [n for n in image.pixels.shape if n > 1]:
        return
    image.pixels, image.axes = reshaped(image.pixels, series.shape), series.axes.replace("I", "Q")
    if '"axes"' in (series.keyframe.shaped_description or ""):
        return
    if "S" not in image.axes and len(series.shape) > 2 and 1 < series.shape[-1] <= 4:
        image.axes = "Q" * len(series.shape)
    elif image.alpha and image.pixels.dtype != np.uint8:
        source.notes.append(
            "the last sample is marked as alpha and was kept (--axes with C denoises it)"
        )


def _palette(page: TiffPage) -> NDArray[np.uint8]:
    if page.colormap is None:
        raise damaged("a palette image has no colour table")
    table = np.asarray(page.colormap).T
    return (table >> 8 if table.max() > 255 else table).astype(np.uint8)


def _is_ramp(page: TiffPage) -> bool:
    """Whether the palette is a display LUT, whose colours change gradually with the intensity."""
    table = _palette(page).astype(int)
    steps = np.abs(np.diff(table, axis=0)).max(axis=1)
    return bool(np.count_nonzero(steps) >= 128 and np.mean(steps > 16) < 0.05)


def _photo(source: TiffSource, page: TiffPage) -> Photo:
    entries = ifd.read_entries(source.file, page.offset, source.dialect, skip=_PIXEL_PLACES)
    values = {entry.code: entry.value for entry in entries}
    per_inch = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}.get(RESUNIT(page.resolutionunit))
    across, down = (_ratio(page.tags.valueof(name)) for name in ("XResolution", "YResolution"))
    return Photo(
        values.get(ifd.TAG["InterColorProfile"], b""),
        ifd.to_exif(entries, source.tiff.byteorder),
        values.get(ifd.TAG["XMP"], b""),
        (across * per_inch, down * per_inch) if per_inch and across and down else None,
        cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
        tiff_only=_tiff_only(page),
    )


def _tiff_only(page: TiffPage) -> str:
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        return "0 as white"
    if page.photometric == PHOTOMETRIC.YCBCR and not decodes_to_rgb(page):
        return "YCbCr"
    return "premultiplied alpha" if EXTRASAMPLE.ASSOCALPHA in page.extrasamples else ""


def _ratio(value: Any) -> float:
    return value[0] / value[1] if isinstance(value, tuple) and value[1] else 0.0


_thread = threading.local()


@contextmanager
def _problems() -> Iterator[list[str]]:
    """tifffile only logs a broken chain of pages, and goes on with those that it has."""
    logging.getLogger("tifffile").addFilter(_collect)
    outer, _thread.problems = getattr(_thread, "problems", None), []
    try:
        yield _thread.problems
    finally:
        _thread.problems = outer


def _collect(record: logging.LogRecord) -> bool:
    problems = getattr(_thread, "problems", None)
    if problems is not None and record.levelno >= logging.ERROR:
        problems.append(re.sub(r"<[^>]*> ?", "", record.getMessage()))
    return problems is None
