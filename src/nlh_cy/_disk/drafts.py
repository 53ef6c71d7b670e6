"""Outputs that appear whole or not at all."""

import os
import re
import secrets
import shutil
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HOST = f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"
_LEFTOVER = re.compile(rf"\.nlh-{_HOST}-(\d{{1,9}})-[0-9a-f]+\.part")


@contextmanager
def whole_or_nothing(target: Path) -> Iterator[Path]:
    """Give a hidden path beside `target`, whose file or folder takes its place on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft, old = _hidden(target), _hidden(target)
    try:
        yield draft
        if not draft.is_dir():
            # Without this, a power cut can leave the new name on a file that has no content yet.
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        elif os.path.lexists(target):
            target.rename(old)  # a folder cannot be replaced in one step
        draft.replace(target)
    except BaseException:
        if os.path.lexists(old) and not os.path.lexists(target):
            old.rename(target)
        raise
    finally:
        _remove(draft)
        _remove(old)


def remove_leftovers(folder: Path) -> None:
    """Delete the drafts of runs on this computer that were killed."""
    if os.name != "posix":  # elsewhere, signal 0 does more than ask whether a process exists
        return
    for path in folder.glob(".nlh-*.part"):
        if match := _LEFTOVER.fullmatch(path.name):
            try:
                os.kill(int(match[1]), 0)
            except ProcessLookupError:
                _remove(path)
            except PermissionError:
                pass  # it runs, under another user


def _hidden(target: Path) -> Path:
    return target.with_name(f".nlh-{_HOST}-{os.getpid()}-{secrets.token_hex(4)}.part")


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
