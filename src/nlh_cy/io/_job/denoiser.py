"""The work on one image. It runs here or on a dask worker, and writes nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._api import denoise_nlh, denoise_region
from nlh_cy._estimators import estimate_noise, estimate_sigma_nlh
from nlh_cy.io._image.arrays import LazyArray, Readable, Region, shape_of
from nlh_cy.io._image.axes import Layout
from nlh_cy.io._image.errors import FileError, reading
from nlh_cy.io._image.source import Image
from nlh_cy.io._image.values import to_dtype, value_range
from nlh_cy.noise._model import NoiseModel
from .settings import Settings

# An image of more values than this is streamed. As float64 they take 0.5 GB.
MOST_IN_MEMORY = 2**26


@dataclass(frozen=True)
class Assumption:
    """The noise of a whole image, which all its blocks share."""

    sigma: tuple[float, ...] = ()
    model: NoiseModel | None = None


@dataclass(frozen=True)
class Block:
    values: NDArray[Any]
    # How many values the output's type could not hold, if that is not the input's type.
    clipped: int


class Denoiser:
    def __init__(self, image: Image, settings: Settings, stream: bool = False) -> None:
        self.image = image
        self.settings = settings
        self.layout = Layout.of(image, settings.axes)
        self.dtype: np.dtype[Any] = np.dtype(settings.dtype or image.pixels.dtype)
        self.streams = stream or image.size > MOST_IN_MEMORY

    @cached_property
    def _pixels(self) -> Readable:
        def read(region: Region) -> NDArray[Any]:
            with reading():
                return np.asarray(self.image.pixels[region])

        pixels = LazyArray(self.image.pixels.shape, self.image.pixels.dtype, read)
        return pixels if self.streams else pixels[...]

    @cached_property
    def _arranged(self) -> Any:
        arranged = self.layout.arrange(self._pixels)
        return arranged if self.streams else arranged[...]

    def estimate(self) -> NoiseModel:
        options = self.settings.options
        return estimate_noise(
            self._arranged, channel_axis=-1, channels=options.channels, workers=options.workers
        )

    def assume(self) -> Assumption:
        options, count = self.settings.options, self.layout.colors
        if options.strength == 0:
            return Assumption()
        if options.sigma is not None:
            sigma = np.atleast_1d(options.sigma)
            self._check_channels(len(sigma) if len(sigma) > 1 else count, "sigma")
            return Assumption(tuple(np.broadcast_to(sigma, count).astype(float).tolist()))
        if options.noise is not None:
            self._check_channels(len(options.noise.sigma), "the noise model")
            return Assumption(tuple(options.noise.sigma.tolist()), options.noise)
        if options.is_published_method:
            # The published method has its own estimator, which gives every block the same answer.
            own = estimate_sigma_nlh(self._arranged, channel_axis=-1, workers=options.workers)
            return Assumption(tuple(np.atleast_1d(own).tolist()))
        model = self.estimate()
        return Assumption(tuple(model.sigma.tolist()), model)

    def block(
        self,
        region: Region,
        assumption: Assumption,
        progress: Callable[[float], object] | None = None,
    ) -> Block:
        """Denoise a region that spans all channels, and return it as the file holds it."""
        if self.settings.options.strength == 0:
            return self._stored(self._pixels[region])
        order = self.layout.order
        part = tuple(slice(0, 1) if axis is None else region[axis] for axis in order[:-1])
        keywords = self.settings.keywords()
        keywords.update(noise=assumption.model, progress=progress)
        if shape_of(region) == self.layout.shape:
            clean = denoise_nlh(self._arranged[...], **keywords)
        else:
            clean = denoise_region(self._arranged, part, **keywords)
        # Back to the file's order: drop the added axes, sort the others, restore those of length 1.
        own = [axis for axis in order if axis is not None]
        clean = clean.squeeze(tuple(i for i, axis in enumerate(order) if axis is None))
        size, channel = list(shape_of(region)), self.layout.channel
        if channel is not None:
            size[channel] = self.layout.colors
        block = self._stored(clean.transpose(np.argsort(own)).reshape(size))
        if channel is None or self.layout.colors == self.layout.shape[channel]:
            return block
        rest = list(region)
        rest[channel] = slice(self.layout.colors, self.layout.shape[channel])
        alpha = self._stored(self._pixels[tuple(rest)])
        return Block(np.concatenate([block.values, alpha.values], channel), block.clipped)

    def _stored(self, values: NDArray[Any]) -> Block:
        if self.dtype.name == self.image.pixels.dtype.name:
            return Block(to_dtype(values, self.dtype, self.image.maximum), 0)
        clipped = 0
        if self.dtype.kind != "f":
            lowest, highest = np.array(value_range(self.dtype))
            fits = (values >= lowest - 0.5) & (values <= highest + 0.5)
            clipped = values.size - int(np.count_nonzero(fits))
        return Block(to_dtype(values, self.dtype), clipped)

    def _check_channels(self, count: int, what: str) -> None:
        if count != self.layout.colors:
            raise FileError(
                f"{what} is for {count} channel{'s' * (count != 1)} and the image has "
                f"{self.layout.colors}; leave it out, or name the channel axis with --axes"
            )
