"""Speed against other denoisers, as ratios of CPU time on one thread within one run."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import nlh_cy
from benchmarks import datasets
from benchmarks.chart import Point, draw_quality_against_time
from benchmarks.command import ROOT, Options, print_table, run
from benchmarks.datasets import Array, Pair
from benchmarks.ours import nlh
from benchmarks.peer_client import PeerError, Peers, running_peers
from benchmarks.scoring import psnr
from benchmarks.timing import Timed, fastest, timed

CHART = ROOT / "docs" / "images" / "quality_against_time.png"
SIGMA = 25
SMALL_IMAGES = 7  # Set12 begins with seven images of 256×256 pixels.
OPENCV, SKIMAGE, BM3D = "OpenCV NL-means", "scikit-image NL-means", "bm3d"
OTHER = "the other tree"
BM3DCPU = "bm3dcpu, step 4, range 12"
# Each peer's method, its settings, and the values of its sigma of which it gets the best.
GREY_PEERS: dict[str, tuple[str, dict[str, int], Sequence[float]]] = {
    OPENCV: ("opencv_nl_means", {}, (20, 22.5, 25, 27.5)),
    SKIMAGE: ("skimage_nl_means", {}, (20, 22.5, 25, 27.5)),
    "bm3dcpu, defaults": ("bm3dcpu", {}, (30, 35, 40, 45)),
    BM3DCPU: ("bm3dcpu", {"block_step": 4, "bm_range": 12}, (30, 35, 40, 45)),
    "bm3dcpu, step 3, range 19": ("bm3dcpu", {"block_step": 3, "bm_range": 19}, (30, 35, 40, 45)),
}

Contender = Callable[[Pair], Timed[Array]]


@dataclass(frozen=True)
class Record:
    """A contender's figures, image by image."""

    psnr: Array
    seconds: Array
    megapixels: Array

    def point(self, images: int | None = None) -> Point:
        """Return the time per megapixel and the mean PSNR over the first images."""
        rate = self.seconds[:images].sum() / self.megapixels[:images].sum()
        return Point(rate, self.psnr[:images].mean())


def grey(options: Options, with_bm3d: bool = True) -> None:
    pairs = datasets.gaussian_pairs(options.data, "set12", SIGMA, options.limit)
    contenders = _ours(options)
    with running_peers() as peers:
        for name, (method, settings, sigmas) in GREY_PEERS.items():
            contenders |= _at_best_sigma(peers, name, method, settings, sigmas, pairs[:2])
        records = _race(contenders, pairs, options.repeats)
        _print_race(
            f"Speed on Set12, σ={SIGMA}",
            "NLH is blind; each peer gets the σ that suits it best on the first two images.",
            {name: record.point() for name, record in records.items()},
            (OPENCV, BM3DCPU),
        )
        if not with_bm3d:
            return
        records |= _race(_peer(peers, BM3D, "bm3d", sigma=SIGMA), pairs[:SMALL_IMAGES], repeats=1)
    points = {name: record.point(SMALL_IMAGES) for name, record in records.items()}
    subset = f"the seven 256×256 images of Set12, σ={SIGMA}"
    _print_race(f"Speed on {subset}", "The same run, with `bm3d`, which is slow.", points, (BM3D,))
    if options.limit is None:
        draw_quality_against_time(points, f"One thread, on {subset}", CHART)
        print(f"Drawn in {CHART.relative_to(ROOT)}.\n")


def photograph(options: Options) -> None:
    pairs = datasets.real_pairs(options.data, "cc15", 1)
    with running_peers() as peers:
        settings = {"channel_axis": -1}
        rival = _at_best_sigma(peers, SKIMAGE, "skimage_nl_means", settings, (4, 6, 9), pairs)
        records = _race(_ours(options) | rival, pairs, options.repeats)
    _print_race(
        "Speed on a CC15 photograph",
        f"{pairs[0].name}, 512×512 in colour. NLH is blind; NL-means gets its best σ.",
        {name: record.point() for name, record in records.items()},
        (SKIMAGE,),
    )


