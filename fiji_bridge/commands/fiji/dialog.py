"""A command's dialog, made from its parameters: remembered values, checks as the user types, and the preview."""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from algorithms.core.errors import InputError
from fiji_bridge.commands.fiji.host import Host, Message
from fiji_bridge.commands.fiji.image import COLOURS, Image
from fiji_bridge.commands.fiji.menu import OPEN, PREVIEW, RESULTS, ROI_MANAGER, SAVE, SOURCE, TRACKMATE, Command
from fiji_bridge.commands.fiji.outputs import has_trackmate, stem_of
from fiji_bridge.commands.fiji.preview import Preview
from fiji_bridge.commands.parameters import AUTO, CHANNEL, Parameter

Values = dict[str, Any]

_WAIT_SECONDS = 0.1
_NOT_REMEMBERED = (OPEN, SAVE)  # the next movie's results would overwrite this one's


class _Outdated(Exception):
    """The user changed the dialog while its preview was being made."""


def ask(command: Command, host: Host, check: Callable[[Values], None], confirm: Callable[[Values], Values]) -> Values:
    """Show the dialog until its values are good. `check` runs at each change, and `confirm` on OK; both may refuse."""
    image = Image.current(host)
    shown = [item for item in command.parameters if item != TRACKMATE or has_trackmate(host)]
    shown += [PREVIEW] * command.searches
    texts = {item.name: _recall(command, item, host) for item in shown}
    defaults = {item.name: item.default for item in command.parameters}

    def parse(texts: Mapping[str, str]) -> Values:
        values = defaults | {item.name: item.parse(texts[item.name]) for item in shown}
        check(values)
        return values

    complaint = ""
    while True:
        fields = [_field(item, texts[item.name], host, image) for item in shown]
        # An advanced value that is in force is never hidden.
        unfolded = any(item.advanced and texts[item.name] != item.spell(item.default) for item in shown)
        host.open_form(command.title, fields, _help_page(command), unfolded)
        texts = _follow(host, parse, complaint)
        host.close_form()
        try:
            values = confirm(parse(texts))
            break
        except InputError as error:
            complaint = str(error)
    for item in shown:
        if item not in _NOT_REMEMBERED:
            host.remember(f"{command.name}.{item.name}", texts[item.name])
    return values


def _recall(command: Command, parameter: Parameter, host: Host) -> str:
    remembered = host.recall(f"{command.name}.{parameter.name}")
    return parameter.spell(parameter.default) if remembered is None else remembered


def _field(parameter: Parameter, text: str, host: Host, image: Image | None) -> Message:
    field = {"name": parameter.name, "label": parameter.label, "unit": parameter.unit, "advanced": parameter.advanced}
    field |= {"kind": "flag" if parameter.kind == "flag" else "text", "value": text}
    if parameter == CHANNEL and image:
        unit = ", ".join(COLOURS) if image.is_rgb else ""
        numbers = [str(index + 1) for index in range(image.channels)]
        return field | _choice(numbers, text, str((image.shown_channel() or 0) + 1)) | {"unit": unit}
    if parameter.name == SOURCE.name:
        context = host.context()
        titles = context["tables"] + [ROI_MANAGER] * bool(context["rois"])
        return field | _choice(titles or [RESULTS], text)
    if parameter.kind == "choice":
        return field | _choice([AUTO] * (parameter.default is None) + list(parameter.choices), text)
    if parameter.kind == "path":
        return field | {"kind": parameter.name, "suggestion": f"{stem_of(image)}.csv"}
    return field


def _choice(choices: Sequence[str], wanted: str, otherwise: str | None = None) -> Message:
    return {"kind": "choice", "choices": choices, "value": wanted if wanted in choices else otherwise or choices[0]}


def _help_page(command: Command) -> str:
    rows = "".join(
        f"<tr valign=top><td><b>{escape(item.label)}</b><td><tt>{item.name}</tt><td>{escape(item.help)}"
        for item in command.parameters
    )
    intro = f"{escape(command.help)} What is left at {AUTO} is estimated, and the Log gives the estimate."
    return f"<html><h2>{command.title}</h2><p>{intro}</p><table><tr><th>Field<th>In a macro<th>{rows}</table></html>"


def _follow(host: Host, parse: Callable[[Mapping[str, str]], Values], complaint: str) -> dict[str, str]:
    """Answer each change with a note or a preview, until OK."""
    preview, answered = Preview(), None
    state = host.form_state(0)
    if complaint:
        host.annotate_form(complaint, warning=True)
        answered = state
    while not state["accepted"]:
        if state != answered:
            try:
                _answer(host, state, parse, preview)
                answered = state
            except _Outdated:
                answered = None
        state = host.form_state(_WAIT_SECONDS if answered else 0)
    return state["values"]


def _answer(host: Host, state: Message, parse: Callable[[Mapping[str, str]], Values], preview: Preview) -> None:
    def watch(stage: str, done: int, total: int) -> None:
        now = host.form_state(0)
        if now["accepted"] or now["values"] != state["values"]:
            raise _Outdated
        host.annotate_form(f"{stage}...")

    try:
        values = parse(state["values"])
        image = Image.current(host) if values.get(PREVIEW.name) else None
        message, circles = preview.draw(image, values, watch) if image else ("", None)
    except InputError as error:
        host.annotate_form(str(error), warning=True)
    else:
        host.annotate_form(message, rois=circles)
