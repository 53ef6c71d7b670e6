"""Quality of each preset, on simulated and on real noise."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks import datasets
from benchmarks.command import Options, print_table, run
from benchmarks.datasets import Pair
from benchmarks.ours import nlh
from benchmarks.scoring import psnr, score, unchanged

GAUSSIAN_CASES = (("set12", 15), ("set12", 25), ("set12", 50), ("bsd68", 25), ("cbsd68", 25))
# The FMD fields on which constants may be tuned; the other eight are held out.
FMD_TUNING_FIELDS = ("WideField_BPAE_G", "WideField_BPAE_B", "TwoPhoton_BPAE_G", "TwoPhoton_MICE")
TUNING_SETS = ("polyu", "renoir", "n2f_confocal", "micro_pairs")


def known_sigma(options: Options) -> None:
    _print_scores("Gaussian noise, sigma given", _gaussian_sets(options), options, blind=False)


def blind(options: Options) -> None:
    _print_scores("Gaussian noise, blind", _gaussian_sets(options), options)


def cameras(options: Options) -> None:
    sets = {"cc15": datasets.real_pairs(options.data, "cc15", options.limit)}
    _print_scores("Camera noise, blind", sets, options)


def microscopes(options: Options) -> None:
    pairs = datasets.real_pairs(options.data, "fmd", options.limit)
    denoisers = [unchanged, *map(nlh, options.presets)]
    scores = [score(denoise, pairs) for denoise in denoisers]
    names = np.array([pair.name.rpartition("_")[0] for pair in pairs])
    groups = {
        "all": np.full(len(pairs), True),
        "fields held out from tuning": ~np.isin(names, FMD_TUNING_FIELDS),
        **{
            kind: np.char.startswith(names, kind) for kind in ("Confocal", "TwoPhoton", "WideField")
        },
    }
    print_table(
        "Fluorescence microscopy (FMD), blind",
        "Mean PSNR in dB / SSIM.",
        ["Images", "Count", "Input", *options.presets],
        (
            [group, chosen.sum(), *(each.of(chosen) for each in scores)]
            for group, chosen in groups.items()
            if chosen.any()
        ),
    )


def tuning_sets(options: Options) -> None:
    sets = {name: datasets.real_pairs(options.data, name, options.limit) for name in TUNING_SETS}
    _print_scores("The sets kept for tuning, blind", sets, options)


def faint_noise(options: Options) -> None:
    pairs = datasets.gaussian_pairs(options.data, "bsd68", 5, options.limit)
    before = score(unchanged, pairs)

    def rows() -> Iterator[Sequence[object]]:
        for preset in options.presets:
            after = score(nlh(preset), pairs)
            gains = after.psnr - before.psnr
            yield preset, after, (gains < 0).sum(), gains.min(), pairs[gains.argmin()].name

    print_table(
        "Faint noise on texture: BSD68, σ=5, blind",
        f"The input scores {before}.",
        ["Preset", "PSNR / SSIM", "Images made worse", "Least gain, dB", "On image"],
        rows(),
    )


def clean_images(options: Options) -> None:
    def rows() -> Iterator[Sequence[object]]:
        for name in ("set12", "cbsd68"):
            pairs = datasets.clean_pairs(options.data, name, options.limit)
            for preset in options.presets:
                kept = np.array([psnr(nlh(preset)(pair), pair.clean) for pair in pairs])
                yield name, preset, np.median(kept), kept.min(), pairs[kept.argmin()].name

    print_table(
        "Clean images, blind",
        "PSNR in dB of the result against the input, with no noise added.",
        ["Set", "Preset", "Median", "Lowest", "On image"],
        rows(),
    )


def _gaussian_sets(options: Options) -> dict[str, list[Pair]]:
    return {
        f"{name}, σ={sigma}": datasets.gaussian_pairs(options.data, name, sigma, options.limit)
        for name, sigma in GAUSSIAN_CASES
    }


def _print_scores(
    title: str, sets: Mapping[str, list[Pair]], options: Options, blind: bool = True
) -> None:
    denoisers = [unchanged, *(nlh(preset, blind=blind) for preset in options.presets)]
    print_table(
        title,
        "Mean PSNR in dB / SSIM.",
        ["Set", "Input", *options.presets],
        ([name, *(score(each, pairs) for each in denoisers)] for name, pairs in sets.items()),
    )


SECTIONS = {
    "known": known_sigma,
    "blind": blind,
    "cc15": cameras,
    "fmd": microscopes,
    "tuning": tuning_sets,
    "faint": faint_noise,
    "clean": clean_images,
}

if __name__ == "__main__":
    run(__doc__, SECTIONS)
