"""The entries of File > Open Sample. They are computed, so they need no network."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage import data

LayerData = list[tuple[NDArray[Any], dict[str, Any], str]]

_STACK_SHAPE = (9, 384, 384)
_CELL_CENTRES = ((92, 96), (104, 286), (222, 186), (306, 72), (304, 306))
_BLUR = (1.4, 1.2, 1.2)  # the point spread function, as σ in pixels
_PEAK_PHOTONS = 30
_BACKGROUND_PHOTONS = 1.5
_CAMERA_GAIN = 4.0
_CAMERA_BASELINE = 100.0
_READ_NOISE = 3.0


def fluorescence_stack() -> LayerData:
    """Cells with a nucleus, filaments and vesicles, through a 16-bit camera in dim light."""
    rng = np.random.default_rng(0)
    dye = np.zeros(_STACK_SHAPE)
    for centre in _CELL_CENTRES:
        _add_nucleus(dye, centre, rng)
        _add_filaments(dye, centre, rng)
        _add_vesicles(dye, centre, rng)
    light = ndimage.gaussian_filter(dye, _BLUR)
    photons = _BACKGROUND_PHOTONS + _PEAK_PHOTONS * light / np.percentile(light, 99.9)
    counts = _CAMERA_GAIN * rng.poisson(photons)
    counts = counts + rng.normal(_CAMERA_BASELINE, _READ_NOISE, _STACK_SHAPE)
    appearance = {
        "name": "simulated cells",
        "axis_labels": ("z", "y", "x"),
        "colormap": "magma",
        "contrast_limits": (_CAMERA_BASELINE, _CAMERA_BASELINE + _CAMERA_GAIN * _PEAK_PHOTONS),
    }
    return [(np.rint(counts).astype(np.uint16), appearance, "image")]


def photograph() -> LayerData:
    """scikit-image's astronaut (NASA, public domain), with noise that grows with brightness."""
    clean = data.astronaut().astype(float)  # type: ignore[no-untyped-call]
    noisy = np.random.default_rng(0).normal(clean, np.sqrt(100 + 2 * clean))
    pixels = np.rint(noisy).clip(0, 255).astype(np.uint8)
    return [(pixels, {"name": "simulated noisy photo", "rgb": True}, "image")]


def _add_nucleus(dye: NDArray[Any], centre: tuple[int, int], rng: np.random.Generator) -> None:
    z, y, x = np.ogrid[: dye.shape[0], : dye.shape[1], : dye.shape[2]]
    height, width = rng.uniform(22, 34, 2)
    radius = np.sqrt(
        ((z - len(dye) // 2) / 8) ** 2
        + ((y - centre[0]) / height) ** 2
        + ((x - centre[1]) / width) ** 2
    )
    chromatin = ndimage.gaussian_filter(rng.normal(size=dye.shape), 2.5, mode="wrap")
    dye += (radius < 1) * np.exp(0.3 * chromatin / chromatin.std())


def _add_filaments(dye: NDArray[Any], centre: tuple[int, int], rng: np.random.Generator) -> None:
    for direction in np.linspace(0, 2 * np.pi, 22, endpoint=False):
        steps = rng.integers(130, 230)
        heading = direction + np.cumsum(rng.normal(rng.normal(0, 0.004), 0.02, steps))
        y = centre[0] + np.cumsum(0.5 * np.sin(heading))
        x = centre[1] + np.cumsum(0.5 * np.cos(heading))
        z = np.linspace(rng.uniform(2, len(dye) - 3), rng.uniform(2, len(dye) - 3), steps)
        _deposit(dye, np.stack([z, y, x])[:, 60:], 4.0)  # they start outside the nucleus


def _add_vesicles(dye: NDArray[Any], centre: tuple[int, int], rng: np.random.Generator) -> None:
    _deposit(dye, rng.normal((len(dye) // 2, *centre), (3, 42, 42), (30, 3)).T, 50.0)


def _deposit(dye: NDArray[Any], positions: NDArray[Any], amount: float) -> None:
    voxels = np.rint(positions).astype(int)
    inside = ((voxels.T >= 0) & (dye.shape > voxels.T)).all(axis=1)
    np.add.at(dye, tuple(voxels[:, inside]), amount)
