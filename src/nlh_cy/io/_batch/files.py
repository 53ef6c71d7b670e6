"""`denoise_files`: run a batch, one file at a time, and go on after a bad file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from ._result import FileResult

if TYPE_CHECKING:
    from nlh_cy import NoiseModel, Preset

PathName = str | os.PathLike[str]


def denoise_files(
    inputs: PathName | Iterable[PathName],
    output: PathName,
    *,
    sigma: float | Sequence[float] | None = None,
    noise: NoiseModel | PathName | None = None,
    strength: float = 1.0,
    preset: str | Preset = "balanced",
    channels: str = "auto",
    neighbors: int | str = "auto",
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
    arguments = dict(locals())
    from ._run import run_batch

    return run_batch(**arguments)
