"""A command's dialog, made from its parameters: remembered values, checks as the user types, and the preview."""

from collections.abc import Callable, Mapping, Sequence

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu.dialogs.help import help_page
from fiji_bridge.commands.menu.dialogs.preview import Preview
from fiji_bridge.commands.menu.host import WAIT_SECONDS, Host, Message
from fiji_bridge.commands.menu.image import COLOURS, Image
from fiji_bridge.commands.menu.outputs.files import file_stem, has_trackmate
from fiji_bridge.commands.menu.parameters import RESULT_CHANNEL, RESULTS, ROI_MANAGER, SAVE, SOURCE, TRACK, TRACKMATE
from fiji_bridge.commands.menu.run import Run, Values
from fiji_bridge.commands.parameters import (
    AUTO,
    CHANNEL,
    DETECTION,
    EPSILON,
    FILTER,
    FRAMES,
    LINKING,
    SPOT_EPSILON,
    Parameter,
)
from fiji_bridge.commands.reading import TABLE_LAYOUT

PREVIEW = Parameter(
    "preview", "Preview", "flag", False, "Circle the spots of the frame on show, and count them.", advanced=False
)

_GROUPS = {"Detection": (*DETECTION, SPOT_EPSILON), "Linking": LINKING}
_EPSILON_STOPS = [f"{float(f'{digit}e{power}'):g}" for power in range(-6, 3) for digit in (1, 2, 5)] + ["1000"]
# These suit one movie. Recalled for the next, they would cut its result short.
_NOT_REMEMBERED = tuple(item.name for item in (FRAMES, FILTER, TRACK, *TABLE_LAYOUT))


class _Outdated(Exception):
    """The user changed the dialog while its preview was being made."""


def ask(run: Run, check: Callable[[Values], None], confirm: Callable[[Values], Values]) -> Values:
    """Show the dialog until its values are good. `check` runs at each change, and `confirm` on OK; both may refuse.

    It starts from the run's values, where it has any, and else from those last used.
    """
    command, host = run.command, run.host
    shown = [item for item in command.parameters if item != TRACKMATE or has_trackmate(host)]
    shown += [PREVIEW] * command.previews
    remembered = [item for item in shown if item.kind != "path" and item.name not in (*_NOT_REMEMBERED, *run.values)]
    texts = {item.name: item.spell(run.values.get(item.name, item.default)) for item in shown}
    texts |= {
        item.name: text for item in remembered if (text := host.recall(f"{command.name}.{item.name}")) is not None
    }
    if TRACK in shown:
        texts[TRACK.name] = TRACK.spell(run.likely_result().chosen)
    defaults = {item.name: item.default for item in command.parameters}

    def parse(texts: Mapping[str, str]) -> Values:
        values = defaults | {item.name: item.parse(texts[item.name]) for item in shown if _is_used(item, texts)}
        check(values)
        return values

    complaint = ""
    while True:
        # An advanced value that is in force is never hidden.
        changed = [item for item in shown if item.advanced and texts[item.name] != item.spell(item.default)]
        fields = [_field(item, texts[item.name], run) for item in shown]
        if all(item.advanced for item in shown):
            fields = [field | {"advanced": False} for field in fields]
        host.open_form(command.title, fields, help_page(command), any(_is_used(item, texts) for item in changed))
        texts = _follow(host, parse, complaint)
        host.close_form()
        try:
            values = confirm(parse(texts))
            break
        except InputError as error:
            complaint = str(error)
    for item in remembered:
        host.remember(f"{command.name}.{item.name}", texts[item.name])
    return values


def _needed_choice(parameter: Parameter) -> tuple[str, str] | None:
    """Return the name of the choice of method, and the value with which alone this parameter is used."""
    stage = next((stage for stage in (DETECTION, LINKING) if parameter in stage), None)
    return (stage[0].name, parameter.only_for) if stage and parameter.only_for else None


def _is_used(parameter: Parameter, texts: Mapping[str, str]) -> bool:
    choice = _needed_choice(parameter)
    return choice is None or texts.get(choice[0], choice[1]) == choice[1]


def _field(parameter: Parameter, text: str, run: Run) -> Message:
    host, image = run.host, run.image
    field = {"name": parameter.name, "label": parameter.label, "unit": parameter.unit, "advanced": parameter.advanced}
    field |= {"kind": "flag" if parameter.kind == "flag" else "text", "value": text, "when": _needed_choice(parameter)}
    field["group"] = next((name for name, group in _GROUPS.items() if parameter in group), "Input and output")
    if parameter.name == EPSILON.name and run.command.previews:
        return field | {"stops": _EPSILON_STOPS}
    if parameter == RESULT_CHANNEL:
        numbers = sorted(str(result.channel + 1) for result in run.results())
        return field | _choice(numbers, str(run.likely_result().channel + 1))
    if parameter == CHANNEL and image:
        unit = ", ".join(COLOURS) if image.is_rgb else ""
        numbers = [str(index + 1) for index in range(image.channels)]
        return field | _choice(numbers, text, str((image.shown_channel() or 0) + 1)) | {"unit": unit}
    if parameter.name == SOURCE.name:
        context = host.context()
        titles = context["tables"] + [ROI_MANAGER] * bool(context["rois"])
        return field | _choice(titles or [RESULTS], text)
    if parameter.name in (FILTER.name, "columns"):
        return field | {"columns": 18}
    if parameter.name.endswith("_image"):
        return field | _choice(["", *host.context()["titles"]], text)
    if parameter.kind == "choice":
        return field | _choice([AUTO] * (parameter.default is None) + list(parameter.choices), text)
    if parameter.kind == "path":
        kind = "save" if parameter.name == SAVE.name else "folder" if parameter.name.endswith("folder") else "open"
        return field | {"kind": kind, "suggestion": f"{file_stem(image)}.csv"}
    return field


def _choice(choices: Sequence[str], wanted: str, otherwise: str | None = None) -> Message:
    return {"kind": "choice", "choices": choices, "value": wanted if wanted in choices else otherwise or choices[0]}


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
        state = host.form_state(WAIT_SECONDS if answered else 0)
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
