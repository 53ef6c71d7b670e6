"""Intensities survive blind denoising of photon noise."""

import numpy as np
import pytest
from scenes import with_noise, with_photons
from scipy import ndimage

from nlh_cy import denoise_nlh

pytestmark = pytest.mark.parametrize("preset", ["fast", "balanced", "best"])


def capture(photons):
    return with_noise(with_photons(photons), 1, seed=1)


@pytest.mark.parametrize("peak", [2, 20, 1000])
def test_means_stay(preset, peak):
    levels = peak * np.array([[0.02, 1.0], [0.5, 0.1]])
    image = capture(np.kron(levels, np.ones((112, 112))))
    change = denoise_nlh(image, preset=preset) - image
    assert abs(change.mean()) < 0.001 * image.mean()
    moved = change.reshape(2, 112, 2, 112)[:, 8:-8, :, 8:-8].mean(axis=(1, 3))
    assert (abs(moved) < np.maximum(0.02 * levels, 0.1 * np.sqrt(levels + 1))).all()


@pytest.mark.parametrize("background", [2, 200])
def test_faint_spots_keep_their_place_and_intensity(preset, background):
    points = np.zeros((10, 31, 10, 31))
    points[:, 15, :, 15] = 1
    spots = ndimage.gaussian_filter(points.reshape(310, 310), 1.3)
    spots *= 5 * np.sqrt(background + 1) / spots.max()
    result = denoise_nlh(capture(background + spots), preset=preset) - background
    around = result.reshape(points.shape)[:, 11:20, :, 11:20]
    assert 0.85 < around.sum() / spots.sum() < 1.05
    centroids = np.einsum("iyjx,y->ij", around, np.arange(-4, 5)) / around.sum(axis=(1, 3))
    assert np.median(abs(centroids)) < 0.3


@pytest.mark.parametrize("background", [2, 200])
def test_pure_noise_yields_no_spots(preset, background):
    result = denoise_nlh(capture(np.full((256, 256), background)), preset=preset)
    assert abs(result - background).max() < 1.5 * np.sqrt(background + 1)
