import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("CONTRARIO_DATA", Path(__file__).parents[2] / "shared" / "data")).absolute()


class PublicFolder(type(Path())):
    """A test that asks for a missing file is skipped, or fails if CONTRARIO_REQUIRE_DATA is set."""

    def __truediv__(self, name):
        path = Path(self, name)
        if not path.exists():
            reason = f"the public test file {path} is missing; see CONTRIBUTING.md"
            (pytest.fail if os.environ.get("CONTRARIO_REQUIRE_DATA") else pytest.skip)(reason)
        return PublicFolder(path) if path.is_dir() else path


@pytest.fixture(scope="session")
def data():
    """The folder of public test files, which are not part of the project."""
    return PublicFolder(DATA)
