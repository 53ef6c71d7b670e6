"""The command as a process: signals, a terminal, a disk that fills up, and what it loads."""

import os
import pty
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

from nlh_cy import denoise_files

NLH = [sys.executable, "-m", "nlh_cy"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    rng = np.random.default_rng(0)
    np.save(tmp_path / "in/a.npy", rng.integers(0, 99, (32, 32), "uint8"))
    np.save(tmp_path / "in/b.npy", rng.integers(0, 99, (16, 1024, 1024), "uint8"))
    return tmp_path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_partial_output(folder, number):
    with subprocess.Popen(
        [*NLH, "denoise", "in", "-o", "out", "--preset", "best", "--workers", "1"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts its background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline().startswith("done")
        while process.poll() is None and len(names(folder / "out")) < 2:
            time.sleep(0.01)
        process.send_signal(number)
        errors = process.communicate()[1]
    if number == signal.SIGKILL:
        assert [name[0] for name in names(folder / "out")] == [".", "a"]
        results = denoise_files(folder / "in", folder / "out", strength=0)
        assert [result.status for result in results] == ["skipped", "done"]
        assert names(folder / "out") == ["a.npy", "b.npy"]
    else:
        assert process.returncode == 128 + number
        assert errors.strip().startswith("Stopped.")
        assert names(folder / "out") == ["a.npy"]


def test_a_write_that_fails_halfway_leaves_nothing(folder):
    result = subprocess.run(
        [*NLH, "denoise", "in", "-o", "out", "--strength", "0"],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, 2**22)),
    )
    assert (result.returncode, result.stderr) == (1, "failed  in/b.npy: File too large\n")
    assert names(folder / "out") == ["a.npy"]


def test_a_terminal_gets_a_bar(folder):
    screen, terminal = pty.openpty()
    command = [*NLH, "denoise", "in/a.npy", "-o", "out"]
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen(command, cwd=folder, stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux's way to say that the other end has closed
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert all(part in shown.decode() for part in ("━", "100%", "left", "in/a.npy", "1 done"))


def test_help_loads_no_heavy_library():
    code = "import sys, nlh_cy.cli, nlh_cy.io; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"tifffile", "imagecodecs", "PIL", "rich", "zarr", "dask", "matplotlib", "qtpy"}
    assert not heavy & set(loaded.stdout.split())
