"""The CSV report of a batch, which also keeps what earlier runs wrote into it."""

import codecs
import csv
import io
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from nlh_cy._disk.drafts import publish
from nlh_cy.io._image.errors import explain
from nlh_cy.io._result import FileResult

_COLUMNS = ["input", "output", "status", "seconds", "sigma", "message"]
Row = list[str | float]


class ReportError(OSError):
    """The files were processed, and only the report is missing."""


def earlier_rows(path: Path) -> list[Row] | None:
    """None if the file is something other than a report. A spreadsheet may have saved it again."""
    if not path.exists():
        return []
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(1024)
        wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        if start.strip() and b"status" not in start.replace(b"\0", b"").lower():
            return None
        content = start + file.read()
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:
        text = content.decode("cp1252", "replace")
    for delimiter in ",;\t":
        with suppress(csv.Error):
            lines = csv.reader(
                io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
            )
            rows = [row for row in lines if any(cell.strip() for cell in row)]
            header = [cell.strip().lower() for row in rows[:1] for cell in row if cell.strip()]
            if not rows or (header == _COLUMNS and all(len(row) > 2 for row in rows)):
                return [[_cell(n, cell) for n, cell in enumerate(row)] for row in rows[1:]]
    return None


def write_report(path: Path, results: Iterable[FileResult], overwrite: bool) -> None:
    """A file that was skipped keeps the row of the run that made its output."""
    try:
        earlier = earlier_rows(path)
        rows = {(row[0], row[1]): row for row in earlier or ()}
        for row in map(_row, results):
            key = row[0], row[1]
            if row[2] != "skipped" or rows.get(key, row)[2] != "done":
                rows[key] = row
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([_COLUMNS, *rows.values()])
        with publish(path, replace=overwrite or earlier is not None) as draft:
            # Excel reads UTF-8 only after a byte-order mark.
            draft.write(text.getvalue().encode("utf-8-sig"))
    except OSError as error:
        raise ReportError(f"the report {path} was not written: {explain(error)}") from error


def _row(result: FileResult) -> Row:
    sigma = [float(f"{value:.6g}") for value in result.sigma]
    return [
        _text(str(result.input)),
        _text(str(result.output)),
        result.status,
        round(result.seconds, 3),
        sigma[0] if len(sigma) == 1 else " ".join(map(str, sigma)),
        _text(result.message),
    ]


def _cell(column: int, text: str) -> str | float:
    if column in (_COLUMNS.index("seconds"), _COLUMNS.index("sigma")):
        with suppress(ValueError):
            return float(text.replace(",", "."))
    return _text(text)


def _text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula. A name need not be valid Unicode."""
    cell = cell.encode(errors="backslashreplace").decode()
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
