"""Build the jar that installs its own Python: `python -m fiji_bridge.server.bundle`, in a clone, with uv on the path.

It adds to the plugin our wheel, and for each platform the versions and hashes of the newest libraries that have wheels
there. The Java in imagej/java/contrario/setup reads them.
"""

import hashlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from algorithms.version import __version__
from fiji_bridge.server.install import PLUGIN, write_plugin

ROOT = Path(__file__).parents[2]
UV = "uv>=0.13,<0.14"
"""The installer's command lines were tried with these versions."""
PYTHONS = ("3.13", "3.12", "3.11")
"""The first is downloaded; numba has no Intel Mac wheel for a later one. The others do where that download fails."""
PLATFORMS = {
    "windows-x86_64-none": "x86_64-pc-windows-msvc",
    "macos-aarch64-none": "aarch64-apple-darwin",
    "macos-x86_64-none": "x86_64-apple-darwin",
    "linux-x86_64-gnu": "x86_64-manylinux_2_28",
    "linux-aarch64-gnu": "aarch64-manylinux_2_28",
}
"""Each platform's name in uv's builds of Python, and in its resolver."""
_SETUP_COMMAND = {"Contrario Setup...": "contrario.SetupCommand"}


def build(folder: Path, platforms: Iterable[str] = PLATFORMS) -> Path:
    """Write the jar and the wheel in the folder, and return the jar's path."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["uv", "build", "--quiet", "--wheel", "--out-dir", scratch, ROOT], check=True)
        (wheel,) = Path(scratch).glob("*.whl")
        files = {wheel.name: wheel.read_bytes()}
    (folder / wheel.name).write_bytes(files[wheel.name])
    for platform in platforms:
        for python in PYTHONS:
            target = ["--python-platform", PLATFORMS[platform], "--python-version", python]
            files[f"cpython-{python}-{platform}.txt"] = _pin(ROOT / "pyproject.toml", *target).encode()
    uv = _pin("-", "--universal", given=UV)
    facts = {
        "id": hashlib.sha256(b"".join(files.values())).hexdigest()[:12],
        "version": __version__,
        "wheel": wheel.name,
        "pythons": " ".join(PYTHONS),
        "uv": re.findall(r"uv==(\S+)", uv)[0],
        "uv.sha256": " ".join(re.findall(r"sha256:(\w+)", uv)),
    }
    files["bundle.properties"] = "".join(f"{name}={value}\n" for name, value in facts.items()).encode()
    write_plugin(folder / PLUGIN, {f"contrario/bundle/{name}": data for name, data in files.items()}, _SETUP_COMMAND)
    return folder / PLUGIN


def _pin(*arguments: str | Path, given: str = "") -> str:
    """Return exact versions with their hashes. They name no address, so that any index can serve them."""
    options = ["--quiet", "--generate-hashes", "--only-binary", ":all:", "--no-header", "--no-annotate"]
    command = ["uv", "pip", "compile", *options, *arguments]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, text=True, check=True).stdout


if __name__ == "__main__":
    print(f"Wrote {build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / 'dist')}")
