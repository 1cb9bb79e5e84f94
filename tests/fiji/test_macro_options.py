"""A macro's options, parsed and spelt. No JVM is started."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms import InputError
from fiji_bridge.commands.menu import COMMANDS
from fiji_bridge.commands.menu.macro_options import parse_options, spell_options
from fiji_bridge.commands.menu.outputs.files import split_paths
from fiji_bridge.formats.writing import FORMATS

TRACK = COMMANDS["track"].parameters


def test_options_are_read_as_imagej_writes_them():
    values = parse_options("sigma=[1 2,5] dark rois=0 save='a b.csv' max_gap=&gap ", TRACK, {"gap": "3"}.get)
    expected = {"sigma": [1, 2.5], "dark": True, "rois": False, "save": "a b.csv", "max_gap": 3}
    assert values == {item.name: item.default for item in TRACK} | expected


def test_one_options_name_may_end_anothers():
    values = parse_options("local_sigma=false", TRACK)
    assert values["sigma"] is None and values["local_sigma"] is False


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Epsilon=1", "Did you mean epsilon"),
        ("zzz=1", "The options are channel, epsilon"),
        ("epsilon", "epsilon needs a value"),
        ("epsilon = 1", "epsilon needs a value"),
        ("epsilon=", "epsilon must be a number"),
        ("=1", "no option's name"),
        ("epsilon=1 epsilon=2", "epsilon is given twice"),
        ("save=[a.csv", "save opens with"),
        ("save=my file.csv", '"file.csv"'),
        ("epsilon=&e", "variable e"),
    ],
)
def test_bad_options_are_named(text, named):
    with pytest.raises(InputError, match=named):
        parse_options(text, TRACK)


@given(st.text('a é[]=&"\\', min_size=1), st.floats(1e-300, 1e300), st.booleans())
def test_what_is_recorded_reads_back(name, epsilon, flag):
    values = parse_options("", TRACK) | {"save": f"{name}.csv", "epsilon": epsilon, "dark": flag, "rois": flag}
    assert parse_options(spell_options(values, TRACK), TRACK) == values


def test_a_semicolon_separates_files_but_may_be_in_a_folders_name():
    assert split_paths("a;b/c.csv; d.xml;") == ["a;b/c.csv", "d.xml"]
    assert split_paths(";".join(f"a{ending}" for ending in FORMATS)) == [f"a{ending}" for ending in FORMATS]


def test_the_manual_lists_every_option():
    manual = "".join(page.read_text("utf-8") for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert [item.name for each in COMMANDS.values() for item in each.parameters if f"`{item.name}`" not in manual] == []
