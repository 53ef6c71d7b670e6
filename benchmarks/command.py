"""What the benchmark commands share: their flags, and Markdown tables printed row by row."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PRESETS = ("fast", "balanced", "best", "paper")


@dataclass(frozen=True)
class Options:
    """The flags of a benchmark command."""

    data: Path
    presets: Sequence[str]
    limit: int | None
    repeats: int


Section = Callable[[Options], None]


def run(
    description: str | None,
    sections: Mapping[str, Section],
    presets: Sequence[str] = PRESETS[:3],
    on_request: Sequence[str] = (),
) -> None:
    """Parse the command line and run the chosen sections; `on_request` ones only when named."""
    usual = [name for name in sections if name not in on_request]
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds the image sets")
    parser.add_argument("--sections", nargs="+", choices=sections, default=usual, help="tables")
    parser.add_argument("--presets", nargs="*", choices=PRESETS, default=presets, help="presets")
    parser.add_argument("--limit", type=_positive, help="use only the first images of each set")
    parser.add_argument("--repeats", type=_positive, default=3, help="repeats of each timing")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder; docs/benchmarks.md lists the data")
    options = Options(arguments.data, arguments.presets, arguments.limit, arguments.repeats)
    if options.limit:
        print(f"Only the first {options.limit} of each set are used.\n")
    try:
        for name in arguments.sections:
            sections[name](options)
    except FileNotFoundError as error:
        parser.exit(1, f"{error}\n")


def print_table(
    title: str, note: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Print a Markdown table, each row as soon as it is known. Floats get two decimals."""
    print(f"### {title}\n\n{note}\n")
    _print_row(header)
    _print_row(["---"] * len(header))
    for row in rows:
        _print_row(row)
    print(flush=True)


def _print_row(cells: Sequence[object]) -> None:
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)
