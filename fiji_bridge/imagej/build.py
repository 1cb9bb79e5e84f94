"""Rebuild the jar from its source: `python -m fiji_bridge.imagej.build`. Only a change to the Java needs this.

One major version of javac always gives the same bytes: the entries are sorted, undated and uncompressed.
"""

import io
import re
import subprocess
import tempfile
import zipfile
from pathlib import Path

from fiji_bridge.imagej import JAR
from fiji_bridge.imagej.embedded import OLDEST_VERSION, imagej_jar

SOURCES = Path(__file__).with_name("java")
DECLARATIONS = Path(__file__).with_name("declarations")
"""The signatures of other plugins' types that our classes use. They stay out of the jar."""


def javac_version() -> str:
    """Return the major version of the compiler on the path."""
    printed = subprocess.run(["javac", "-version"], capture_output=True, text=True, check=True)
    return re.findall(r"javac (\d+)", printed.stdout + printed.stderr)[0]


def build() -> bytes:
    """Build the jar, for Java 8 and compiled against the oldest ImageJ that we support."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--release", "8", "-encoding", "UTF-8", "-proc:none", "-Xlint:all,-options,-path", "-Werror"]
        options += ["-sourcepath", str(DECLARATIONS), "-implicit:none"]
        sources = sorted(SOURCES.rglob("*.java"))
        subprocess.run(["javac", *options, "-cp", imagej_jar(OLDEST_VERSION), "-d", folder, *sources], check=True)
        classes = {path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*.class")}
    resources = (path for path in SOURCES.rglob("*") if path.is_file() and path.suffix != ".java")
    classes |= {path.relative_to(SOURCES).as_posix(): path.read_bytes() for path in resources}
    manifest = f"Manifest-Version: 1.0\nBuild-Jdk-Spec: {javac_version()}\n".encode()
    jar = io.BytesIO()
    with zipfile.ZipFile(jar, "w") as archive:
        for name, content in [("META-INF/MANIFEST.MF", manifest), *sorted(classes.items())]:
            entry = zipfile.ZipInfo(name)
            entry.create_system = 3  # the default depends on the platform
            archive.writestr(entry, content)
    return jar.getvalue()


if __name__ == "__main__":
    JAR.write_bytes(build())
    print(f"Wrote {JAR}")
