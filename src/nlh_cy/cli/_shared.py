"""Options and wording that several commands share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import click

from nlh_cy.io._errors import explain

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")

inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
recursive = click.option("-r", "--recursive", is_flag=True, help="Go into subfolders.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
preset = click.option(
    "--preset",
    type=click.Choice(["fast", "balanced", "best", "paper"]),
    default="balanced",
    show_default=True,
    help="Speed against quality.",
)
channels = click.option(
    "--channels",
    type=click.Choice(["auto", "color", "independent"]),
    default="auto",
    show_default=True,
    help="Whether channels are colours of one scene or separate dyes.",
)
axes = click.option(
    "--axes",
    metavar="LETTERS",
    help="The axes, such as TCYX, in place of what the file says: T time, Z depth, C channel, "
    "S colour and alpha, P separate images.",
)
workers = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Threads.  [default: all CPUs]"
)
max_gigapixels = click.option(
    "--max-gigapixels",
    type=float,
    default=1000.0,
    show_default=True,
    metavar="NUMBER",
    help="Refuse an image that declares more values than this.",
)


class Refusal(click.ClickException):
    """The command cannot run as given. Status 1 is for a batch in which some files failed."""

    exit_code = 2


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # click ends quietly
    except (ValueError, OSError) as error:
        raise Refusal(printable(explain(error))) from error


def printable(text: object) -> str:
    """One line, without the control codes that a file's name could send to the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def number(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
