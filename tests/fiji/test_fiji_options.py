"""The parts that need no JVM: macro options, messages, and the choice of a Fiji and its Java."""

import platform
import sys
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms import InputError
from fiji_bridge.commands.menu import COMMANDS
from fiji_bridge.commands.menu.options import parse_options, spell_options
from fiji_bridge.commands.menu.outputs import split_paths
from fiji_bridge.formats.writing import FORMATS
from fiji_bridge.imagej import gateway
from fiji_bridge.server.wire import decode, encode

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


LEAVES = (
    st.none() | st.booleans() | st.integers(-(2**31), 2**31 - 1) | st.floats(allow_nan=False) | st.text() | st.binary()
)


@given(st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=10))
def test_a_message_reads_back(value):
    assert decode(encode(value)) == value


def fiji_folder(folder, java):
    (folder / "jars").mkdir(parents=True)
    with zipfile.ZipFile(folder / "jars" / "imagej-2.17.0.jar", "w") as jar:
        jar.writestr("module-info.class", b"\xca\xfe\xba\xbe\0\0\0\x63")
        jar.writestr("net/imagej/Main.class", b"\xca\xfe\xba\xbe\0\0\0" + bytes([44 + java]))
    return folder


def test_a_fiji_is_found_by_argument_then_environment_then_place(tmp_path, monkeypatch):
    named, usual = fiji_folder(tmp_path / "named", 8), fiji_folder(tmp_path / "Fiji.app", 8)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.setenv("CONTRARIO_FIJI", str(named))
    assert gateway.find_fiji(usual) == usual and gateway.find_fiji(None) == named
    monkeypatch.delenv("CONTRARIO_FIJI")
    assert gateway.find_fiji(None) == usual
    with pytest.raises(InputError, match="not a Fiji folder"):
        gateway.find_fiji(tmp_path)


@pytest.mark.parametrize(("compiled", "brought", "needed", "used"), [(8, "1.8.0", 11, False), (21, "21.0.7", 21, True)])
def test_a_fijis_own_java_is_used_if_it_will_do(tmp_path, compiled, brought, needed, used):
    folder = fiji_folder(tmp_path, compiled)
    library = {"darwin": "libjvm.dylib", "win32": "jvm.dll"}.get(sys.platform, "libjvm.so")
    for name, version, processor in (("own", brought, platform.machine()), ("foreign", "25", "sparc")):
        home = folder / "java" / name / "jdk"
        (home / "lib").mkdir(parents=True)
        (home / "lib" / library).touch()
        (home / "release").write_text(f'JAVA_VERSION="{version}"\nOS_ARCH="{processor}"\n')
    assert gateway.needed_java(folder) == needed
    assert gateway.bundled_java(folder, needed) == (folder / "java" / "own" / "jdk" if used else None)