def other_source(options: Options) -> None:
    other = Path(os.environ.get("NLH_OTHER_SOURCE", "")).resolve()
    if not (other / "nlh_cy").is_dir():
        raise FileNotFoundError("Set NLH_OTHER_SOURCE to the `src` folder of another, built tree.")
    sets = {
        "FMD, one capture of each field": datasets.real_pairs(options.data, "fmd")[::4],
        "a CC15 photograph": datasets.real_pairs(options.data, "cc15", 1),
    }

    def denoise(tree: Peers, pair: Pair) -> Timed[Array]:
        settings = {"stored_as": pair.noisy.dtype.name, "channel_axis": pair.channel_axis}
        return tree.timed("nlh", pair.noisy, preset="balanced", **settings)

    python, own = Path(sys.executable), Path(nlh_cy.__file__).parent.parent
    with closing(Peers(python, other)) as theirs, closing(Peers(python, own)) as ours:
        contenders = {OTHER: partial(denoise, theirs), "this tree": partial(denoise, ours)}
        for name, pairs in sets.items():
            _race(contenders, pairs[:1], repeats=1)  # Imports are not to be timed.
            records = _race(contenders, pairs[: options.limit], options.repeats)
            _print_race(
                f"`balanced` against another source tree, on {name}",
                "Both are blind, each in a process of its own.",
                {tree: record.point() for tree, record in records.items()},
                (OTHER,),
            )


def _ours(options: Options) -> dict[str, Contender]:
    return {f"NLH {preset}": partial(timed, nlh(preset, workers=1)) for preset in options.presets}


def _peer(peers: Peers, name: str, method: str, **settings: Any) -> dict[str, Contender]:
    """Return the peer under its name; if it fails a trial, say so and return nothing."""
    try:
        trial = np.random.default_rng(0).uniform(0, 255, (32, 32, 3))
        peers.call(method, trial if "channel_axis" in settings else trial[..., 0], **settings)
    except PeerError as error:
        print(f"Could not run {name}: {error}\n")
        return {}
    return {name: lambda pair: peers.timed(method, pair.noisy, **settings)}


def _at_best_sigma(
    peers: Peers,
    name: str,
    method: str,
    settings: dict[str, int],
    sigmas: Sequence[float],
    pairs: Sequence[Pair],
) -> dict[str, Contender]:
    def quality(sigma: float) -> float:
        denoise = partial(peers.call, method, sigma=sigma, **settings)
        return sum(psnr(denoise(pair.noisy), pair.clean) for pair in pairs)

    if not _peer(peers, name, method, sigma=sigmas[0], **settings):
        return {}
    return _peer(peers, name, method, sigma=max(sigmas, key=quality), **settings)


def _race(
    contenders: dict[str, Contender], pairs: Sequence[Pair], repeats: int
) -> dict[str, Record]:
    figures: dict[str, list[tuple[float, float, float]]] = {name: [] for name in contenders}
    for pair in pairs:
        jobs = {name: partial(contender, pair) for name, contender in contenders.items()}
        megapixels = pair.clean.shape[0] * pair.clean.shape[1] / 1e6
        for name, (result, seconds) in fastest(jobs, repeats).items():
            figures[name].append((psnr(result, pair.clean), seconds, megapixels))
    return {name: Record(*np.transpose(rows)) for name, rows in figures.items()}


def _print_race(title: str, note: str, points: dict[str, Point], yardsticks: Sequence[str]) -> None:
    present = [name for name in yardsticks if name in points]

    def rows() -> Iterator[Sequence[object]]:
        for name, (seconds, quality) in points.items():
            ratios = (seconds / points[other].seconds_per_megapixel for other in present)
            yield name, quality, seconds, *(f"{ratio:.3f}" for ratio in ratios)

    header = ["Method", "PSNR, dB", "CPU seconds per megapixel"]
    print_table(title, note, header + [f"Time against {name}" for name in present], rows())


SECTIONS = {
    "grey": grey,
    "photograph": photograph,
    "quick": partial(grey, with_bm3d=False),
    "against": other_source,
}

if __name__ == "__main__":
    run(__doc__, SECTIONS, on_request=("quick", "against"))
