"""What a release promised: its files open whole, and its names still work. Each version has a folder here."""

import inspect
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

from algorithms.core.results import record_of
from fiji_bridge import read_table
from fiji_bridge.commands.menu import COMMANDS as MENU
from fiji_bridge.commands.terminal import COMMANDS as TERMINAL

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))
releases = pytest.mark.parametrize("release", VERSIONS, ids=lambda path: path.name)


def public_names():
    """Each function with its arguments, each command with its flags, and each menu label with its macro options."""
    for module in map(import_module, ("algorithms", "algorithms.analysis", "fiji_bridge")):
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                yield f"{module.__name__}.{name}", list(inspect.signature(function).parameters)
    for command in TERMINAL:
        yield f"contrario {command.name}", [item.name for item in command.parameters]
    for command in MENU.values():
        yield command.label, [item.name for item in command.parameters]


@releases
def test_its_names_remain(release):
    now = dict(public_names())
    for line in (release / "names.txt").read_text("utf-8").splitlines():
        owner, names = line.split(":")
        assert set(names.split()) <= set(now[owner]), owner


@releases
@pytest.mark.parametrize("name", ["tracks.csv", "tracks.xml", "RoiSet.zip", "tracks.simple.xml", "tracks.isbi.xml"])
def test_its_files_open_whole(release, name):
    expected, table = pd.read_csv(release / "tracks.csv"), read_table(release / name)
    if name.count(".") == 2:  # these hold the positions of tracks, and no more
        expected = expected[expected["track"] >= 0].sort_values(["track", "frame"], ignore_index=True)
        expected = expected[["frame", "z", "y", "x", "track", "t_s", "z_um", "y_um", "x_um"]]
    pd.testing.assert_frame_equal(table, expected, rtol=1e-12)
    assert record_of(table).calibration.z == 0.5
    if name != "tracks.csv":
        assert (record_of(table).version, record_of(table).shape) == (release.name, (4, 24, 32))
