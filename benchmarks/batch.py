"""What a batch of 200 small files costs beyond the denoising, and a series in memory."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skimage.data
import tifffile
from PIL import Image

import nlh_cy
from nlh_cy.io._job import denoiser
from .command import Options, print_table, run
from .timing import in_new_process, resident_megabytes

FILES = 200
SIDE = 256
KINDS = {
    "16-bit grey TIFF": ".tif",
    "8-bit colour PNG": ".png",
    "8-bit colour JPEG": ".jpg",
}


def write_files(folder: Path, suffix: str, count: int) -> None:
    """Noisy crops of a bundled photograph."""
    rng = np.random.default_rng(0)
    photograph = skimage.data.astronaut()
    for number in range(count):
        top, left = rng.integers(len(photograph) - SIDE, size=2)
        crop = photograph[top : top + SIDE, left : left + SIDE]
        path = folder / f"{number:03}{suffix}"
        if suffix == ".tif":
            counts = 100 + 4 * rng.poisson(crop[..., 1] / 4)
            tifffile.imwrite(path, counts.astype(np.uint16), imagej=True)
        else:
            noisy = rng.normal(crop, 15).clip(0, 255).astype(np.uint8)
            Image.fromarray(noisy).save(path, quality=95)


def measure(folder: Path, preset: str) -> tuple[float, float, list[float]]:
    """Seconds for the batch, seconds of those inside the denoiser, and memory after each file.

    Both times come from one run, since the machine's speed drifts by more than their difference.
    """
    inside = 0.0

    def clocked(function):
        def call(*arguments, **keywords):
            nonlocal inside
            start = time.perf_counter()
            result = function(*arguments, **keywords)
            inside += time.perf_counter() - start
            return result

        return call

    denoiser.estimate_noise = clocked(nlh_cy.estimate_noise)
    denoiser.denoise_nlh = clocked(nlh_cy.denoise_nlh)
    memory: list[float] = []
    with tempfile.TemporaryDirectory() as output:
        start = time.perf_counter()
        results = nlh_cy.denoise_files(
            folder,
            output,
            preset=preset,
            workers=1,  # With more, the overhead hides behind the denoising.
            on_result=lambda _: memory.append(resident_megabytes(peak=False)),
        )
        total = time.perf_counter() - start
    assert all(result.status == "done" for result in results), results
    return total, inside, memory


def rows(options: Options) -> Iterator[list[object]]:
    for name, suffix in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), suffix, options.limit or FILES)
            for preset in options.presets:
                runs = (
                    in_new_process(measure, Path(folder), preset) for _ in range(options.repeats)
                )
                total, inside, memory = min(runs)
                beyond = total - inside
                early, late = (f"{memory[index]:.0f}" for index in (len(memory) // 10, -1))
                share = f"{beyond / inside:.1%}"
                yield [name, preset, total, 1000 * beyond / len(memory), share, early, late]


def batch(options: Options) -> None:
    print_table(
        "Batches of small files",
        f"{options.limit or FILES} files of {SIDE} × {SIDE} pixels, blind, on one thread. "
        "The overhead is the wall time outside estimating and denoising: loading the format's "
        "library, planning, decoding, encoding, and flushing each output to disk.",
        [
            "Files",
            "Preset",
            "Total, s",
            "Overhead per file, ms",
            "Overhead / denoising",
            "MB after a tenth",
            "MB at the end",
        ],
        rows(options),
    )


def series_peak(folder: Path, preset: str) -> float:
    with tempfile.TemporaryDirectory() as output:
        results = nlh_cy.denoise_files(folder, output, preset=preset, series=True)
    assert all(result.status == "done" for result in results), results
    return resident_megabytes(peak=True)


def series(options: Options) -> None:
    def rows() -> Iterator[list[object]]:
        for factor in (1, 4, 8, 24):
            with tempfile.TemporaryDirectory() as folder:
                write_files(Path(folder), ".tif", count := factor * (options.limit or FILES))
                yield [
                    count,
                    f"{in_new_process(series_peak, Path(folder), options.presets[0]):.0f}",
                ]

    print_table(
        "Memory of a series",
        f"Frames of {SIDE} × {SIDE} pixels, one to a file, with `{options.presets[0]}`.",
        ["Files", "MB at the peak"],
        rows(),
    )


if __name__ == "__main__":
    run(__doc__, {"batch": batch, "series": series}, presets=("fast", "balanced"))
