from pathlib import Path

import pytest

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not ours to distribute."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real recordings are not installed")
    return REAL_DATA
