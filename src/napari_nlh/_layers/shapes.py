"""The pixels inside the shapes of a Shapes layer, for measuring noise there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from skimage.draw import polygon2mask

from .viewport import middle, to_pixels, to_viewer

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image, Shapes

    from .lazy import Region
    from .source import Source

_SMALLEST_SIDE = 24
_LARGEST_SIDE = 2048  # of a larger shape the middle is plenty
_ELLIPSE_ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None]


@dataclass(frozen=True)
class Area:
    """One shape: a box on one slice with all its channels, and the outline within the box."""

    box: Region
    outline: NDArray[Any]


def drawn_areas(viewer: Viewer, shapes: Shapes, layer: Image, source: Source) -> list[Area]:
    """Where the shapes lie on the image, or ValueError with advice."""
    areas = []
    for kind, vertices in zip(shapes.shape_type, shapes.data, strict=True):
        if kind not in ("rectangle", "ellipse", "polygon"):
            continue
        points = np.array(
            [to_pixels(viewer, layer, to_viewer(viewer, shapes, v)) for v in vertices]
        )
        if area := _area(_ellipse(points) if kind == "ellipse" else points, source):
            areas.append(area)
    if not areas:
        raise ValueError(
            f"“{shapes.name}” has no area on this image. Draw a rectangle, an ellipse or a "
            "polygon on the image, or set “Region” to “Whole image”."
        )
    return areas


def read_areas(source: Source, areas: list[Area]) -> NDArray[Any]:
    """A stack with one area in each slice, channels last, and NaN (missing) around it."""
    plane = source.spatial_axes[-2:]
    crops = []
    for area in areas:
        pixels = np.moveaxis(np.asarray(source.levels[0][area.box]), plane, (0, 1))
        pixels = pixels.reshape(*pixels.shape[:2], -1)[..., : 3 if source.has_alpha else None]
        crop = pixels.astype(np.result_type(source.dtype, np.float32))
        inside = polygon2mask(crop.shape[:2], area.outline)  # type: ignore[no-untyped-call]
        crop[~inside] = np.nan
        crops.append(crop)
    if max(np.isfinite(crop[..., 0]).sum() for crop in crops) < _SMALLEST_SIDE**2:
        raise ValueError(
            "The region is too small to measure noise in. Draw a shape that covers at least "
            f"{_SMALLEST_SIDE} × {_SMALLEST_SIDE} pixels."
        )
    shape = np.max([crop.shape for crop in crops], axis=0)
    stack = np.full((len(crops), *shape), np.nan, crops[0].dtype)
    for target, crop in zip(stack, crops, strict=True):
        target[: crop.shape[0], : crop.shape[1]] = crop
    return stack


def _area(points: NDArray[Any], source: Source) -> Area | None:
    plane = source.spatial_axes[-2:]
    box = [slice(0, size) for size in source.shape]
    for axis in source.spatial_axes:
        first, last = round(points[:, axis].min()), round(points[:, axis].max())
        if axis not in plane and first != last:
            raise ValueError("A shape cuts across slices. Draw it in the usual top view.")
        box[axis] = slice(max(first, 0), min(last + 1, source.shape[axis]))
        if box[axis].start >= box[axis].stop:
            return None
    region = middle(tuple(box), _LARGEST_SIDE)
    return Area(region, points[:, plane] - [region[axis].start for axis in plane])


def _ellipse(corners: NDArray[Any]) -> NDArray[Any]:
    """The outline of an ellipse, which napari stores as the four corners of its box."""
    across, along = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    outline = np.cos(_ELLIPSE_ANGLES) * across + np.sin(_ELLIPSE_ANGLES) * along
    return np.asarray(corners.mean(axis=0) + outline)
