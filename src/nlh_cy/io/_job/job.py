"""What a format's writer gets: the open source, and its images denoised on request."""

import errno
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from nlh_cy.io._image.arrays import FileArray, Region, Shape, Writable, blocks, reshaped, shape_of
from nlh_cy.io._image.axes import Layout
from nlh_cy.io._image.errors import FileError
from nlh_cy.io._image.source import Image, Source, spell
from . import denoiser as denoising
from .denoiser import Assumption, Block, Denoiser
from .settings import Settings

# Gives what has `assume` and `blocks` of an image done by other computers.
Remote = Callable[[Source, Image, Settings, Callable[[], None]], Any]


class Job:
    """One input on its way to one output. Scratch files are closed with `resources`."""

    def __init__(
        self,
        source: Source,
        target: Path,
        settings: Settings,
        resources: ExitStack,
        progress: Callable[[float], object],
        cluster: Remote | None = None,
    ) -> None:
        self.source = source
        self.target = target
        self.settings = settings
        self.record = settings.record
        self.sigma: tuple[float, ...] = ()
        self._resources = resources
        self._progress = progress
        self._cluster = cluster
        self._total = sum(image.size for image in source.images)
        self._done = 0.0
        self._clipped = 0
        self._notes = list(source.notes)
        for image in source.images:
            if (layout := self.layout(image)).guessed:
                self.note(layout.describe())
            if image.pixels.dtype.kind == "f" and self.dtype(image).kind != "f":
                self.note(f"values were rounded to {self.dtype(image)}, not rescaled")

    @property
    def message(self) -> str:
        lost = [f"{self._clipped} values did not fit {self.settings.dtype} and were clipped"]
        return "; ".join(dict.fromkeys(self._notes + lost * bool(self._clipped)))

    def note(self, text: str) -> None:
        self._notes.append(text)

    def tick(self, more: float = 0.0) -> None:
        """Report progress, which gives the caller the chance to cancel."""
        self._progress((self._done + more) / self._total)

    def dtype(self, image: Image) -> np.dtype[Any]:
        return np.dtype(self.settings.dtype or image.pixels.dtype)

    def keeps_dtype(self, image: Image) -> bool:
        return self.dtype(image).name == image.pixels.dtype.name

    def layout(self, image: Image) -> Layout:
        return Layout.of(image, self.settings.axes)

    def only_image(self, format: str) -> Image:
        if len(self.source.images) > 1:
            raise FileError(
                f"the file holds {len(self.source.images)} images and {format} holds one; "
                "name a .ome.tif output"
            )
        return self.source.images[0]

    def picture(self, format: str, dtypes: tuple[str, ...], samples: tuple[int, ...]) -> Any:
        """The only image, denoised, as (rows, columns, samples), if the format can hold it."""
        image = self.only_image(format)
        layout, dtype = self.layout(image), self.dtype(image).name
        channel = layout.channel
        count = 1 if channel is None else layout.shape[channel]
        fluorophores = channel is not None and layout.axes[channel] == "C" and count in (2, 4)
        if (
            layout.leading
            or count not in samples
            or (fluorophores and image.axes[channel or 0] == "C")
        ):
            raise FileError(
                f"{format} cannot hold {spell(layout.shape)} values with axes {layout.axes}; "
                "name a .tif output"
            )
        if meaning := self.source.photo.tiff_only:
            raise FileError(f"{format} cannot hold {meaning}; name a .tif output")
        if dtype not in dtypes:
            raise FileError(
                f"{format} holds {' or '.join(dtypes)}, not {dtype}; name a .tif output"
            )
        if image.alpha and not self.keeps_dtype(image):
            raise FileError("another pixel type would change what alpha means; leave out --dtype")
        plane = layout.shape[layout.rows], layout.shape[layout.columns]
        result = self.result(image)
        if channel is not None and channel < layout.rows:
            result = np.moveaxis(result[...], channel, -1)
        return np.ascontiguousarray(reshaped(result, (*plane, count)), dtype)

    def result(self, image: Image) -> Writable:
        """The denoised image: in memory, or in a scratch file if it is large."""
        result = self.storage(image.pixels.shape, self.dtype(image))
        self.fill(image, result)
        return result

    def storage(self, shape: Shape, dtype: np.dtype[Any]) -> Writable:
        if math.prod(shape) <= denoising.MOST_IN_MEMORY:
            return np.empty(shape, dtype)
        folder = self.target.parent  # the system's temporary folder is often in memory
        if shutil.disk_usage(folder).free < math.prod(shape) * dtype.itemsize:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        scratch = self._resources.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        return FileArray(scratch, 0, shape, dtype)

    def fill(self, image: Image, result: Writable, chunks: Shape | None = None) -> None:
        """Denoise an image into `result`, a block at a time."""
        self.tick()
        work = self._here if self._cluster is None else self._on_cluster
        for region, block in work(image, chunks):
            result[region] = block.values
            self._clipped += block.clipped
            self._done += block.values.size
            self.tick()

    def _here(self, image: Image, chunks: Shape | None) -> Iterator[tuple[Region, Block]]:
        denoiser = Denoiser(image, self.settings)
        assumption = self._remember(image, denoiser.assume())
        most = denoising.MOST_IN_MEMORY // 2 if denoiser.streams else image.size
        for region in blocks(image.pixels.shape, denoiser.layout.block_steps(most, chunks)):
            size = math.prod(shape_of(region))
            yield region, denoiser.block(region, assumption, self._part(size))

    def _on_cluster(self, image: Image, chunks: Shape | None) -> Iterator[tuple[Region, Block]]:
        assert self._cluster is not None
        remote = self._cluster(self.source, image, self.settings, self.tick)
        assumption = self._remember(image, remote.assume())
        # Smaller blocks than on one computer, so that one image feeds many workers.
        steps = self.layout(image).block_steps(denoising.MOST_IN_MEMORY // 4, chunks)
        yield from remote.blocks(blocks(image.pixels.shape, steps), assumption)

    def _remember(self, image: Image, assumption: Assumption) -> Assumption:
        if image is self.source.images[0]:
            self.sigma = assumption.sigma
        return assumption

    def _part(self, size: int) -> Callable[[float], None]:
        return lambda fraction: self.tick(fraction * size)
