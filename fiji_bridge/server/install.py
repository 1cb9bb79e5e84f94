"""Add our menu to a Fiji or ImageJ folder, or take it out. The plugin is one file."""

import shutil
import sys
import zipfile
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
    menu = [f'Plugins>{MENU}, "{command.label}", {plugin_call(name)}' for name, command in COMMANDS.items()]
    # -P keeps Fiji's working folder off the import path.
    command = [sys.executable, "-P", "-X", "utf8", "-m", "fiji_bridge.server"]
    try:
        plugin.parent.mkdir(exist_ok=True)
        with atomic_path(plugin) as draft:
            shutil.copyfile(JAR, draft)
            with zipfile.ZipFile(draft, "a") as jar:
                jar.writestr("plugins.config", "\n".join(menu) + "\n")
                jar.writestr(_COMMAND, "\n".join(command) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {plugin}: {error.strerror}") from error
    return f"Installed {plugin}. Restart Fiji, then see Plugins > {MENU}."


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
    """Whether the folder has the plugin, and which Python that runs."""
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
