"""The choice of a Fiji and of its Java. No JVM is started."""

import platform
import sys
import zipfile

import pytest

from algorithms import InputError
from fiji_bridge.imagej import gateway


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
