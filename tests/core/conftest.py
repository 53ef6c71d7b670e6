import pytest

from nlh_cy import _core
from nlh_cy._core import passes, sweep


@pytest.fixture(params=_core.supported_levels())
def level(request, monkeypatch):
    """Runs a test once on each SIMD level that this processor has."""
    monkeypatch.setattr(passes, "kernels", _core.load_kernels(request.param))
    for name in "sweeps", "resampling":
        monkeypatch.setattr(sweep, name, _core.load_kernels(request.param, name))
    return request.param
