"""Run a command: get its values, do its work, and deliver its result."""

from pathlib import Path
from pkgutil import resolve_name

from algorithms.analysis.filtering import parse_filter
from algorithms.core.errors import InputError
from algorithms.core.notices import collect_notices
from algorithms.linking.options import LinkOptions
from fiji_bridge.commands.menu.command import Command
from fiji_bridge.commands.menu.dialogs.preview import detection_options
from fiji_bridge.commands.menu.host import Host
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.macro_options import parse_options, spell_options
from fiji_bridge.commands.menu.outputs.delivery import deliver
from fiji_bridge.commands.menu.outputs.files import check_files, split_paths
from fiji_bridge.commands.menu.parameters import SAVE
from fiji_bridge.commands.menu.run import Run, Values
from fiji_bridge.commands.parameters import AUTO, EPSILON, LINKING, arguments
from fiji_bridge.commands.ranges import frame_range


def run_command(command: Command, host: Host, options: str | None) -> None:
    """Run a command with a macro's `options`, or with the values of its dialog if there are none."""
    run = Run(command, host, Image.current(host), from_dialog=not options and host.context()["display"])
    if command.needs == "image" and run.image is None:
        raise InputError("there is no image open")
    if command.needs == "result":
        run.results()
    run.values = _from_dialog(run) if run.from_dialog and command.parameters else _from_macro(run, options or "")
    if run.from_dialog:
        host.record(command.label, _spell(run, run.values))
    run.image = Image.current(host)
    where = f" on {run.image.title}" if run.image and command.uses_image else ""
    host.log(f"{command.title}{where}: {_spell(run, run.values)}".removesuffix(": "))
    with host.holding_notices():
        with collect_notices() as raised:
            table = resolve_name(command.work)(run)
        if table is not None:
            table.attrs["notices"] = list(dict.fromkeys([*table.attrs.get("notices", []), *raised]))
            deliver(run, table)


def _check(run: Run, values: Values) -> None:
    """Refuse options that do not go together, or do not suit the image."""
    if "detector" in values:
        detection_options(values)
    if values.get("maps") and values["detector"] != AUTO:
        raise InputError("only the default detector has maps")
    if "linker" in values:
        LinkOptions(**arguments((EPSILON, *LINKING), values, method="linker"))
    if values.get("frames") and run.image:
        frame_range(values["frames"], run.image.frame_count(values.get("stack_axis")))
    parse_filter(values.get("filter"))


def _from_macro(run: Run, options: str) -> Values:
    values = parse_options(options, run.command.parameters, run.host.variable)
    _check(run, values)
    values = _with_absolute_paths(run.command, values, Path(run.host.context()["folder"]))
    check_files(run.host, run.image, values)
    return values


def _from_dialog(run: Run) -> Values:
    def confirm(values: Values) -> Values:
        image = Image.current(run.host)
        # Nobody knows the working folder of a Fiji that was double-clicked: a bare name goes beside the movie.
        values = _with_absolute_paths(run.command, values, image.path.parent if image and image.path else Path.home())
        check_files(run.host, image, values)
        return values

    return resolve_name(run.command.dialog)(run, lambda values: _check(run, values), confirm)


def _with_absolute_paths(command: Command, values: Values, folder: Path) -> Values:
    def absolute(path: str) -> str:
        return (folder / Path(path.strip()).expanduser()).as_posix()

    paths = {item.name: values[item.name] for item in command.parameters if item.kind == "path" and values[item.name]}
    return values | {
        name: ";".join(map(absolute, split_paths(text) if name == SAVE.name else [text])) or None
        for name, text in paths.items()
    }


def _spell(run: Run, values: Values) -> str:
    """Return the macro options that repeat this run.

    The channel of a one-channel image is left out, so that the macro does not silently take the first of several.
    """
    unneeded = ["channel"] * bool(run.image and run.image.channels == 1) + ["source"] * bool(values.get("open"))
    values, parameters = values | dict.fromkeys(unneeded), run.command.parameters
    # With no option at all, the macro would open the dialog.
    last = [item.name for item in parameters[-1:]]
    return spell_options(values, parameters, [EPSILON.name]) or spell_options(values, parameters, last)
