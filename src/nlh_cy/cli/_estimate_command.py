"""`nlh estimate`."""

import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from nlh_cy._disk.drafts import whole_or_nothing
from nlh_cy._options import Options
from nlh_cy.io._batch.pairs import Input, check_outputs, find_inputs
from nlh_cy.io._batch.survey import Estimate, estimate_file
from nlh_cy.io._image.errors import explain
from nlh_cy.io._job.settings import Settings
from . import _shared as shared

_PLOTS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")
_EXAMPLES = """\b
Examples:
  nlh estimate raw/
  nlh estimate stack.tif --json
  nlh estimate stack.tif --save camera.json --plot camera.png
"""


@click.command(epilog=_EXAMPLES, short_help="Measure the noise of images.")
@shared.inputs
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@click.option(
    "--save",
    "-o",
    metavar="MODEL.json",
    help="Save the model, for 'nlh denoise --noise'. A folder for several images.",
)
@click.option(
    "--plot", metavar="PLOT.png", help="Save its plot (PNG, PDF or SVG). A folder for several."
)
@shared.denoising_options("channels", "workers")
@shared.axes
@shared.recursive
@shared.overwrite
@shared.max_gigapixels
def estimate(
    inputs: tuple[str, ...],
    as_json: bool,
    save: str | None,
    plot: str | None,
    recursive: bool,
    overwrite: bool,
    axes: str | None,
    max_gigapixels: float,
    **options: Any,
) -> None:
    """Measure the noise of each image and channel, in the units of the file.

    Sigma is the noise's overall standard deviation. Where its variance grows in a line with the
    intensity, as photon noise does, variance = gain x intensity + offset.
    """
    with shared.refusing():
        settings = Settings.checked(max_gigapixels, Options(**options), axes)
        files, _ = find_inputs(inputs, recursive)
    found: list[tuple[Input, Estimate]] = []
    failed = False
    for file in files:
        try:
            found += [(file, estimate) for estimate in estimate_file(file.path, settings)]
        except Exception as error:
            click.echo(shared.printable(f"failed  {file.path}: {explain(error)}"), err=True)
            failed = True
    estimates = [estimate for _, estimate in found]
    if as_json:
        click.echo(json.dumps(list(map(_entry, estimates)), indent=2))
    elif estimates:
        _print_table(estimates)
    with shared.refusing():
        _save(files, found, save, plot, overwrite)
    sys.exit(int(failed))


def _entry(estimate: Estimate) -> dict[str, object]:
    model = estimate.model
    return {
        "input": str(estimate.path),
        "series": estimate.series or 1,
        "shape": estimate.shape,
        "axes": estimate.axes,
        "channels": model.channels,
        "channel_names": estimate.channel_names,
        "sigma": _finite(model.sigma),
        "gain": _finite(model.gain),
        "offset": _finite(model.offset),
        "description": model.describe(),
        "message": estimate.message,
    }


def _finite(values: Iterable[float]) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in values]


def _print_table(estimates: list[Estimate]) -> None:
    rows = [["sigma", "gain", "offset", "channel", "image"]]
    for estimate in estimates:
        model = estimate.model
        for index, values in enumerate(zip(model.sigma, model.gain, model.offset, strict=True)):
            cells = ["-" if value is None else shared.number(value) for value in _finite(values)]
            channel = "".join(estimate.channel_names[index : index + 1]) or index + 1
            rows.append([*cells, shared.printable(channel), _name(estimate)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, name in rows:
        click.echo("  ".join([*map(str.rjust, cells, widths), name]))
    for estimate in estimates:
        if estimate.message:
            click.echo(f"{_name(estimate)}: {estimate.message}", err=True)


def _name(estimate: Estimate) -> str:
    return shared.printable(estimate.path) + (f" #{estimate.series}" if estimate.series else "")


def _save(
    files: list[Input],
    found: list[tuple[Input, Estimate]],
    save: str | None,
    plot: str | None,
    overwrite: bool,
) -> None:
    models, plots = _targets(found, save, (".json",)), _targets(found, plot, _PLOTS)
    targets = [(_name(estimate), path) for estimate, path in models + plots]
    check_outputs([file.path for file in files], targets)
    for _, path in targets:
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists, so nothing was saved; --overwrite replaces it")
    for estimate, path in models:
        with whole_or_nothing(path) as draft:
            estimate.model.save(draft)
    for estimate, path in plots:
        from matplotlib.figure import Figure  # pyplot would look for a display

        figure = estimate.model.plot(Figure(figsize=(9, 3.6), layout="constrained"))
        with whole_or_nothing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)


def _targets(
    found: list[tuple[Input, Estimate]], name: str | None, suffixes: tuple[str, ...]
) -> list[tuple[Estimate, Path]]:
    if name is None:
        return []
    target = Path(name)
    if target.suffix.lower() in suffixes and not target.is_dir():
        if len(found) > 1:
            raise ValueError(
                f"{name} is one file, but there are {len(found)} images; name a folder"
            )
        return [(estimate, target) for _, estimate in found]
    if target.suffix and not target.is_dir():
        raise ValueError(f"cannot save as {target.suffix}; use {', '.join(suffixes)} or a folder")
    return [
        (
            estimate,
            target / f"{file.relative}{f'.{n}' if (n := estimate.series) else ''}{suffixes[0]}",
        )
        for file, estimate in found
    ]
