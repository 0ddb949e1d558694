from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# No deadline: the first example may wait for the compiler.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside vectors and recordings."""
    if not (SHARED / "vectors").is_dir():
        pytest.skip("the reference vectors and recordings in ../shared are absent")
    return SHARED
