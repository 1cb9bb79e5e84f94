"""The `contrario` command: flags from the declarations, progress bars, and errors in one line."""

import _thread
import atexit
import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

import click

from algorithms import InputError, __version__
from algorithms.core.errors import one_line
from algorithms.core.progress import notices
from fiji_bridge.commands.parameters import Parameter
from fiji_bridge.commands.terminal import COMMANDS, TerminalCommand

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at the default of 700, the imports are collected over and over
_PLACEHOLDERS = {"number": "NUMBER", "numbers": '"N N..."', "integer": "N", "text": "TEXT", "path": "PATH"}


class _Bars(logging.Handler):
    """A progress bar for each stage, on a terminal only, with the notices printed above them."""

    def __init__(self) -> None:
        from tqdm import tqdm

        super().__init__()
        self._tqdm = tqdm
        self._bars: dict[str, Any] = {}

    def __call__(self, stage: str, done: int, total: int) -> None:
        if stage not in self._bars:
            layout = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}]"
            self._bars[stage] = self._tqdm(desc=stage, total=total, disable=None, leave=False, bar_format=layout)
        bar = self._bars[stage]
        bar.total = total
        bar.update(done - bar.n)
        if done >= total:
            self._bars.pop(stage).close()

    def emit(self, record: logging.LogRecord) -> None:
        self._tqdm.write(record.getMessage(), file=sys.stderr)

    def close(self) -> None:
        while self._bars:
            self._bars.popitem()[1].close()
        super().close()


def _option(parameter: Parameter) -> click.Option:
    flag = parameter.name.replace("_", "-")
    if parameter.kind == "flag":
        spelling = f"--{flag}/--no-{flag}" if parameter.default else f"--{flag}"
        return click.Option([spelling], is_flag=True, default=parameter.default, help=parameter.help)
    default = parameter.spell(parameter.default)
    notes = "; ".join(filter(None, [parameter.unit, default and f"default: {default}"]))
    return click.Option(
        [f"--{flag}"],
        metavar=_PLACEHOLDERS.get(parameter.kind) or "|".join(parameter.choices),
        callback=lambda context, option, value: parameter.default if value is None else parameter.parse(value),
        help=f"{parameter.help}  [{notes}]" if notes else parameter.help,
    )


def _command(command: TerminalCommand) -> click.Command:
    def run(**values: Any) -> None:
        bars = _Bars()
        notices.addHandler(bars)
        try:
            message = resolve_name(f"fiji_bridge.commands.terminal.{command.work}")(values, bars)
        finally:
            notices.removeHandler(bars)
            bars.close()
        if message:
            click.echo(message)

    params: list[click.Parameter] = [
        click.Argument([word.strip("[].").lower()], required=word[0] != "[", nargs=-1 if word[-1] == "." else 1)
        for word in command.arguments.split()
    ]
    if command.outputs:
        params.append(
            click.Option(
                ["-o", "--output", "outputs"], metavar="PATH", multiple=True, required=True, help=command.outputs
            )
        )
    params += [_option(parameter) for parameter in command.parameters]
    return click.Command(
        command.name, callback=run, params=params, help=command.help, short_help=command.help.split("\n")[0]
    )


def _application() -> click.Command:
    group = click.Group(
        "contrario",
        [_command(command) for command in COMMANDS],
        help="Detect and track particles in fluorescence movies with one setting: epsilon, the false alarms accepted.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    return click.version_option(__version__, prog_name="contrario")(group)


def run(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status."""
    try:
        return _application().main(list(arguments) or ["--help"], "contrario", standalone_mode=False) or 0
    except click.ClickException as error:
        status, message = 2, " ".join(error.format_message().split())
    except (click.Abort, KeyboardInterrupt):
        status, message = 130, "interrupted"
    except Exception as error:
        if os.environ.get("CONTRARIO_DEBUG"):
            raise
        status, message = 1, one_line(error)
        if not isinstance(error, InputError | OSError | MemoryError):
            message += " (set CONTRARIO_DEBUG=1 to see where)"
    click.echo(f"contrario: {message}", err=True)
    return status


def main() -> None:
    """Run the command line.

    The process is ours, so it is spared the start-up and clean-up that would dominate a small job.
    """
    # A job that is told to stop cleans up as it does on Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _interrupt_again
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # redirected on Windows, it cannot hold every file's name
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        # Where Dask is installed xarray imports it, for half a second, only to learn that our arrays are not its.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    statuses: list[int] = []
    atexit.register(_leave_at_once, statuses)  # the first registered runs last
    statuses.append(run(sys.argv[1:]))
    sys.exit(statuses[0])


def _interrupt_again(unraisable: Any) -> None:
    """Python drops a Ctrl-C that arrives in a finaliser or in a callback from C, as while kernels are loaded."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def _leave_at_once(statuses: list[int]) -> None:
    """Tearing the interpreter down is slow, and a Java thread that calls Python meanwhile would abort the process."""
    if statuses:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError):
                stream.flush()
        os._exit(statuses[0])
