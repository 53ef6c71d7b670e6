"""The experiments of Hou et al., IEEE TIP 29 (2020), beside the figures published there."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

import nlh_cy
from benchmarks import datasets
from benchmarks.command import Options, print_table, run
from benchmarks.ours import nlh
from benchmarks.scoring import Scores, mean_psnr, score, unchanged

PUBLISHED_ESTIMATES = {5: 5.91, 15: 15.88, 25: 25.64, 35: 35.50, 50: 50.45, 75: 75.40, 100: 100.97}
PUBLISHED_GAUSSIAN = {
    15: "32.28 / 0.8796",
    25: "30.09 / 0.8355",
    35: "28.60 / 0.7988",
    50: "27.11 / 0.7524",
    75: "25.31 / 0.6932",
}
PUBLISHED_CC15 = {
    "5dmark3_iso3200": (41.57, 37.39, 36.68),
    "d600_iso3200": (35.50, 37.21, 41.34),
    "d800_iso1600": (39.67, 42.66, 40.04),
    "d800_iso3200": (40.21, 37.30, 42.02),
    "d800_iso6400": (36.19, 34.70, 34.83),
}
ABLATIONS = {
    "The whole method": ({}, "38.49 / 0.9647"),
    "No pixel grouping": ({"pixels_per_group": 1, "wiener_pixels_per_group": 1}, "38.14 / 0.9602"),
    "No stage 2": ({"wiener_iterations": 0}, "37.64 / 0.9572"),
}
PUBLISHED_SWEEPS: dict[str, dict[float, float]] = {
    "patch_size": {5: 38.41, 6: 38.47, 7: 38.49, 8: 38.51},
    "window_size": {20: 38.39, 30: 38.43, 40: 38.49, 50: 38.51},
    "pixels_per_group": {2: 38.48, 4: 38.49, 8: 38.47, 16: 38.43},
    "patches_per_group": {8: 38.33, 16: 38.49, 32: 38.48, 64: 38.43},
    "threshold": {1.5: 38.39, 2: 38.49, 2.5: 38.51, 3: 38.50},
    "iterations": {2: 38.49, 3: 38.51, 4: 38.51, 5: 38.51},
    "mix": {0.2: 38.46, 0.4: 38.47, 0.6: 38.49, 0.8: 38.49},
}


def noise_estimates(options: Options) -> None:
    def rows() -> Iterator[Sequence[object]]:
        for sigma, published in PUBLISHED_ESTIMATES.items():
            pairs = datasets.gaussian_pairs(options.data, "bsd68", sigma, options.limit)
            means = [
                np.mean([nlh_cy.estimate_sigma_nlh(pair.noisy, method=method) for pair in pairs])
                for method in ("paper", "calibrated")
            ]
            yield sigma, published, *means

    print_table(
        "Noise estimates (the paper's Table 1)",
        "Mean of `estimate_sigma_nlh` over BSD68.",
        ["σ", "Published", '`method="paper"`', '`method="calibrated"`'],
        rows(),
    )


def gaussian_noise(options: Options) -> None:
    def rows() -> Iterator[Sequence[object]]:
        for sigma, published in PUBLISHED_GAUSSIAN.items():
            pairs = datasets.gaussian_pairs(options.data, "set12", sigma, options.limit)
            yield sigma, published, *(score(nlh(preset), pairs) for preset in options.presets)

    print_table(
        "Gaussian noise, blind",
        "Mean PSNR in dB / SSIM. Ours are on Set12 and the paper's on 20 images of its own choice, "
        "so only the trend compares.",
        ["σ", "Published", *options.presets],
        rows(),
    )


def photographs(options: Options) -> None:
    pairs = datasets.real_pairs(options.data, "cc15", options.limit)
    by_name = {
        f"{camera}_{number}": value
        for camera, values in PUBLISHED_CC15.items()
        for number, value in enumerate(values, start=1)
    }
    before, *after = (score(each, pairs) for each in [unchanged, *map(nlh, options.presets)])
    columns = [before.psnr, [by_name[pair.name] for pair in pairs], *(each.psnr for each in after)]
    print_table(
        "CC15 image by image, blind",
        "PSNR in dB.",
        ["Image", "Input", "Published", *options.presets],
        [
            *zip((pair.name for pair in pairs), *columns, strict=True),
            ["Mean", *map(np.mean, columns)],
        ],
    )


def ablations(options: Options) -> None:
    pairs = datasets.real_pairs(options.data, "cc15", options.limit)

    def measure(changes: dict[str, int]) -> Scores:
        return score(nlh(replace(nlh_cy.Preset.camera(), **changes)), pairs)

    print_table(
        "Ablations on CC15",
        "Mean PSNR in dB / SSIM, blind, from `Preset.camera()`.",
        ["Variant", "Published", "Ours"],
        ([name, published, measure(changes)] for name, (changes, published) in ABLATIONS.items()),
    )


def sweeps(options: Options) -> None:
    pairs = datasets.real_pairs(options.data, "cc15", options.limit)

    @cache  # Most sweeps pass through the unchanged preset.
    def measure(preset: nlh_cy.Preset) -> float:
        return mean_psnr(nlh(preset), pairs)

    def rows() -> Iterator[Sequence[object]]:
        for name, published in PUBLISHED_SWEEPS.items():
            ours = [measure(replace(nlh_cy.Preset.camera(), **{name: v})) for v in published]
            yield (
                f"`{name}`",
                ", ".join(f"{value:g}" for value in published),
                *(", ".join(f"{db:.2f}" for db in row) for row in (published.values(), ours)),
            )

    print_table(
        "Parameter sweeps on CC15",
        "Mean PSNR in dB, blind, with one first-stage parameter of `Preset.camera()` changed.",
        ["Parameter", "Values", "Published", "Ours"],
        rows(),
    )


SECTIONS = {
    "estimates": noise_estimates,
    "gaussian": gaussian_noise,
    "cc15": photographs,
    "ablations": ablations,
    "sweeps": sweeps,
}

if __name__ == "__main__":
    run(__doc__, SECTIONS, presets=("paper",))
