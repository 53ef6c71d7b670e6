"""Writing a TIFF file that has the pages and tags of its input, and new pixels."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from nlh_cy.io._image.arrays import Readable, Shape, from_frames, reshaped, view
from nlh_cy.io._image.errors import reading
from nlh_cy.io._image.levels import shrink
from nlh_cy.io._job.job import Job
from . import ifd
from .ifd import TAG
from .pages import MOST_CLASSIC_BYTES, check_page, decodes_to_rgb, read_page, write_pixels
from .reader import Stack, TiffSource
from .tags import extra_tags, link_directories

# Tags that tifffile writes itself, or that describe the old encoding or point into the old file.
_STRUCTURE = ifd.codes("""
    NewSubfileType SubfileType ImageWidth ImageLength BitsPerSample Compression FillOrder
    PhotometricInterpretation StripOffsets SamplesPerPixel RowsPerStrip StripByteCounts XResolution
    YResolution PlanarConfiguration FreeOffsets FreeByteCounts T4Options T6Options ResolutionUnit
    Predictor TileWidth TileLength TileOffsets TileByteCounts SubIFDs ExtraSamples SampleFormat
    JPEGTables GlobalParametersIFD ImageDepth TileDepth LercParameters JPEGProc JPEGRestartInterval
    JPEGInterchangeFormat JPEGInterchangeFormatLength JPEGLosslessPredictors JPEGPointTransforms
    JPEGQTables JPEGDCTables JPEGACTables YCbCrSubSampling YCbCrPositioning ReferenceBlackWhite
