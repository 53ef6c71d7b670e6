"""New layers that look and lie like the layer they were made from."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from napari.layers import Image

from nlh_cy import Preset, __version__
from .script import python_code
from .slicing import slice_in_background

if TYPE_CHECKING:
    from napari import Viewer

    from .compute import Outcome

RESULT_KEY = "nlh"
PREVIEW_KEY = "nlh_preview"
GEOMETRY = ("scale", "translate", "rotate", "shear", "units", "axis_labels")
LOOK = ("colormap", "contrast_limits", "gamma", "blending", "opacity", "interpolation2d")
_VOLUME_LOOK = (
    "interpolation3d",
    "rendering",
    "attenuation",
    "iso_threshold",
    "depiction",
    "projection_mode",
)
_REMOVED_SIGMAS = 4  # the removed noise is shown from minus to plus this many σ


def is_result(layer: Image) -> bool:
    return RESULT_KEY in layer.metadata


def is_preview(layer: Image) -> bool:
    return PREVIEW_KEY in layer.metadata


def layer_like(original: Image, data: Any, **changes: Any) -> Image:
    """A layer, not yet in the viewer, with the original's geometry and look."""
    state = {name: getattr(original, name) for name in (*GEOMETRY, *LOOK, *_VOLUME_LOOK)}
    state |= {"affine": original.affine.affine_matrix.copy(), "rgb": original.rgb}
    layer = Image(data, **(state | changes))
    if "contrast_limits" not in changes:
        layer.contrast_limits_range = original.contrast_limits_range
    return layer


def family(viewer: Viewer, original: Image) -> list[Image]:
    """A layer and the layers that were made from it, from bottom to top."""
    return [
        layer
        for layer in viewer.layers
        if layer is original
        or (is_result(layer) and layer.metadata[RESULT_KEY].get("source") == original.name)
    ]


def insert_above(viewer: Viewer, original: Image, layer: Image) -> None:
    """Put a layer over the original and its results, but under other channels and annotations."""
    viewer.layers.insert(viewer.layers.index(family(viewer, original)[-1]) + 1, layer)


def shows_through(layer: Image) -> bool:
    """Whether a layer like this one would mix with what lies under it, and not cover it."""
    covers = layer.blending in ("opaque", "translucent", "translucent_no_depth")
    return bool(not covers or layer.opacity < 1)


def add_outcome(viewer: Viewer, original: Image, outcome: Outcome) -> Image:
    """Add the result, and what was removed if that was asked for. Returns the result."""
    multiscale = outcome.source.multiscale
    result = layer_like(
        original,
        outcome.levels if multiscale else outcome.levels[0],
        name=f"{original.name} denoised",
        multiscale=multiscale,
        metadata={**original.metadata, RESULT_KEY: _record(original, outcome)},
        visible=False,  # or napari would compute a slice of a lazy result right here
    )
    if shows_through(original):
        for layer in family(viewer, original):
            layer.visible = False
    insert_above(viewer, original, result)
    if outcome.is_lazy:
        slice_in_background(viewer, result)
    result.visible = True
    if outcome.removed:
        limit = _REMOVED_SIGMAS * outcome.removed_sigma or 1.0
        removed = layer_like(
            original,
            outcome.removed if multiscale else outcome.removed[0],
            name=f"{original.name} removed",
            multiscale=multiscale,
            metadata={RESULT_KEY: _record(original, outcome)},
            visible=False,
            colormap="gray",
            contrast_limits=(-limit, limit),
            gamma=1.0,
            blending="translucent",
            opacity=1.0,
        )
        insert_above(viewer, original, removed)
        if outcome.is_lazy:
            slice_in_background(viewer, removed)
        viewer.layers.selection.active = result
    return result


def _record(original: Image, outcome: Outcome) -> dict[str, Any]:
    """How a result was made, in types that JSON can hold."""
    settings = outcome.settings.keywords()
    del settings["noise"]
    if isinstance(settings["preset"], Preset):
        settings["preset"] = asdict(settings["preset"])
    settings |= {
        "channel_axis": outcome.source.channel_axis,
        "stack_axis": outcome.source.stack_axis,
        "dtype": outcome.levels[0].dtype.name,
    }
    return {
        "version": __version__,
        "source": original.name,
        "settings": settings,
        "noise_model": outcome.noise and outcome.noise.to_json(),
        "python": python_code([outcome.source], outcome.settings),
    }
