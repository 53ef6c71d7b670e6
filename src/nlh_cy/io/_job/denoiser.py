"""The work on one image. It runs here or on a dask worker, and writes nothing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import nlh_cy

from ._arrays import LazyArray, Readable, Region, shape_of
from ._axes import Layout
from ._errors import FileError
from ._formats import reading
from ._settings import Settings
from ._source import Image
from ._values import to_dtype, value_range

if TYPE_CHECKING:
    from nlh_cy import NoiseModel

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
        channels: Any = self.settings.channels
        return nlh_cy.estimate_noise(
            self._arranged, channel_axis=-1, channels=channels, workers=self.settings.workers
        )

    def assume(self) -> Assumption:
        settings, count = self.settings, self.layout.colors
        if settings.strength == 0:
            return Assumption()
        if settings.sigma is not None:
            sigma = np.atleast_1d(settings.sigma)
            self._check_channels(len(sigma) if len(sigma) > 1 else count, "sigma")
            return Assumption(tuple(np.broadcast_to(sigma, count).astype(float).tolist()))
        if settings.noise is not None:
            self._check_channels(len(settings.noise.sigma), "the noise model")
            return Assumption(tuple(settings.noise.sigma.tolist()), settings.noise)
        if settings.preset == "paper" or not isinstance(settings.preset, str):
            # The published method has its own estimator, which gives every block the same answer.
            own = nlh_cy.estimate_sigma_nlh(
                self._arranged, channel_axis=-1, workers=settings.workers
            )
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
        if self.settings.strength == 0:
            return self._stored(self._pixels[region])
        order = self.layout.order
        part = tuple(slice(0, 1) if axis is None else region[axis] for axis in order[:-1])
        keywords = self.settings.keywords()
        keywords.update(noise=assumption.model, progress=progress)
        if shape_of(region) == self.layout.shape:
            clean = nlh_cy.denoise_nlh(self._arranged[...], self.settings.sigma, **keywords)
        else:
            clean = nlh_cy.denoise_region(self._arranged, part, self.settings.sigma, **keywords)
        # Back to the file's order: drop the added axes, sort the others, restore those of length 1.
        own = [axis for axis in order if axis is not None]
        clean = clean.squeeze(tuple(i for i, axis in enumerate(order) if axis is None))
        size, channel = list(shape_of(region)), order[-1]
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
