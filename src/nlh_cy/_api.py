"""The public denoising functions."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from . import _arguments as check
from ._blocks import denoise_blocks, surroundings
from ._plan import Plan
from ._preset import Preset
from ._recipes import LONGEST_SLAB, RECIPES, published_recipe
from ._threads import Progress, Runner
from ._units import Units
from ._volume import Region, Volume, is_dask
from .noise._estimate import CHANNEL_MODES, estimate_model, white_model
from .noise._model import NoiseModel
from .noise._sigma import published_model

_PLANNING_SHARE = 0.02  # of the progress bar, for estimating the noise


def denoise_nlh(
    image: Any,
    sigma: float | Sequence[float] | NDArray[Any] | None = None,
    *,
    noise: NoiseModel | None = None,
    strength: float = 1.0,
    preset: str | Preset = "balanced",
    channel_axis: int | None = None,
    channels: str = "auto",
    neighbors: int | str = "auto",
    preserve_range: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Denoise an image or a stack. With neither `sigma` nor `noise`, the noise is estimated.

    Parameters
    ----------
    image : array
        Of any real type; it is never written to. Apart from `channel_axis`, the last two axes
        are the plane, the one before is the stack axis, and any others are a batch. A dask array
        gives a lazy dask array with the same chunks.
    sigma : float or sequence of float, optional
        The standard deviation of white Gaussian noise, if known: a number, or one per channel.
        It is in the units of `image`, so 0 to 255 for uint8, whatever `preserve_range` says.
    noise : NoiseModel, optional
        A model from `estimate_noise`, to treat several images alike.
    strength : float
        Scales the assumed noise. Less keeps more texture; 0 returns the input.
    preset : {"balanced", "fast", "best", "paper"} or Preset
        Trades time for quality. "paper" and `Preset` run the published method.
    channel_axis : int, optional
        The axis of the colours or channels. It is never guessed.
    channels : {"auto", "color", "independent"}
        "color" filters luma and chroma together. "independent" lets nothing pass between
        channels, as fluorophores need. "auto" follows `noise`, or else takes "color" for three
        channels that show the same detail.
    neighbors : int or "auto"
        How many slices on each side may contribute, where they are alike; 0 keeps slices apart.
        At most 7 are used. "auto" is 3, and 0 for the published method.
    preserve_range : bool
        Keep the scale of an integer image, instead of converting it as `skimage.img_as_float`
        does. Floats are never rescaled.
    workers : int, optional
        Threads; by default all CPUs that the process may use, and one per chunk under dask.
        The result does not depend on it.
    progress : callable, optional
        Called from the calling thread with the fraction that is done, several times a second. An
        exception raised in it cancels the run. For a dask array it covers only this call.

    Returns
    -------
    array
        Of the shape of `image`: float32 for float16 and float32, else float64. Not clipped.

    See Also
    --------
    denoise_region, estimate_noise

    Notes
    -----
    NaN and infinite pixels count as missing and come back as they were. So do constant areas of
    16×16 pixels or more, constant borders, and planes under 8 pixels a side.

    References
    ----------
    .. [1] Y. Hou, J. Xu, M. Liu, G. Liu, L. Liu, F. Zhu and L. Shao, "NLH: A Blind Pixel-level
       Non-local Method for Real-world Image Denoising", IEEE TIP 29, 2020.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from nlh_cy import denoise_nlh
    >>> clean = data.camera()
    >>> noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    >>> bool(np.std(denoise_nlh(noisy) - clean) < 8)
    True
    """
    volume, workers = _check(image, channel_axis, preserve_range, workers, progress)
    units = Units.of(volume.array.dtype, preserve_range)
    with Runner(workers, progress) as runner:
        with runner.part(_PLANNING_SHARE):
            plan = _plan(volume, sigma, noise, strength, preset, channels, neighbors, runner)
        if is_dask(volume.array):
            from ._dask import denoise_lazily

            return denoise_lazily(volume, plan, units, workers)
        return _denoise(volume, volume.everything, plan, units, runner)


