"""Denoising a series a window of frames at a time, and handing each file its share."""

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from nlh_cy._method.recipes import LONGEST_SLAB
from nlh_cy.io._image.arrays import (
    LazyArray,
    Region,
    Shape,
    Writable,
    blocks,
    runs,
    shape_of,
    with_part,
)
from nlh_cy.io._image.source import Image
from nlh_cy.io._image.traits import Traits
from nlh_cy.io._image.values import Block, Rounding
from nlh_cy.io._job.denoiser import Denoiser, most_in_memory
from nlh_cy.io._job.job import Job
from nlh_cy.io._job.settings import Settings
from nlh_cy.io._job.supply import Blocks, Cores, Denoised, Remote
from .series import Series

# A longer window wastes less on the frames around it, and takes longer to give its first file.
MOST_FRAMES = 512
# A block holds this share of what fits in memory.
_BLOCK_SHARE = 1 / 4
# With more blocks to a window than this, decoding each file for each block would cost too much.
_MOST_READINGS = 4


class Windows:
    """The windows lie on a fixed grid, so a series that is resumed gets the same pixels."""

    def __init__(
        self, series: Series, settings: Settings, remote: Remote | None, cores: Cores
    ) -> None:
        self.series, self.axis = series, series.frames.axis
        settings = replace(settings, axes=None)
        image = series.image(settings)
        self._files = image.pixels
        self._staged: tuple[range, Writable] | None = None
        image.pixels = LazyArray(self._files.shape, self._files.dtype, self._read)
        self.denoised = Denoised(image, settings, remote, cores)
        self._denoiser = Denoiser(self.denoised.image, settings, stream=True)
        longest = series.shape(min(series.starts[-1], MOST_FRAMES))
        most = int(most_in_memory() * _BLOCK_SHARE)
        self._steps = self._denoiser.block_steps(most, within=longest)
        self.length = self._steps[self.axis]
        whole = with_part(longest, self.axis, self.length)
        self._denoiser.follows_time = tuple(self._steps) == whole
        self._scratch = ExitStack()
        self._held: tuple[int, Rounding] | None = None
        self._pixels: Writable | None = None
        self._notes: list[str] = []

    def close(self) -> None:
        self._held = self._pixels = self._staged = None
        self._scratch.close()

    def window(self, start: int, job: Job, rounding: Rounding) -> Writable:
        """The result for the frames from `start` on."""
        if self._pixels is None or self._held != (start, rounding):
            self.close()
            self._pixels = self._denoise(start, job, rounding)
            self._held = start, rounding
        job.assumes(self.denoised.assumption(job, self._denoiser))
        job.note(*self._notes)
        return self._pixels

    def _denoise(self, start: int, job: Job, rounding: Rounding) -> Writable:
        shape = self.series.shape(min(self.length, self.series.starts[-1] - start))
        pixels, axis = job.storage(shape, rounding.dtype, self._scratch), self.axis
        frames = slice(start, start + shape[axis])
        regions = (with_part(region, axis, frames) for region in blocks(shape, self._steps))
        self._notes, clipped = [], 0
        pieces = math.prod(
            -(-length // step) for length, step in zip(shape, self._steps, strict=True)
        )
        if pieces > _MOST_READINGS and not self.denoised.remote:
            self._stage(frames, job)
        # The window serves later files too, so the progress of this one must not count it all.
        with job.weighing(math.prod(shape)):
            for region, block in self.denoised.denoise(job, self._denoiser, regions, rounding):
                pixels[with_part(region, axis, slice(0, shape[axis]))] = block.values
                self._notes += block.notes
                clipped += block.clipped
                job.advance(block.values.size)
        if clipped:
            self._notes.append(
                f"{clipped} values in frames {start + 1} to {frames.stop} of the series did not "
                f"fit {rounding.dtype} and were clipped"
            )
        return pixels

    def _stage(self, frames: slice, job: Job) -> None:
        """Decode the frames and those around them once, instead of once for each block."""
        reach = self._denoiser.movie_frames + LONGEST_SLAB
        held = range(self.series.starts[-1])[max(frames.start - reach, 0) : frames.stop + reach]
        copy = job.storage(self.series.shape(len(held)), self._files.dtype, self._scratch)
        for region in blocks(copy.shape, self.series.shape(1)):
            job.tick()
            copy[region] = self._files[_moved(region, self.axis, held.start)]
        self._staged = held, copy

    def _read(self, region: Region) -> Any:
        if self._staged:
            (held, copy), wanted = self._staged, region[self.axis]
            if held.start <= wanted.start and wanted.stop <= held.stop:
                return copy[_moved(region, self.axis, -held.start)]
        return self._files[region]


@dataclass(frozen=True)
class Share:
    """The supply of one file of a series."""

    windows: Windows
    number: int
    image: Image

    @property
    def traits(self) -> Traits:
        return self.windows.denoised.traits

    @property
    def unchanged(self) -> bool:
        return self.windows.denoised.unchanged

    def blocks(self, job: Job, rounding: Rounding, chunks: Shape | None) -> Blocks:
        windows, axis = self.windows, self.windows.axis
        first, stop = windows.series.starts[self.number : self.number + 2]
        own = windows.series.shape(stop - first)
        for start in range(first - first % windows.length, stop, windows.length):
            pixels = windows.window(start, job, rounding)
            begin, end = max(start, first), min(start + windows.length, stop)
            for run in runs(windows.series.shape(end - begin)):
                values = pixels[_moved(run, axis, begin - start)]
                region = _regrouped(_moved(run, axis, begin - first), own, self.image.pixels.shape)
                yield region, Block(values.reshape(shape_of(region)))


def _moved(region: Region, axis: int, by: int) -> Region:
    return with_part(region, axis, slice(region[axis].start + by, region[axis].stop + by))


def _regrouped(region: Region, shape: Shape, other: Shape) -> Region:
    """The same region in a shape that has other axes of length 1."""
    parts = (part for part, length in zip(region, shape, strict=True) if length > 1)
    return tuple(next(parts) if length > 1 else slice(0, 1) for length in other)
