"""The compiled kernels, in the widest build that this processor can run, and their threads.

Imports nothing else of NLH.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

_LEVELS = ("baseline", "avx2", "avx512")
_WAITING = {"OMP_WAIT_POLICY": "passive", "GOMP_SPINCOUNT": "1000"}


def _load_job() -> ModuleType:
    """OpenMP reads its settings as it loads, so they need not stay in the environment.

    By default its threads spin for milliseconds between jobs. Beside any other busy program, two
    threads then take several times as long as one. So they spin only for about as long as waking
    one would take, some 20 µs.
    """
    is_chosen = any(name in os.environ for name in _WAITING)
    if not is_chosen:
        os.environ.update(_WAITING)
    try:
        return import_module(f"{__name__}.job")
    finally:
        for name in () if is_chosen else _WAITING:
            del os.environ[name]


CPU_HAS: dict[str, bool] = _load_job().CPU_HAS


def supported_levels() -> list[str]:
    """Return the SIMD levels that were built and that the processor has, lowest first."""
    return [level for level in _LEVELS if CPU_HAS[level] and find_spec(f"{__name__}.tiles_{level}")]


def load_kernels(level: str, name: str = "tiles") -> ModuleType:
    """Import the kernels of one supported level."""
    return import_module(f"{__name__}.{name}_{level}")


def _choose_level() -> str:
    ceiling = os.environ.get("NLH_SIMD", "").strip().lower() or _LEVELS[-1]
    if ceiling not in _LEVELS:
        raise ImportError(f"NLH_SIMD is {ceiling!r}; unset it, or use one of {', '.join(_LEVELS)}.")
    allowed = _LEVELS[: _LEVELS.index(ceiling) + 1]
    return [level for level in supported_levels() if level in allowed][-1]


SIMD_LEVEL = _choose_level()
kernels, sweeps, resampling = (
    load_kernels(SIMD_LEVEL, name) for name in ("tiles", "sweeps", "resampling")
)
