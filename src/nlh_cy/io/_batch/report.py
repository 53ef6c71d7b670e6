"""The CSV report of a batch."""

import csv
from collections.abc import Iterable
from pathlib import Path

from nlh_cy._disk.drafts import whole_or_nothing
from nlh_cy.io._result import FileResult


def write_report(path: Path, results: Iterable[FileResult]) -> None:
    # Excel reads UTF-8 only after a byte-order mark. A file's name need not be valid Unicode.
    with (
        whole_or_nothing(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(["input", "output", "status", "seconds", "sigma", "message"])
        for result in results:
            sigma = [float(f"{value:.6g}") for value in result.sigma]
            writer.writerow(
                [
                    _text(str(result.input)),
                    _text(str(result.output)),
                    result.status,
                    round(result.seconds, 3),
                    sigma[0] if len(sigma) == 1 else " ".join(map(str, sigma)),
                    _text(result.message),
                ]
            )


def _text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
