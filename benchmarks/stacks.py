"""Stacks and time-lapses: what neighbouring slices add, what they must not do, and large data."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import dask.array as da
import numpy as np
import skimage.data

import nlh_cy
from benchmarks import datasets, simulation
from benchmarks.command import Options, print_table, run
from benchmarks.ours import denoised_photons, nlh
from benchmarks.scoring import mean_psnr, psnr, unchanged
from benchmarks.simulation import capture, to_photons
from benchmarks.timing import fastest, in_new_process, resident_megabytes, timed

SIGMA = 20
SPOT_SNR = 8
SPOT_BACKGROUND = 20
ZARR_MEGABYTES = (200, 2000)
ZARR_PLANE = (1024, 1024)
ZARR_CHUNKS = (16, 512, 512)


def blocks(options: Options) -> None:
    pairs = datasets.stack_blocks(options.data, SIGMA, options.limit)

    def rows() -> Iterator[Sequence[object]]:
        for preset, blind in product(options.presets, (False, True)):
            label, gains = (preset, "blind" if blind else "given"), []
            for pair in pairs:
                jobs = {
                    n: partial(timed, nlh(preset, blind=blind, neighbors=n, workers=1), pair)
                    for n in (0, "auto")
                }
                (apart, apart_time), (joint, joint_time) = fastest(jobs, options.repeats).values()
                before, after = psnr(apart, pair.clean), psnr(joint, pair.clean)
                gains.append(after - before)
                yield *label, pair.name, before, after, gains[-1], joint_time / apart_time
            yield *label, "Mean", "", "", np.mean(gains), ""

    print_table(
        f"Stacks with Gaussian noise, σ={SIGMA}",
        "PSNR in dB on the central 16×128×128 block of each stack, stretched to 0..255.",
        ["Preset", "σ", "Stack", "`neighbors=0`", "Default", "Gain", "Ratio of time"],
        rows(),
    )


def time_lapse(options: Options) -> None:
    pairs = datasets.fmd_time_lapses(options.data, options.limit)

    def rows() -> Iterator[Sequence[object]]:
        for preset in options.presets:
            apart, joint = (mean_psnr(nlh(preset, neighbors=n), pairs) for n in (0, "auto"))
            yield preset, apart, joint, joint - apart

    print_table(
        "FMD's four captures of each field as a time-lapse, blind",
        f"Mean PSNR in dB; the input scores {mean_psnr(unchanged, pairs):.2f}.",
        ["Preset", "`neighbors=0`", "Default", "Gain"],
        rows(),
    )


def transient_spots(options: Options) -> None:
    frames, side, shown = 9, 256, 4
    centres = np.round(simulation.scattered_centres(side, spacing=64)).astype(int)
    height = SPOT_SNR * simulation.noise_sigma(SPOT_BACKGROUND)
    moving = np.stack(
        [
            simulation.spots((side, side), centres + np.array([0, 10 * (frame - shown)]))
            for frame in range(frames)
        ]
    )
    flashing = moving * (np.arange(frames) == shown)[:, None, None]
    scenes = {"lasts one frame": flashing, "jumps 10 pixels a frame": moving}

    def rows() -> Iterator[Sequence[object]]:
        for (name, scene), preset in product(scenes.items(), options.presets):
            results = [
                denoised_photons(capture(SPOT_BACKGROUND + height * scene, seed), preset)
                for seed in range(4)
            ]
            at_centres = np.array(results)[:, :, centres[:, 0], centres[:, 1]].mean(axis=(0, 2))
            share = (at_centres - SPOT_BACKGROUND) / height
            yield name, preset, f"{share[shown]:.1%}", f"{share[shown + 1]:.1%}"

    print_table(
        "Spots that come and go",
        f"Mean over {4 * len(centres)} spots, {SPOT_SNR} times as high as the noise of a "
        f"background of {SPOT_BACKGROUND} photons; blind.",
        ["A spot that", "Preset", "Amplitude kept", "Leak into the next frame"],
        rows(),
    )


def bleaching(options: Options) -> None:
    scene = skimage.data.cell()[250:506, 280:536] / 255
    counts = capture(200 * np.geomspace(1, 0.1, 16)[:, None, None] * scene)
    before = to_photons(counts).mean(axis=(1, 2))
    print_table(
        "Bleaching",
        "16 frames that fade from 200 to 20 photons at the peak; blind.",
        ["Preset", "Largest change of a frame's mean"],
        (
            [
                preset,
                f"{abs(denoised_photons(counts, preset).mean(axis=(1, 2)) / before - 1).max():.2%}",
            ]
            for preset in options.presets
        ),
    )


def chunked(options: Options) -> None:
    chunks, shape = (8, 128, 150), (16, 384, 384)
    # The two pixels that face each other across a border between chunks.
    border = np.zeros(shape, bool)
    for axis, step in enumerate(chunks):
        for cut in range(step, border.shape[axis], step):
            border.swapaxes(0, axis)[cut - 1 : cut + 1] = True

    def rows() -> Iterator[Sequence[object]]:
        blocks = datasets.stack_blocks(options.data, SIGMA, options.limit)
        pairs = [
            datasets.with_gaussian_noise(
                replace(block, clean=np.tile(block.clean, (1, 3, 3))), SIGMA
            )
            for block in blocks
        ]
        for pair, preset in product(pairs, options.presets):
            noise = nlh_cy.estimate_noise(pair.noisy)
            denoise = partial(nlh_cy.denoise_nlh, noise=noise, preset=preset)
            pieces = np.asarray(denoise(da.from_array(pair.noisy, chunks)))
            error = (pieces - denoise(pair.noisy)) / SIGMA
            parts = (error, error[border])
            yield pair.name, preset, *(f"{np.sqrt(np.mean(part**2)):.2g}" for part in parts)

    print_table(
        "Chunked against whole",
        f"RMS difference in units of σ, on blocks tiled to {shape}, with chunks of {chunks} and "
        "one noise model.",
        ["Stack", "Preset", "Everywhere", "Along the chunk borders"],
        rows(),
    )


def zarr_to_zarr(options: Options) -> None:
    plane = datasets.tiled(skimage.data.camera(), *ZARR_PLANE).astype(np.float32)

    def rows() -> Iterator[Sequence[object]]:
        for megabytes in ZARR_MEGABYTES[: options.limit]:
            shape = (round(megabytes * 1e6 / plane.nbytes), *ZARR_PLANE)
            noise = da.random.default_rng(0).normal(0, SIGMA, shape, chunks=ZARR_CHUNKS)
            with tempfile.TemporaryDirectory() as folder:
                source = Path(folder, "noisy.zarr")
                (noise + plane).astype(np.float32).to_zarr(source)
                peak, wall, cpu = in_new_process(_denoise_zarr, source, Path(folder, "out.zarr"))
            yield megabytes, round(peak), round(wall), cpu / (np.prod(shape) / 1e6)

    print_table(
        "Zarr to Zarr",
        f"float32 in chunks of {ZARR_CHUNKS}, blind, `fast`, on dask's threads. Times include "
        "reading, the overlap and writing.",
        ["Size, MB", "Peak memory, MB", "Seconds", "CPU seconds per megapixel"],
        rows(),
    )


def _denoise_zarr(source: Path, target: Path) -> tuple[float, float, float]:
    def job() -> None:
        nlh_cy.denoise_nlh(da.from_zarr(source), preset="fast").to_zarr(target)

    (_, cpu), wall = timed(timed, job, clock=time.perf_counter)
    return resident_megabytes(peak=True), wall, cpu


SECTIONS = {
    "blocks": blocks,
    "time-lapse": time_lapse,
    "spots": transient_spots,
    "bleaching": bleaching,
    "chunked": chunked,
    "zarr": zarr_to_zarr,
}

if __name__ == "__main__":
    run(__doc__, SECTIONS, presets=("balanced",), on_request=("zarr",))
