"""PSNR and SSIM as the literature reports them: peak 255, output clipped and not rounded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from skimage.metrics import structural_similarity

from benchmarks.datasets import PEAK, Array, Pair

Denoiser = Callable[[Pair], Array]


@dataclass(frozen=True)
class Scores:
    """The PSNR and SSIM of each image of a set; prints as their means."""

    psnr: Array
    ssim: Array

    def of(self, chosen: Array) -> "Scores":
        """Return the scores of some of the images."""
        return Scores(self.psnr[chosen], self.ssim[chosen])

    def __str__(self) -> str:
        return f"{self.psnr.mean():.2f} / {self.ssim.mean():.4f}"


def psnr(image: Array, clean: Array) -> float:
    """Return the peak signal-to-noise ratio in dB, infinite for equal images."""
    error = np.mean((_clipped(image) - clean) ** 2)
    return float(10 * np.log10(PEAK**2 / error)) if error else np.inf


def ssim(image: Array, pair: Pair) -> float:
    """Return SSIM with the Gaussian window of Wang et al., averaged over channels."""
    return float(
        structural_similarity(
            _clipped(image),
            pair.clean.astype(np.float64),
            data_range=PEAK,
            channel_axis=pair.channel_axis,
            gaussian_weights=True,
            use_sample_covariance=False,
        )
    )


def score(denoise: Denoiser, pairs: Sequence[Pair]) -> Scores:
    """Denoise and score each pair."""
    results = ((denoise(pair), pair) for pair in pairs)
    return Scores(*np.transpose([(psnr(out, p.clean), ssim(out, p)) for out, p in results]))


def mean_psnr(denoise: Denoiser, pairs: Sequence[Pair]) -> float:
    """Denoise each pair and return the mean PSNR."""
    return float(np.mean([psnr(denoise(pair), pair.clean) for pair in pairs]))


def unchanged(pair: Pair) -> Array:
    """Stand in for a denoiser, to score the input."""
    return pair.noisy


def _clipped(image: Array) -> Array:
    return np.clip(image.astype(np.float64), 0, PEAK)
