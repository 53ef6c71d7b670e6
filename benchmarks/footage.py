"""Movies and bands to denoise, each with its way of judging a result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage, signal

from benchmarks import datasets
from benchmarks.datasets import PEAK, Array
from benchmarks.scoring import psnr

FRAMES = 300
PHOTONS = 12  # at white
BAND_SIGMA = 20
DECAY = 0.9  # of a calcium transient, from one frame to the next


@dataclass(frozen=True)
class Footage:
    """Frames or bands along the first axis. `judge` gives a result's score in dB."""

    name: str
    noisy: Array
    judge: Callable[[Array], float]
    is_spectral: bool = False


def everything(data: Path, side: int) -> list[Footage]:
    """Return the simulated movies, the bands and the real movie, at most `side` pixels wide."""
    scene = datasets.clean_pairs(data, "set12", 1)[0].clean.astype(float)
    return [
        _counted("Calcium", calcium(data, FRAMES, side)),
        _counted("Still", _centre(np.broadcast_to(scene, (FRAMES, *scene.shape)), side)),
        _counted("Shaking", _centre(_shaken(scene), side)),
        _bands(data, side),
        _two_photon(data, side),
    ]


def calcium(data: Path, frames: int, side: int) -> Array:
    """Return cells that fire at random, on a dim FMD reference, on a scale of 0 to 255."""
    rng = np.random.default_rng(0)
    tissue = next(p for p in datasets.real_pairs(data, "fmd") if p.name == "TwoPhoton_MICE_1")
    background = tissue.cropped(side).clean
    count = side**2 // 400
    cells = np.stack([cell(side, centre) for centre in rng.uniform(0, side, (count, 2))])
    spikes = (rng.random((frames, count)) < 0.02) * rng.uniform(40, 110, (frames, count))
    activity = np.tensordot(20 + transients(spikes), cells, 1)
    return np.minimum(15 + 60 * (background / background.max()) + activity, PEAK)


def cell(side: int, centre: Array, radius: float = 4) -> Array:
    """Draw a disc of height 1 with a soft edge."""
    distance = np.hypot(*(np.indices((side, side)) - np.reshape(centre, (2, 1, 1))))
    return np.clip((radius + 1 - distance) / 2, 0, 1)


def transients(spikes: Array) -> Array:
    """Give each spike along the first axis its decay."""
    return signal.lfilter([1], [1, -DECAY], spikes, axis=0)


def _shaken(scene: Array) -> Array:
    shifts = np.random.default_rng(0).normal(0, 1.5, (FRAMES, 2))
    shifts += np.linspace(-3, 3, FRAMES)[:, None]
    spectrum = np.fft.fft2(ndimage.gaussian_filter(scene, 0.6))
    frames = [np.fft.ifft2(ndimage.fourier_shift(spectrum, shift)).real for shift in shifts]
    return np.clip(frames, 0, PEAK)


def _counted(name: str, clean: Array) -> Footage:
    step = PEAK / PHOTONS
    rng = np.random.default_rng(1)
    noisy = step * rng.normal(rng.poisson(clean / step), 0.3)
    return Footage(name, noisy.astype(np.float32), partial(psnr, clean=clean))


def _bands(data: Path, side: int) -> Footage:
    """The cube's own noise is far below what is added."""
    cube = _centre(tifffile.imread(data / "bands" / "jasper_ridge_198_bands.tif"), side)
    clean = cube * (PEAK / cube.max())
    noisy = np.random.default_rng(1).normal(clean, BAND_SIGMA).astype(np.float32)
    return Footage(f"{len(cube)} bands", noisy, partial(psnr, clean=clean), is_spectral=True)


def _two_photon(data: Path, side: int) -> Footage:
    """The even frames are denoised, and compared with the mean of the odd ones on either side."""
    movie = _centre(tifffile.imread(data / "movies" / "two_photon_calcium_a.tif"), side)
    even, odd = movie[::2].astype(np.float32), movie[1::2].astype(float)
    reference = (odd[:-1] + odd[1:]) / 2
    # A frame differs from the reference by its own variance, and by the half that is left there.
    variance = np.mean((even[1:] - reference) ** 2) / 1.5

    def gain(result: Array) -> float:
        error = np.mean((result[1:] - reference) ** 2) - variance / 2
        return float(10 * np.log10(variance / error))

    return Footage("Two-photon, real (gain)", even, gain)


def _centre(movie: Array, side: int) -> Array:
    return movie[datasets.centre(movie.shape, (len(movie), side, side))]
