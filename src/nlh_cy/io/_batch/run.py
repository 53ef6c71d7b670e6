"""`denoise_files`: run a batch, one file at a time, and go on after a bad file."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from nlh_cy._disk.drafts import remove_leftovers, whole_or_nothing
from nlh_cy._options import Options, Sigma
from nlh_cy._preset import Preset
from nlh_cy.io._formats.table import (
    format_of_content,
    format_of_name,
    is_image_name,
    open_source,
    unsupported,
)
from nlh_cy.io._image.errors import explain
from nlh_cy.io._job.job import Job
from nlh_cy.io._job.settings import PathName, Settings, load_model
from nlh_cy.io._result import FileResult
from nlh_cy.noise._model import NoiseModel
from .cluster import Cluster, connect
from .pairs import Pair, as_path, check_outputs, make_folder, plan
from .report import write_report

# With a cluster, the client holds the results of this many files at most.
_MOST_OPEN_FILES = 16

Progress = Callable[[float], object]


class _Stop(BaseException):
    """Carries a callback's exception past the handlers that turn errors into failed files."""


def denoise_files(
    inputs: PathName | Iterable[PathName],
    output: PathName,
    *,
    sigma: Sigma = None,
    noise: NoiseModel | PathName | None = None,
    strength: float = Options.strength,
    preset: str | Preset = Options.preset,
    channels: str = Options.channels,
    neighbors: int | str = Options.neighbors,
    workers: int | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    recursive: bool = False,
    overwrite: bool = False,
    report: PathName | None = None,
    scheduler: str | None = None,
    max_gigapixels: float = 1000.0,
    progress: Callable[[float], object] | None = None,
    on_result: Callable[[FileResult], object] | None = None,
) -> list[FileResult]:
    """Denoise image files into files of the same kind, with their metadata.

    Parameters
    ----------
    inputs : path or iterable of paths
        Files, folders and glob patterns.
    output : path
        A folder, which is made if need be. For one input file it may be the new file's name.
    sigma, noise, strength, preset, channels, neighbors, workers
        As in `denoise_nlh`. `noise` may also be the path of a saved `NoiseModel`.
    axes : str, optional
        One letter per axis, such as "TCYX", in place of what the file says.
    dtype : str, optional
        Pixel type of the output. By default that of the input.
    recursive : bool
        Go into subfolders, and mirror them in `output`.
    overwrite : bool
        Replace existing outputs instead of skipping their inputs. An input is never replaced.
    report : path, optional
        Write the results to this CSV file.
    scheduler : str, optional
        Address of a dask scheduler whose workers do the denoising.
    max_gigapixels : float
        Refuse an image whose header declares more values than this.
    progress : callable, optional
        Called from the calling thread with the fraction of the batch that is done. An
        exception raised in it cancels the batch and comes out of this call. Finished outputs
        stay, and the file in hand leaves nothing behind.
    on_result : callable, optional
        Called with each `FileResult` as soon as it is known. It can cancel in the same way.

    Returns
    -------
    list of FileResult
        One per input file, in order. A bad file is a result with status "failed", not an error.

    Raises
    ------
    ValueError
        Before any work, for a bad option, an input that does not exist, no image among the
        inputs, two inputs with one output, or an output that is an input.
    """
    options = Options(sigma, load_model(noise), strength, preset, channels, neighbors, workers)
    settings = Settings.checked(max_gigapixels, options, axes, dtype)
    pairs = plan(inputs, output, recursive, overwrite)
    report_path = None if report is None else _report_path(report, pairs, noise)
    meter = _Meter([_weight(pair, overwrite) for pair in pairs], progress)
    results: list[FileResult] = []
    with ExitStack() as resources:
        cluster = resources.enter_context(connect(scheduler)) if scheduler else None
        target = as_path(output, "output")
        make_folder(target.parent if target == pairs[0].output else target)
        for folder in {pair.output.parent for pair in pairs}:
            remove_leftovers(folder)
        if report_path:
            make_folder(report_path.parent)
            resources.callback(write_report, report_path, results)
        work = partial(_process, settings=settings, overwrite=overwrite, cluster=cluster)
        outcomes = (
            _side_by_side(pairs, work, meter, min(cluster.slots(), _MOST_OPEN_FILES))
            if cluster
            else _in_turn(pairs, work, meter)
        )
        for index, result in enumerate(resources.enter_context(closing(outcomes))):
            results.append(result)
            if on_result:
                on_result(result)
            meter.set(index, 1.0)
            meter.report()
    return results


