"""The `nlh` command. Imports `io` and below."""

from ._main import main

__all__ = ["main"]
