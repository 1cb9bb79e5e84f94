"""Add our menu to a Fiji or ImageJ folder, or take it out. The plugin is one file."""

import shutil
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu import COMMANDS, MENU
from fiji_bridge.formats.atomic import atomic_path
from fiji_bridge.imagej import JAR, plugin_call

PLUGIN = "Contrario_.jar"  # ImageJ looks into a jar only if its name has an underscore
_COMMAND = "contrario/server-command.txt"


def install(folder: Path) -> str:
    """Put the plugin in the folder, tied to the Python that runs now."""
    plugin = _plugins_folder(folder) / PLUGIN
    # -P keeps Fiji's working folder off the import path.
    command = [sys.executable, "-P", "-X", "utf8", "-m", "fiji_bridge.server"]
    try:
        plugin.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {plugin}: {error.strerror}") from error
    write_plugin(plugin, {_COMMAND: "".join(f"{word}\n" for word in command).encode()}, {})
    return f"Installed {plugin}. Restart Fiji, then see Plugins > {MENU}."


def write_plugin(path: Path, files: Mapping[str, bytes], more_commands: Mapping[str, str]) -> None:
    """Write a jar of our classes, the menu and these files. `more_commands` gives a Java class for each label."""
    commands = {**{command.label: plugin_call(name) for name, command in COMMANDS.items()}, **more_commands}
    menu = "".join(f'Plugins>{MENU}, "{label}", {call}\n' for label, call in commands.items())
    with atomic_path(path) as draft:
        shutil.copyfile(JAR, draft)
        with zipfile.ZipFile(draft, "a", zipfile.ZIP_DEFLATED) as jar:
            for name, content in {"plugins.config": menu.encode(), **files}.items():
                jar.writestr(name, content)


def remove(folder: Path) -> str:
    """Delete the plugin from the folder."""
    plugin = _plugins_folder(folder) / PLUGIN
    if not plugin.exists():
        return f"Contrario is not installed in {folder}."
    try:
        plugin.unlink()
    except OSError as error:
        raise InputError(f"cannot remove {plugin}: {error.strerror}. Close Fiji and try again") from error
    return f"Removed {plugin}."


def describe(folder: Path) -> str:
    """Say whether the folder has the plugin, and which Python that runs."""
    plugin = _plugins_folder(folder) / PLUGIN
    if not plugin.exists():
        return "not installed"
    with zipfile.ZipFile(plugin) as jar:
        if _COMMAND not in jar.namelist():
            return f"{plugin}, with a Python of its own: see Plugins > {MENU} > Contrario Setup..."
        return f"{plugin}, tied to {jar.read(_COMMAND).decode().splitlines()[0]}"


def _plugins_folder(folder: Path) -> Path:
    folder = Path(folder).expanduser().absolute()
    # On macOS the application that users drag to the terminal lies inside the folder.
    for home in (folder, *[folder.parent] * (folder.suffix == ".app")):
        if (home / "plugins").is_dir() or (home / "ij.jar").is_file() or any(home.glob("jars/ij-*.jar")):
            return home / "plugins"
    raise InputError(f"{folder} is not a Fiji or ImageJ folder: it has no plugins folder")
