"""The noise estimators."""

import numpy as np
import pytest
import skimage.data
from scenes import colour_photograph, photograph, ramp, rms, with_grain, with_noise, with_photons

from nlh_cy import denoise_nlh, estimate_noise, estimate_sigma_nlh

CAMERA = skimage.data.camera().astype(float)


@pytest.mark.parametrize("sigma", [5, 25, 100])
def test_even_white_noise_is_a_constant(sigma):
    model = estimate_noise(with_noise(CAMERA, sigma))
    assert model.sigma == pytest.approx(sigma, rel=0.04)
    assert model.gain == 0
    assert model.offset == pytest.approx(model.sigma**2)
    assert "equally strong" in model.describe()
    assert "independent from pixel to pixel" in model.describe()


@pytest.mark.parametrize("peak", [20, 100, 1000])
@pytest.mark.parametrize("scene", [CAMERA, skimage.data.cell()], ids=["camera", "cell"])
def test_photon_noise_is_a_line(scene, peak):
    counts = 100 + 2.5 * with_noise(with_photons(peak * (scene / 255)), 1)
    model = estimate_noise(counts.round().astype(np.uint16))
    assert model.gain == pytest.approx(2.5, rel=0.1)
    middle = 100 + 2.5 * peak / 3
    assert model.gain * middle + model.offset == pytest.approx(2.5**2 * (peak / 3 + 1), rel=0.1)
    assert "photon noise" in model.describe()


def test_saturation_does_not_bend_the_line():
    model = estimate_noise(np.minimum(4 * with_photons(ramp(20, 1300, 512)), 4095))
    assert model.gain == pytest.approx(4, rel=0.1)


def test_a_hump_is_a_curve_without_a_gain():
    clean = ramp(0, 255, 512)
    sigmas = 3 + 9 * np.sin(np.pi * clean / 255)
    model = estimate_noise(with_noise(clean, sigmas))
    assert np.isnan([model.gain, model.offset]).all()
    assert model.sigma == pytest.approx(rms(sigmas), rel=0.08)


@pytest.mark.parametrize("width", [0.6, 0.9, 1.5])
def test_correlated_noise_is_measured_in_full(width):
    model = estimate_noise(with_grain(skimage.data.cell().astype(float), 10, width))
    assert model.sigma == pytest.approx(10, rel=0.25)
    assert "grainy" in model.describe()


@pytest.mark.parametrize(
    "name", ["camera", "coins", "astronaut", "brick", "grass", "gravel", "text"]
)
def test_texture_is_not_taken_for_noise(name):
    clean = getattr(skimage.data, name)()
    result = denoise_nlh(clean, channel_axis=-1 if clean.ndim == 3 else None, preserve_range=True)
    assert rms(result - clean) < 255 * 10 ** (-36 / 20)


def test_grey_stored_as_colour_is_denoised_as_grey():
    grey = with_noise(photograph(192))
    result = denoise_nlh(np.dstack([grey] * 3), channel_axis=-1)
    assert rms(result - denoise_nlh(grey)[..., None]) < 0.5


def test_channels_are_read_from_the_data():
    colour = with_noise(colour_photograph(192))
    with_alpha = np.dstack([colour, np.full(colour.shape[:2], 255)])
    shuffled = np.dstack([colour[..., 0], colour[::-1, :, 1], colour[..., 2].T])
    models = [estimate_noise(image, channel_axis=-1) for image in (colour, with_alpha, shuffled)]
    assert [model.channels for model in models] == ["color", "color", "independent"]
    assert models[1].sigma == pytest.approx([15, 15, 15, 0], rel=0.1)


class Endless:
    """A terabyte of noise that counts what is read of it. Only its last tenth is not blank."""

    shape, dtype, pixels_read = (1000, 30_000, 30_000), np.dtype(float), 0

    def __getitem__(self, region):
        sizes = [part.stop - part.start for part in region]
        self.pixels_read += np.prod(sizes)
        return with_noise(np.zeros(sizes), 2.0 * (region[0].start >= 900), seed=region[1].start)


def test_a_large_image_is_sampled_all_over_at_a_bounded_cost():
    image = Endless()
    assert estimate_noise(image).sigma == pytest.approx(2, rel=0.05)
    assert image.pixels_read < 2e6


def test_the_calibrated_sigma_is_right_on_pure_noise():
    assert estimate_sigma_nlh(with_noise(np.zeros((1000, 1000)), 1)) == pytest.approx(1, rel=0.015)


@pytest.mark.parametrize("sigma", [5, 25, 100])
def test_the_calibrated_sigma_is_closer_than_the_printed_one(sigma):
    noisy = with_noise(CAMERA, sigma)
    calibrated, printed = (estimate_sigma_nlh(noisy, method=m) for m in ("calibrated", "paper"))
    assert calibrated == pytest.approx(sigma, rel=0.03)
    assert abs(calibrated - sigma) < abs(printed - sigma)


def test_the_refined_sigma_is_right_on_pure_noise():
    noise = with_noise(np.zeros((400, 400)), 1)
    assert estimate_sigma_nlh(noise, method="refined") == pytest.approx(1, rel=0.02)


def test_the_refined_sigma_leaves_texture_out():
    noisy = with_noise(CAMERA, 5)
    assert estimate_sigma_nlh(noisy, method="refined") == pytest.approx(5, rel=0.05)
    assert estimate_sigma_nlh(noisy, method="paper") > 6


def test_sigma_by_channel_as_in_scikit_image():
    noisy = with_noise(skimage.data.astronaut(), np.array([10, 20, 30]))
    sigmas = estimate_sigma_nlh(noisy, channel_axis=-1)
    assert type(sigmas) is list
    assert sigmas == pytest.approx([10, 20, 30], rel=0.05)
    assert estimate_sigma_nlh(noisy, channel_axis=-1, average_sigmas=True) == pytest.approx(
        np.mean(sigmas)
    )
    with pytest.raises(ValueError, match="method"):
        estimate_sigma_nlh(noisy, channel_axis=-1, method="mad")
