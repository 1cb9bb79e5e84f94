"""One run of a command: get its values, do its work, deliver its result."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import algorithms
from algorithms.core.errors import InputError
from algorithms.core.results import record_of
from algorithms.linking.options import LinkOptions
from fiji_bridge.commands.fiji.dialog import Values, ask
from fiji_bridge.commands.fiji.host import Host
from fiji_bridge.commands.fiji.image import Image
from fiji_bridge.commands.fiji.menu import Command
from fiji_bridge.commands.fiji.options import parse_options, spell_options
from fiji_bridge.commands.fiji.outputs import check_destinations, deliver, split_paths, summary
from fiji_bridge.commands.fiji.preview import detection_options
from fiji_bridge.commands.fiji.sources import read_source
from fiji_bridge.commands.parameters import DETECTION, EPSILON, LINKING, THREADS, arguments
from fiji_bridge.commands.verdicts import judged


def run(command: Command, host: Host, options: str | None) -> None:
    """`options` is a macro's text. With none, the dialog asks."""
    if command.searches and host.image() is None:
        raise InputError("there is no image open")
    values = _from_macro(command, host, options or "") if options or not host.context()["display"] else None
    values = values or _from_dialog(command, host)
    image = Image.current(host)
    host.log(f"{command.title}{f' on {image.title}' if image else ''}: {_spell(command, values, image)}")
    if image and command.searches:
        table = _search(command, host, image, values)
    else:
        spots, image = read_source(host, image, values)
        table = _TABLE_WORK[command.name](spots, host, values)
    deliver(table, host, image, values)
    for line in summary(table):
        host.log(f"  {line}")


def _check(values: Values) -> None:
    """Refuse options that do not go together."""
    if "detector" in values:
        detection_options(values)
    if "linker" in values:
        LinkOptions(**arguments((EPSILON, *LINKING), values, method="linker"))


def _from_macro(command: Command, host: Host, options: str) -> Values:
    values = parse_options(options, command.parameters, host.variable)
    _check(values)
    values = _with_absolute_paths(values, Path(host.context()["folder"]))
    check_destinations(host, Image.current(host), values)
    return values


def _from_dialog(command: Command, host: Host) -> Values:
    def confirm(values: Values) -> Values:
        image = Image.current(host)
        # Nobody knows the working folder of a Fiji that was double-clicked: a bare name goes beside the movie.
        values = _with_absolute_paths(values, image.path.parent if image and image.path else Path.home())
        check_destinations(host, image, values)
        return values

    values = ask(command, host, _check, confirm)
    host.record(command.label, _spell(command, values, Image.current(host)))
    return values


def _with_absolute_paths(values: Values, folder: Path) -> Values:
    def absolute(path: str) -> str:
        return (folder / Path(path).expanduser()).as_posix()

    opened = {"open": absolute(values["open"].strip())} if values.get("open") else {}
    return values | opened | {"save": ";".join(map(absolute, split_paths(values["save"]))) or None}


def _spell(command: Command, values: Values, image: Image | None) -> str:
    """The options that replay this run. They hold on other movies too, so one channel is not named as the first."""
    unneeded = ["channel"] * bool(image and image.channels == 1) + ["source"] * bool(values.get("open"))
    return spell_options(values | dict.fromkeys(unneeded), command.parameters, always=[EPSILON.name])


def _search(command: Command, host: Host, image: Image, values: Values) -> pd.DataFrame:
    mask = image.mask()
    if mask is not None:
        host.notice(f"Searching the selection only: {mask.sum():,} of {mask.size:,} pixels.")
    common: dict[str, Any] = {
        "channel": image.choose_channel(values["channel"]),
        "mask": mask,
        "progress": host.progress,
    }
    movie = image.movie(values["stack_axis"])
    if command.name == "detect":
        return algorithms.detect(movie, **common, **arguments((EPSILON, THREADS, *DETECTION), values, "detector"))
    return algorithms.track(movie, **common, **arguments((EPSILON, THREADS, *DETECTION, *LINKING), values))


def _link(spots: pd.DataFrame, host: Host, values: Mapping[str, Any]) -> pd.DataFrame:
    return algorithms.link(spots, progress=host.progress, **arguments((EPSILON, *LINKING), values, "linker"))


def _rate(tracks: pd.DataFrame, host: Host, values: Mapping[str, Any]) -> pd.DataFrame:
    rated = algorithms.rate_tracks(tracks, shape=record_of(tracks).shape, progress=host.progress)
    rated, verdict = judged(rated, values["epsilon"], values["drop"])
    host.log(f"{verdict}.")
    return rated


_TABLE_WORK: dict[str, Callable[[pd.DataFrame, Host, Mapping[str, Any]], pd.DataFrame]] = {"link": _link, "rate": _rate}