def denoise_region(
    image: Any,
    region: slice | tuple[slice, ...],
    sigma: float | Sequence[float] | NDArray[Any] | None = None,
    *,
    noise: NoiseModel | None = None,
    strength: float = 1.0,
    preset: str | Preset = "balanced",
    channel_axis: int | None = None,
    channels: str = "auto",
    neighbors: int | str = "auto",
    preserve_range: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> NDArray[Any]:
    """Return ``denoise_nlh(image, ...)[region]``, reading only the region and its surroundings.

    Parameters
    ----------
    image : array
        Anything with a shape, a dtype and slicing: NumPy, a memory map, Zarr, HDF5 or dask.
    region : slice or tuple of slices
        One per leading axis of `image`, with a step of 1; ``np.s_[...]`` makes them.
    sigma, noise, strength, preset, channel_axis, channels, neighbors, preserve_range, workers, \
progress
        As in `denoise_nlh`. A blind call samples the whole image each time, so pass `noise` when
        asking for many regions.

    Returns
    -------
    numpy.ndarray
        It agrees with the whole result to a small fraction of the noise.

    Examples
    --------
    >>> import numpy as np
    >>> from nlh_cy import denoise_region
    >>> image = np.random.default_rng(0).normal(size=(20, 2000, 2000))
    >>> denoise_region(image, np.s_[7:8, 100:164, 300:400], sigma=1).shape
    (1, 64, 100)
    """
    volume, workers = _check(image, channel_axis, preserve_range, workers, progress)
    parts = check.check_region(region, tuple(volume.array.shape))
    units = Units.of(volume.array.dtype, preserve_range)
    with Runner(workers, progress) as runner:
        with runner.part(_PLANNING_SHARE):
            plan = _plan(volume, sigma, noise, strength, preset, channels, neighbors, runner)
        result = _denoise(volume, volume.without_channel(parts), plan, units, runner)
    if volume.channel_axis is None:
        return result
    return result[(slice(None),) * volume.channel_axis + (parts[volume.channel_axis],)]


def _check(
    image: Any, channel_axis: int | None, preserve_range: bool, workers: object, progress: object
) -> tuple[Volume, int | None]:
    volume = check.as_volume(image, channel_axis)
    check.check_progress(progress)
    check.warn_of_likely_colour(volume)
    check.warn_of_rescaling(volume, preserve_range)
    return volume, check.check_workers(workers)


def _plan(
    volume: Volume,
    sigma: object,
    noise: object,
    strength: object,
    preset: object,
    channels: object,
    neighbors: object,
    runner: Runner,
) -> Plan:
    strength = check.check_strength(strength)
    channels = check.check_choice("channels", channels, CHANNEL_MODES)
    neighbors = check.check_neighbors(neighbors)
    if not isinstance(preset, Preset):
        preset = check.check_choice("preset", preset, (*RECIPES, "paper"), " or a Preset")
    if sigma is not None and noise is not None:
        raise ValueError("Pass either sigma or noise, not both.")

    on_photograph = False
    if noise is not None:
        model = _check_noise(noise, volume)
    elif sigma is not None:
        model = white_model(volume, check.check_sigma(sigma, volume.channels), channels)
    elif not strength:
        model = white_model(volume, [0.0] * volume.channels, channels)
    elif preset in RECIPES:
        model = estimate_model(volume, channels, runner)
    else:
        model = published_model(volume, channels, runner)
        on_photograph = model.channels == "color"

    if preset == "paper":
        preset = Preset.camera() if on_photograph else Preset()
    recipe = (
        published_recipe(preset, on_photograph) if isinstance(preset, Preset) else RECIPES[preset]
    )
    slab = min(recipe.slab if neighbors is None else neighbors + 1, LONGEST_SLAB, volume.depth)
    return Plan.of(model, channels, recipe, strength, max(slab, 1))


def _check_noise(noise: object, volume: Volume) -> NoiseModel:
    if not isinstance(noise, NoiseModel):
        raise TypeError(
            f"noise must be a NoiseModel from estimate_noise or NoiseModel.load, not "
            f"{type(noise).__name__}. For a known standard deviation, pass sigma."
        )
    if len(noise.sigma) != volume.channels:
        raise ValueError(
            f"noise is a model of {len(noise.sigma)} channel(s), but the image has "
            f"{volume.channels}. Check channel_axis, or estimate the noise of this image."
        )
    return noise


def _denoise(
    volume: Volume, region: Region, plan: Plan, units: Units, runner: Runner
) -> NDArray[Any]:
    needed = surroundings(region, volume.shape, plan)
    (pixels,) = volume.load([needed])
    return denoise_blocks(volume.window(pixels, needed), region, plan, units, runner)
