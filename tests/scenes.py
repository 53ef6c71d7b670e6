"""Small test images whose truth is known."""

import numpy as np
import skimage.data
from scipy import ndimage

SIGMA = 15.0


def photograph(side=128):
    return skimage.data.camera()[90 : 90 + side, 170 : 170 + side].astype(float)


def colour_photograph(side=128):
    return skimage.data.astronaut()[60 : 60 + side, 150 : 150 + side].astype(float)


def with_noise(clean, sigma=SIGMA, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, np.shape(clean))


def with_grain(clean, sigma=SIGMA, width=0.9, seed=0):
    """Noise that neighbouring pixels of the first two axes share."""
    grain = ndimage.gaussian_filter(with_noise(0 * clean, 1, seed), width, axes=(0, 1))
    return clean + sigma * grain / grain.std()


def with_photons(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean).astype(float)


def ramp(low, high, side=256):
    return np.tile(np.linspace(low, high, side), (side, 1))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def psnr(image, clean):
    return 20 * np.log10(255 / max(rms(np.clip(image, 0, 255) - clean), 1e-9))
