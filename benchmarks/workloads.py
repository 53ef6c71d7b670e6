"""The work that users have: its time on one thread, and what more cores would give."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import nlh_cy
from benchmarks import datasets, footage
from benchmarks.batch import SIDE, write_files
from benchmarks.command import Options, print_table, run
from benchmarks.datasets import Array
from benchmarks.simulation import capture
from benchmarks.timing import Timed, fastest, timed

FRAMES = 64
FILES = 60
CORES = 16
TURNS = 30  # for each repeat

# Takes `preset` and `workers`.
Workload = Callable[..., object]


def micrograph(options: Options) -> None:
    _print_gains("A micrograph", _micrograph(options), options)


def photograph(options: Options) -> None:
    image = datasets.tiled(datasets.real_pairs(options.data, "cc15", 1)[0].noisy, 3000, 4000)
    _print_gains("A photograph", {"3000×4000, in colour": _of(image, channel_axis=-1)}, options)


def movie(options: Options) -> None:
    frames = capture(footage.calcium(options.data, FRAMES, 512) / 8)
    _print_gains("A movie", {f"{FRAMES} frames of 512×512, 16 bits": _of(frames)}, options)


def folder(options: Options) -> None:
    def denoise(inputs: str, **settings: Any) -> None:
        with tempfile.TemporaryDirectory() as output:
            results = nlh_cy.denoise_files(inputs, output, **settings)
        assert all(result.status == "done" for result in results), results

    with tempfile.TemporaryDirectory() as inputs:
        write_files(Path(inputs), ".tif", count := options.limit or FILES)
        name = f"{count} TIFF files of {SIDE}×{SIDE}, read and written"
        _print_gains("A folder", {name: partial(denoise, inputs)}, options)


def small(options: Options) -> None:
    _print_gains("Small images", _small_images(options), options, rounds=3)


def ceiling(options: Options) -> None:
    """Virtual cores may share a real one, or its cache, and then no program gains 2."""

    def gains(work: Workload, pool: ProcessPoolExecutor) -> tuple[float, float]:
        one, two = _seconds(work, 1), _seconds(work, 2)
        return one / two, sum(one / each for each in pool.map(_seconds, [work, work], [1, 1]))

    def rows() -> Iterator[Sequence[object]]:
        workloads = _micrograph(options) | _small_images(options)
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            for (name, work), preset in product(workloads.items(), options.presets):
                chosen = partial(work, preset=preset)
                turns = [gains(chosen, pool) for _ in range(TURNS * options.repeats)]
                yield name, preset, *np.median(turns, axis=0).tolist()

    print_table(
        "What the machine allows",
        "The median gain over one thread, in turns. Each process does the whole work on one "
        "thread, so what threads gain less is NLH's own loss.",
        ["Work", "Preset", "Two threads", "Two processes"],
        rows(),
    )


def _seconds(work: Workload, workers: int) -> float:
    return timed(partial(work, workers=workers), clock=time.perf_counter)[1]


def _micrograph(options: Options) -> dict[str, Workload]:
    field = datasets.real_pairs(options.data, "fmd", 1)[0].clean
    return {"2048×2048, 16 bits": _of(capture(datasets.tiled(field, 2048, 2048) / 2))}


def _small_images(options: Options) -> dict[str, Workload]:
    image = datasets.gaussian_pairs(options.data, "set12", 25)[-1].noisy
    frames = capture(footage.calcium(options.data, 100, 128) / 8)
    return {
        "512×512": _of(image),
        "100 frames of 128×128, `neighbors=0`": _of(frames, neighbors=0),
    }


def _of(image: Array, **settings: Any) -> Workload:
    return partial(nlh_cy.denoise_nlh, image, preserve_range=True, **settings)


def _print_gains(
    title: str, workloads: Mapping[str, Workload], options: Options, rounds: int = 1
) -> None:
    def both_times(work: Workload, **settings: Any) -> Timed[float]:
        (_, cpu), wall = timed(partial(timed, partial(work, **settings)), clock=time.perf_counter)
        return cpu, wall

    def rows() -> Iterator[Sequence[object]]:
        for (name, work), preset in product(workloads.items(), options.presets):
            jobs = {n: partial(both_times, work, preset=preset, workers=n) for n in (1, 2)}
            (_, one), (cpu, two) = fastest(jobs, rounds * options.repeats).values()
            gains = one / two, cpu / two
            shares = [float(np.clip(2 / gain - 1, 0, 1)) for gain in gains]
            many = 1 / (shares[1] + (1 - shares[1]) / CORES)
            yield name, preset, one, *gains, "{:.1%}; {:.1%}".format(*shares), f"{many:.1f}"

    print_table(
        title,
        "Wall time, blind. Idle threads soon sleep, so the cores that two keep busy are the most "
        "that they would gain on undisturbed cores. The last two columns follow by Amdahl's law.",
        [
            "Work",
            "Preset",
            "Seconds on one thread",
            "Gain of two",
            "Cores busy",
            "Serial share by each",
            f"Gain of {CORES}, by the cores busy",
        ],
        rows(),
    )


SECTIONS = {
    "ceiling": ceiling,
    "micrograph": micrograph,
    "photograph": photograph,
    "movie": movie,
    "folder": folder,
    "small": small,
}

if __name__ == "__main__":
    run(__doc__, SECTIONS, presets=("balanced",))
