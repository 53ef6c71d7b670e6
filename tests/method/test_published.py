"""What the published method adds to a pass: groups found in green, and further rounds."""

from dataclasses import replace

import numpy as np
import pytest
import skimage.data
from scenes import psnr
from scipy import ndimage

from nlh_cy import Preset, _preset, denoise_nlh, denoise_region

CLEAN = skimage.data.astronaut()[:96, 330:426].astype(float)
QUICK = replace(Preset.camera(), wiener_window_size=41)


def with_grain(clean):
    """Noise that neighbours share, and the colours in part, as a camera's."""
    white = np.random.default_rng(0).normal(0, 14, (*clean.shape[:-1], 4))
    grain = ndimage.gaussian_filter(white, 0.9, axes=(-3, -2))
    return clean + grain[..., :3] + 0.5 * grain[..., 3:]


NOISY = with_grain(CLEAN)


def denoised(image=NOISY, preset=QUICK, **options):
    return denoise_nlh(image, preset=preset, channel_axis=-1, preserve_range=True, **options)


def luma_left_in_a_sky(preset=QUICK):
    sky = with_grain(np.full((96, 96, 3), 128.0))
    return denoised(sky, preset, channels="color").mean(axis=-1).std()


def test_a_second_round_removes_more_grain():
    assert luma_left_in_a_sky() < 0.95 * luma_left_in_a_sky(replace(QUICK, wiener_rounds=1))


def test_groups_found_in_green_leave_less_grain_than_those_found_in_luma(monkeypatch):
    in_green = luma_left_in_a_sky()
    monkeypatch.setattr(_preset, "opponent_basis", lambda _: np.eye(3)[[1, 0, 2]])
    assert in_green < 0.95 * luma_left_in_a_sky()


def test_the_order_of_red_and_blue_does_not_matter():
    assert psnr(denoised(NOISY[..., ::-1])[..., ::-1], denoised()) > 55


@pytest.mark.parametrize("colors", [[0, 1], [0, 1, 2, 0]])
def test_colours_that_have_no_green_are_denoised(colors):
    noisy = CLEAN[..., colors] + np.random.default_rng(0).normal(0, 10, (96, 96, len(colors)))
    result = denoised(noisy, channels="color")
    assert psnr(result, CLEAN[..., colors]) > psnr(noisy, CLEAN[..., colors]) + 3


def test_slabs_of_photographs_are_denoised():
    clean = np.stack([CLEAN[:48, :48]] * 2)
    noisy = with_grain(clean)
    assert psnr(denoised(noisy, neighbors=1), clean) > psnr(noisy, clean) + 3


def test_a_region_agrees_with_the_whole():
    noisy = with_grain(skimage.data.astronaut()[:64].astype(float))
    region = np.s_[:, 240:280]
    part = denoise_region(noisy, region, preset=QUICK, channel_axis=-1, preserve_range=True)
    assert psnr(part, denoised(noisy)[region]) > 60
