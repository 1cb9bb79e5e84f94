"""Find the user's Fiji and the Java that it needs, and start it through pyimagej."""

import os
import platform
import re
import sys
import zipfile
from pathlib import Path
from typing import Any

import scyjava

from algorithms.core.errors import InputError
from fiji_bridge.imagej import jvm

FOLDER_VARIABLE = "CONTRARIO_FIJI"
_NAMES = ("Fiji", "Fiji.app", "fiji")
_PLACES = ("~", "~/Applications", "~/Desktop", "/Applications", "/opt", "C:/", "C:/Program Files")
_MAIN_JARS = re.compile(r"(fiji|imagej|imagej-legacy|scijava-common|ij|TrackMate_?)-\d.*\.jar")
_JVM_LIBRARIES = {"darwin": "libjvm.dylib", "win32": "jvm.dll"}
_PROCESSORS = {"amd64": "x86_64", "x64": "x86_64", "arm64": "aarch64"}


def find_fiji(folder: Path | None) -> Path | None:
    """Return the folder given, else the one that the environment names, else a Fiji in a usual place, else None."""
    named = folder or os.environ.get(FOLDER_VARIABLE)
    if not named:
        usual = (Path(place).expanduser() / name for place in _PLACES for name in _NAMES)
        return next((path for path in usual if path.is_absolute() and _is_fiji(path)), None)
    folder = Path(named).expanduser().absolute()
    for home in (folder, *[folder.parent] * (folder.suffix == ".app")):
        if _is_fiji(home):
            return home
    raise InputError(f'{folder} is not a Fiji folder: it has no jars/imagej-*.jar. For ImageJ, see "contrario install"')


def _is_fiji(folder: Path) -> bool:
    return any(folder.glob("jars/imagej-[0-9]*.jar"))


def main_jars(folder: Path) -> list[Path]:
    """Return the jars of Fiji itself, ImageJ and TrackMate."""
    jars = (*folder.glob("jars/*.jar"), *folder.glob("plugins/*.jar"))
    return [jar for jar in jars if _MAIN_JARS.match(jar.name)]


def needed_java(folder: Path) -> int:
    """Return the Java that this Fiji's main jars were compiled for."""
    return max([jvm.OLDEST_JAVA, *map(_class_version, main_jars(folder))])


def _class_version(jar: Path) -> int:
    with zipfile.ZipFile(jar) as archive:
        # module-info and META-INF/versions are for newer JVMs only, and older ones skip them.
        names = (name for name in archive.namelist() if re.fullmatch(r"[a-z]\w*/.*\.class", name))
        name = next(names, None)
        return int.from_bytes(archive.read(name)[6:8], "big") - 44 if name else 0


def bundled_java(folder: Path, needed: int) -> Path | None:
    """Return the newest Java that came with this Fiji, if it is recent enough and made for this computer."""
    found = []
    for release in folder.glob("java/**/release"):
        facts = dict(re.findall(r'(\w+)="(.*)"', release.read_text(errors="replace"))) if release.is_file() else {}
        version = int(re.findall(r"\d+", facts.get("JAVA_VERSION", "") + " 0")[0])  # Java 8 calls itself 1.8
        native = _processor(facts.get("OS_ARCH", platform.machine())) == _processor(platform.machine())
        if version >= needed and native and any(release.parent.rglob(_JVM_LIBRARIES.get(sys.platform, "libjvm.so"))):
            found.append((version, release.parent))
    return max(found)[1] if found else None


def _processor(name: str) -> str:
    return _PROCESSORS.get(name.lower(), name.lower())


def start(folder: Path, mode: str) -> Any:
    """Call `imagej.init` with the right Java and no check for updates. In "gui" mode it returns when Fiji is closed."""
    import imagej

    with jvm.starting(f"The Fiji in {folder}"):
        needed = needed_java(folder)
        if java := bundled_java(folder, needed):
            os.environ["JAVA_HOME"] = str(java)
        jvm.configure(java=needed, headless=mode == "headless")
        scyjava.config.add_option("-Dimagej.updater.disableAutocheck=true")
        if any(folder.glob("jars/imglib2-imglyb-*.jar")):
            scyjava.config.endpoints.clear()  # pyimagej would download it all the same
        return imagej.init(str(folder), mode=mode)
