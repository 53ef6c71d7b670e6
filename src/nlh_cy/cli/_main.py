"""The group of commands, and how the process ends."""

import glob
import io
import logging
import os
import signal
import sys
from typing import NoReturn

import click

import nlh_cy
from ._demo_command import demo
from ._denoise_command import denoise
from ._estimate_command import estimate
from ._info_command import info

_EXAMPLES = """\b
Examples:
  nlh demo
  nlh denoise photo.jpg -o clean.jpg
  nlh denoise raw/ -o denoised/ --recursive
  nlh estimate stack.tif

Run "nlh COMMAND --help" for a command's options.
"""


class _Group(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """`--repair` needs no value, and must not take the name of an input for one."""
        is_input = [os.path.lexists(word) or glob.has_magic(word) for word in args[1:]] + [False]
        words = zip(args, is_input, strict=False)
        bare = [
            "--repair=all" if word == "--repair" and next_is else word for word, next_is in words
        ]
        return super().parse_args(ctx, bare)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            _stop(signal.SIGINT)


@click.group(
    cls=_Group,
    commands=[denoise, estimate, demo, info],
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(nlh_cy.__version__, prog_name="nlh")
def nlh() -> None:
    """Remove noise from photographs and microscope images. No parameters, no training, no GPU."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name may not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    # Libraries log and warn of what they find odd in a file. Its own line says what matters.
    logging.captureWarnings(True)
    logging.getLogger().addHandler(logging.NullHandler())
    # Batch systems end a job with this signal. As an exception, it lets the draft be removed.
    signal.signal(signal.SIGTERM, lambda number, _: _stop(number))
    # Click would expand wildcards on Windows, and lose the folders that a pattern mirrors.
    nlh(prog_name="nlh", windows_expand_args=False)


def _stop(number: int) -> NoReturn:
    sys.stderr.write("\nStopped. Finished outputs are kept; run the same command to go on.\n")
    sys.exit(128 + number)