def _process(
    pair: Pair, progress: Progress, settings: Settings, overwrite: bool, cluster: Cluster | None
) -> FileResult:
    if not overwrite and os.path.lexists(pair.output):
        message = "the output exists and was kept (--overwrite replaces it)"
        return FileResult(pair.input, pair.output, "skipped", message)
    start = time.perf_counter()
    try:
        with ExitStack() as resources:
            source = resources.enter_context(open_source(pair.input, settings.limit))
            remote = cluster.image if cluster else None
            job = Job(source, pair.output, settings, resources, progress, remote)
            write = _writer(job)
            with whole_or_nothing(pair.output) as draft:
                write(job, draft)
    except Exception as error:
        seconds = time.perf_counter() - start
        return FileResult(pair.input, pair.output, "failed", explain(error), seconds)
    seconds = time.perf_counter() - start
    return FileResult(pair.input, pair.output, "done", job.message, seconds, job.sigma)


def _writer(job: Job) -> Any:
    """The output's name decides, unless it only repeats the input's wrong name."""
    real, wanted = format_of_content(job.source.path), format_of_name(job.target)
    if wanted is format_of_name(job.source.path) and wanted is not real:
        if not real.writable:
            raise unsupported(job.target)
        if wanted:
            job.note(f"despite its name the file is {real.name}, and so is the output")
        wanted = real
    wanted = wanted or real
    if wanted is not real and real.writable:
        job.note(f"converted from {real.name} to {wanted.name}, which keeps less of the metadata")
    return wanted.load().write


def _in_turn(
    pairs: Sequence[Pair], work: Callable[[Pair, Progress], FileResult], meter: _Meter
) -> Generator[FileResult]:
    def progress(index: int, fraction: float) -> None:
        meter.set(index, fraction)
        try:
            meter.report()
        except Exception as error:
            raise _Stop(error) from None

    for index, pair in enumerate(pairs):
        try:
            result = work(pair, partial(progress, index))
        except _Stop as stop:
            raise stop.args[0] from None
        yield result


def _side_by_side(
    pairs: Sequence[Pair], work: Callable[[Pair, Progress], FileResult], meter: _Meter, files: int
) -> Generator[FileResult]:
    """Threads wait for the cluster and write; the callbacks stay on the calling thread."""
    stopped = threading.Event()

    def progress(index: int, fraction: float) -> None:
        if stopped.is_set():
            raise _Stop
        meter.set(index, fraction)

    pool = ThreadPoolExecutor(max(files, 4), "nlh-file")
    try:
        futures = [pool.submit(work, pair, partial(progress, i)) for i, pair in enumerate(pairs)]
        for future in futures:
            while wait([future], timeout=0.1).not_done:
                meter.report()
            yield future.result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


class _Meter:
    """The fraction of the batch that is done."""

    def __init__(self, weights: list[int], progress: Progress | None) -> None:
        self._weights = weights if any(weights) else [1] * len(weights)
        self._total = sum(self._weights)
        self._shares = [0] * len(weights)
        self._done = 0
        self._progress = progress
        self._lock = threading.Lock()

    def set(self, index: int, fraction: float) -> None:
        with self._lock:
            gain = max(int(min(fraction, 1.0) * self._weights[index]) - self._shares[index], 0)
            self._shares[index] += gain
            self._done += gain

    def report(self) -> None:
        if self._progress:
            self._progress(self._done / self._total)


def _weight(pair: Pair, overwrite: bool) -> int:
    """A file's size stands in for its time. A store's is not known without listing its chunks."""
    if not overwrite and os.path.lexists(pair.output):
        return 0
    return pair.input.stat().st_size if os.path.isfile(pair.input) else 10**8  # noqa: PTH113


def _report_path(report: PathName, pairs: Sequence[Pair], noise: object) -> Path:
    path = as_path(report, "report")
    if path.is_dir() or is_image_name(path):
        raise ValueError(f"the report cannot be written to {path}; name a .csv file")
    model = [Path(noise)] if isinstance(noise, str | os.PathLike) else []
    check_outputs([*(pair.input for pair in pairs), *model], [("the report", path)])
    return path