""")
# Vendors' tags that hold offsets, which would point at something else in the new file.
_OFFSETS = dict.fromkeys(ifd.codes("UIC1tag UIC2tag UIC3tag UIC4tag"), "MetaMorph")
_OFFSETS |= {
    TAG["CZ_LSMINFO"]: "Zeiss LSM",
    TAG["OlympusSIS"]: "Olympus SIS",
    TAG["TVIPS"]: "TVIPS",
}
_SAMPLE_RANGE = ifd.codes("MinSampleValue MaxSampleValue SMinSampleValue SMaxSampleValue")
_DESCRIPTION, _SOFTWARE, _COLORMAP = TAG["ImageDescription"], TAG["Software"], TAG["ColorMap"]
_LOSSLESS = {
    COMPRESSION.LZW,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PACKBITS,
    COMPRESSION.LZMA,
    COMPRESSION.ZSTD,
}


def write_copy(job: Job, source: TiffSource, draft: Path) -> None:
    if (
        not source.ome
        and ".ome." in job.target.name.lower()
        and job.target.name != source.path.name
    ):
        job.note("a TIFF keeps its kind, so despite its name the output is not OME-TIFF")
    size = sum(image.size * job.dtype(image).itemsize for image in source.images)
    big = source.tiff.is_bigtiff or max(size, source.tiff.filehandle.size) > MOST_CLASSIC_BYTES
    # ImageJ cannot read BigTIFF. It keeps one directory, and the pixels after it at any length.
    single = source.tiff.is_imagej and all(stack.offset for stack in source.stacks)
    dialect = ifd.Dialect(source.tiff.byteorder, source.tiff.is_bigtiff if single else big)
    with tifffile.TiffWriter(
        draft, bigtiff=dialect.big, byteorder=dialect.byteorder, ome=False, shaped=True
    ) as writer:
        copier = _Copier(job, source, writer, truncate=single and size > 2**32 - 2**26)
        copier.copy_pages()
    link_directories(draft, dialect, copier.directories)


class _Copier:
    def __init__(
        self, job: Job, source: TiffSource, writer: tifffile.TiffWriter, truncate: bool
    ) -> None:
        self.job, self.source, self.writer, self.truncate = job, source, writer, truncate
        # EXIF and GPS entries by page, which are added once tifffile is done.
        self.directories: dict[int, list[ifd.Entry]] = {}
        self._results: dict[Stack, Readable] = {}

    def copy_pages(self) -> None:
        places = {
            index: (stack, number)
            for stack in self.source.stacks
            for number, index in enumerate(stack.pages)
        }
        uses = Counter(stack.original or stack for stack, _ in places.values())
        written = 0
        for index in range(len(self.source.tiff.pages)):
            stack, number = places.get(index, (None, 0))
            if stack is None or stack.offset is None or number == 0:
                with reading():
                    page = self.source.page(index)
                pixels = self._pixels(page, stack, number)
                self._write(page, pixels, stack, written)
                together = stack is not None and stack.offset is not None
                written += int(np.prod(stack.leading)) if stack and together else 1
            if stack:
                uses[base := stack.original or stack] -= 1
                if not uses[base]:
                    self._results.pop(base, None)

    def _pixels(self, page: TiffPage, stack: Stack | None, number: int) -> Readable:
        if stack is None:
            return self._unchanged(page)
        base = stack.original or stack
        assert base.image is not None
        if base not in self._results:
            frame = base.first.shape + ((3,) if base.to_rgb else ())
            self._results[base] = reshaped(self.job.result(base.image), base.leading + frame)
        result = self._results[base]
        if stack.offset is None:
            index = np.unravel_index(number, base.leading)
            window = {axis: slice(int(i), int(i) + 1) for axis, i in enumerate(index)}
            result = view(result, range(len(index), len(result.shape)), window)
        if stack.original:
            leading = () if stack.offset is None else stack.leading
            return self._smaller(result, page, leading)
        return result

    def _unchanged(self, page: TiffPage) -> Readable:
        assert page.dtype is not None
        file = self.source.file
        return from_frames((), page.shape, page.dtype, lambda _, part: read_page(page, file, part))

    def _smaller(self, pixels: Readable, page: TiffPage, leading: Shape = ()) -> Readable:
        if self.job.settings.options.strength == 0 and not self.job.settings.dtype and not leading:
            return self._unchanged(page)
        small = self.job.storage(leading + page.shape, pixels.dtype)
        shrink(pixels, small, self.job.tick)
        return small

    def _write(self, page: TiffPage, pixels: Readable, stack: Stack | None, number: int) -> None:
        to_rgb = bool(stack and stack.to_rgb)
        levels = self._levels(page) if stack and not to_rgb else []
        if len(levels) < len(page.subifds or ()):
            self.job.note("extra images attached to a page (SubIFDs) were left out")
        entries = self._entries(page, pixels, to_rgb)
        if linked := [entry for entry in entries if entry.children]:
            self.directories[number] = linked
        self._write_page(page, pixels, entries, to_rgb, len(levels))
        for level in levels:
            pixels = self._smaller(pixels, level)
            plain = [entry for entry in self._entries(level, pixels, False) if not entry.children]
            self._write_page(level, pixels, plain, False, 0)

    def _levels(self, page: TiffPage) -> list[TiffPage]:
        """The pyramid under a page."""
        levels: list[TiffPage] = []
        for number, offset in enumerate(page.subifds or ()):
            with reading():
                self.source.tiff.filehandle.seek(offset)
                level = TiffPage(self.source.tiff, (page.index, number))
            above = levels[-1] if levels else page
            alike = (level.axes, level.dtype) == (page.axes, page.dtype)
            if alike and level.size < above.size and all(np.less_equal(level.shape, above.shape)):
                check_page(level, self.source.limit)
                levels.append(level)
        return levels

    def _entries(self, page: TiffPage, pixels: Readable, to_rgb: bool) -> list[ifd.Entry]:
        source, job = self.source, self.job
        for vendor in {name for code, name in _OFFSETS.items() if code in page.tags}:
            job.note(f"the {vendor} tags, which may hold the pixel size, could not be carried over")
        skip = _STRUCTURE | _OFFSETS.keys()
        if to_rgb or not _same_type(page, pixels):
            skip |= _SAMPLE_RANGE
        if to_rgb:
            skip |= {_COLORMAP, _DESCRIPTION} if page.is_shaped else {_COLORMAP}
        entries = ifd.read_entries(source.file, page.offset, source.dialect, skip)
        if page.offset != source.tiff.pages.first.offset:
            return entries
        if source.ome:
            xml = source.ome.for_output(job.target.name, job.settings.dtype, job.record)
            entries = _with_text(entries, _DESCRIPTION, xml)
        earlier = [entry.value.rstrip(b"\0") for entry in entries if entry.code == _SOFTWARE][:1]
        return _with_text(entries, _SOFTWARE, b"; ".join([*earlier, job.record.encode()]))

    def _write_page(
        self, page: TiffPage, pixels: Readable, entries: list[ifd.Entry], to_rgb: bool, levels: int
    ) -> None:
        photometric = _photometric(page, pixels, to_rgb)
        options = self._encoding(page, pixels, to_rgb) | {
            "photometric": photometric,
            "subfiletype": int(page.subfiletype) if "NewSubfileType" in page.tags else None,
            "extratags": extra_tags(entries, self.source.tiff.byteorder),
            "subifds": levels or None,
            "truncate": self.truncate,
        }
        if page.samplesperpixel > 1:
            colors = tifffile.TIFF.PHOTOMETRIC_SAMPLES[photometric]
            fits = page.samplesperpixel - colors == len(page.extrasamples) > 0
            options |= {"planarconfig": page.planarconfig}
            options |= {"extrasamples": page.extrasamples} if fits else {}
        ratios = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
        if all(isinstance(ratio, tuple) and ratio[1] for ratio in ratios):
            options |= {"resolution": ratios, "resolutionunit": page.resolutionunit}
        axes = page.axes + "S" * to_rgb
        write_pixels(
            self.writer, pixels, axes, self.job.tick, metadata=None, software=False, **options
        )

    def _encoding(self, page: TiffPage, pixels: Readable, to_rgb: bool) -> dict[str, Any]:
        options: dict[str, Any] = {}
        if page.is_tiled:
            options["tile"] = tuple(
                -(-side // 16) * 16 for side in (page.tilelength, page.tilewidth)
            )
        kind, bits = pixels.dtype.kind, page.bitspersample
        if kind == "u" and bits % 8 and _same_type(page, pixels) and not to_rgb:
            return options | {"bitspersample": bits}  # which tifffile writes uncompressed only
        if page.compression == COMPRESSION.NONE:
            return options
        if page.compression not in _LOSSLESS:
            if kind != "b":
                name = COMPRESSION(page.compression).name
                self.job.note(f"{name} compression was replaced by lossless Deflate")
            return options | {"compression": COMPRESSION.ADOBE_DEFLATE}
        # Few programs read the floating-point predictor, so it is used only where it was before.
        predict = page.predictor > 1 and _same_type(page, pixels) and pixels.dtype.itemsize <= 4
        return options | {"compression": page.compression, "predictor": predict and kind != "b"}


def _same_type(page: TiffPage, pixels: Readable) -> bool:
    return page.dtype is not None and page.dtype.name == pixels.dtype.name


def _photometric(page: TiffPage, pixels: Readable, to_rgb: bool) -> PHOTOMETRIC:
    if to_rgb or (page.photometric == PHOTOMETRIC.YCBCR and decodes_to_rgb(page)):
        return PHOTOMETRIC.RGB
    if page.photometric == PHOTOMETRIC.PALETTE and not _same_type(page, pixels):
        return PHOTOMETRIC.MINISBLACK  # with the colour table still there, as ImageJ saves it
    return PHOTOMETRIC(page.photometric)


def _with_text(entries: Sequence[ifd.Entry], code: int, text: bytes) -> list[ifd.Entry]:
    """Replace the first entry with this code. Micro-Manager writes two descriptions."""
    others = list(entries)
    if old := next((entry for entry in entries if entry.code == code), None):
        others.remove(old)
    return [ifd.Entry(code, 2, len(text) + 1, text + b"\0"), *others]
