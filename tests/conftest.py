import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("CONTRARIO_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public test files, which are not part of the project."""
    if not DATA.is_dir():
        reason = f"the public test files are not in {DATA}; set CONTRARIO_DATA to their folder"
        (pytest.fail if os.environ.get("CONTRARIO_REQUIRE_DATA") else pytest.skip)(reason)
    return DATA
