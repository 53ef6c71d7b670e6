"""A layer's pixels and what its axes mean, taken on the GUI thread for use on any other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import dask.array as da
import numpy as np

from .lazy import lazy_array, tile_shape

if TYPE_CHECKING:
    from napari.layers import Image

_CHANNEL_LABELS = {"c", "ch", "channel", "channels"}
_SMALLEST_SIDE = 8  # the library returns narrower planes unchanged
_MOST_CHANNELS = 5  # an unlabelled axis up to this long may well hold channels


@dataclass(frozen=True)
class AxesChoice:
    """The user's word on the axes. They count from the end, which is how napari aligns layers."""

    channel: int | Literal["auto", "none"] = "auto"
    stack: int | Literal["auto"] = "auto"
    fourth_is_data: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """The pixels of one layer. Axes count from the start of the array."""

    name: str
    levels: tuple[Any, ...]  # full resolution first
    multiscale: bool
    rgb: bool
    has_alpha: bool
    channel_axis: int | None
    stack_axis: int | None

    @classmethod
    def from_layer(cls, layer: Image, choice: AxesChoice) -> Source:
        """Read a layer, or raise ValueError with advice if it cannot be denoised."""
        levels = tuple(map(_unwrap, layer.data if layer.multiscale else [layer.data]))
        shape = levels[0].shape
        if np.dtype(layer.dtype).kind not in "iuf":
            raise ValueError(
                f"“{layer.name}” holds {layer.dtype} values, not intensities. "
                "Choose the image that it was made from."
            )
        channel_axis = _channel_axis(layer, choice)
        *outer, down, across = (axis for axis in range(len(shape)) if axis != channel_axis)
        if min(shape[down], shape[across]) < _SMALLEST_SIDE:
            raise ValueError(
                f"“{layer.name}” is read as {shape[across]} × {shape[down]} pixels, which is too "
                "small to denoise. If one of these axes holds channels, say so under “Channel "
                "axis”."
            )
        stack_axis = next((axis for axis in reversed(outer) if shape[axis] > 1), None)
        if choice.stack != "auto" and layer.ndim + choice.stack in outer:
            stack_axis = layer.ndim + choice.stack
        has_alpha = layer.rgb and shape[-1] == 4 and not choice.fourth_is_data
        return cls(
            layer.name, levels, layer.multiscale, layer.rgb, has_alpha, channel_axis, stack_axis
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.levels[0].shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = np.dtype(self.levels[0].dtype)
        return dtype.newbyteorder("=")

    @property
    def spatial_axes(self) -> list[int]:
        """All axes but the channels. The last two are the image plane."""
        return [axis for axis in range(len(self.shape)) if axis != self.channel_axis]

    @property
    def swap(self) -> tuple[int, int] | None:
        """The axes to exchange so that the stack axis is where `denoise_nlh` expects it."""
        if self.stack_axis is None or self.stack_axis == self.spatial_axes[-3]:
            return None
        return self.stack_axis, self.spatial_axes[-3]

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for the same array read in the same way, while both sources are alive."""
        return id(self.levels[0]), self.channel_axis, self.stack_axis, self.has_alpha

    def arranged(self, data: Any) -> Any:
        """One of the levels as the denoiser takes it: without alpha, the stack axis in place."""
        if not (self.has_alpha or self.swap):
            return data
        if not isinstance(data, np.ndarray | da.Array):
            data = self.tiled(data)
        return self.swapped(data[..., :3] if self.has_alpha else data)

    def swapped(self, data: Any) -> Any:
        """From the layer's order of axes to the denoiser's, or back."""
        return np.swapaxes(data, *self.swap) if self.swap else data

    @property
    def tile(self) -> tuple[int, ...]:
        return tile_shape(len(self.shape), self.channel_axis, self.multiscale)

    def tiled(self, data: Any) -> Any:
        """One of the levels as a dask array of tiles."""
        if isinstance(data, da.Array):
            return data.rechunk(self.tile)  # type: ignore[no-untyped-call]
        # Given the array itself, dask would copy a memory map into memory.
        return lazy_array(data.__getitem__, tuple(data.shape), data.dtype, self.tile)

    def describe(self) -> str:
        """How the layer is read, so that a wrong reading is seen before any work is done."""
        *outer, height, width = (self.shape[axis] for axis in self.spatial_axes)
        text = f"{width} × {height} pixels"
        if slices := [str(size) for size in outer if size > 1]:
            text = f"{' × '.join(slices)} slices of {text}"
        if self.has_alpha:
            return f"{text}, colour. The fourth channel is taken as transparency and left as it is."
        if self.channel_axis is not None:
            count = self.shape[self.channel_axis]
            kind = "colour" if self.rgb and count == 3 else f"{count} channel{'s' * (count > 1)}"
            return f"{text}, {kind}."
        if short := [size for size in self.shape if 1 < size <= _MOST_CHANNELS]:
            return (
                f"{text}. If the axis of {short[-1]} holds channels, say so under “Channel axis”."
            )
        return f"{text}."


def _unwrap(data: Any) -> Any:
    """The NumPy or dask array inside an xarray; any other array as it is."""
    return data.data if hasattr(data, "dims") and hasattr(data, "coords") else data


def _channel_axis(layer: Image, choice: AxesChoice) -> int | None:
    ndim: int = layer.ndim
    if layer.rgb:
        return ndim
    if ndim < 3 or choice.channel == "none":
        return None
    if choice.channel == "auto":
        labels = [str(label).lower() for label in layer.axis_labels]
        return next((axis for axis, label in enumerate(labels) if label in _CHANNEL_LABELS), None)
    return ndim + choice.channel if -choice.channel <= ndim else None
