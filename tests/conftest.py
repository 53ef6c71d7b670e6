import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real images. Without it their tests are skipped, which .ci/run refuses."""
    name = os.environ.get("NLH_DATA")
    if name and Path(name).is_dir():
        return Path(name).resolve()
    if name:
        pytest.fail(f"NLH_DATA must name the folder of real images, not {name!r}")
    pytest.skip("set NLH_DATA to run the tests on real images")
