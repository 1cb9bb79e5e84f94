"""Open Fiji with our menu, or run one macro in it."""

import itertools
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jpype
from scyjava import jimport

from algorithms.core.errors import InputError
from fiji_bridge.imagej import embedded, gateway, jvm
from fiji_bridge.imagej.plugin import add_commands, java_class

_POLL_SECONDS = 0.2


def open_fiji(movie: Path | None = None, folder: Path | None = None) -> None:
    """Show the user's Fiji, or else an embedded ImageJ, until it is closed."""
    if movie is not None and not movie.exists():
        raise InputError(f"cannot open {movie}: there is no such file")
    fiji = gateway.find_fiji(folder)
    if not jvm.has_display():
        raise InputError('there is no display to show Fiji on: use "contrario track" or "contrario macro"')

    def prepare(_: Any = None) -> None:
        add_commands()
        if movie is not None and movie.is_dir():
            jimport("ij.plugin.FolderOpener").open(str(movie.absolute()), "virtual").show()
        elif movie is not None:
            jimport("ij.IJ").open(str(movie.absolute()))

    if fiji is not None:
        import imagej

        imagej.when_imagej_starts(prepare)
        gateway.start(fiji, "gui")
    else:
        embedded.start_jvm(headless=False)
        _show_embedded(prepare)


def _show_embedded(prepare: Callable[[], None]) -> None:
    def show() -> None:
        window = embedded.open_window()
        window.exitWhenQuitting(sys.platform == "darwin")
        prepare()
        while window.isDisplayable():
            time.sleep(_POLL_SECONDS)

    # On macOS this gives the main thread to Cocoa for good, and calls `show` on another.
    jpype.setupGuiEnvironment(show)


def run_macro(file: Path, argument: str | None = None, folder: Path | None = None) -> None:
    """Run a macro to its end, with its log on standard output. If it fails, raise its message."""
    text = _read_macro(file)
    fiji = gateway.find_fiji(folder)
    headless = not jvm.has_display() or sys.platform == "darwin"  # windows there would need the main thread
    if fiji is not None:
        gateway.start(fiji, "headless" if headless else "interactive")
    else:
        embedded.start_jvm(headless=headless)
    with jvm.starting("ImageJ"):
        add_commands()
    jimport("ij.plugin.Macro_Runner").setFilePath(str(file.absolute()))
    run, printed = java_class("MacroRun")(text, argument or ""), ""
    while True:
        ended = run.await_(round(1000 * _POLL_SECONDS))
        log = str(jimport("ij.IJ").getLog() or "")  # a Fiji with a display logs to a window, not to the terminal
        print(_new_lines(printed, log), end="", flush=True)
        printed = log
        if ended:
            break
    if run.failure() is not None:
        raise InputError(f"{file.name}, {' '.join(str(run.failure()).split())}")
    # exit() with a message is how a macro reports an error of its own.
    line = "".join(text.splitlines()[run.exitLine() - 1 : run.exitLine()]) if run.exitLine() else ""
    if call := re.search(r"\bexit\s*\(\s*[^)\s].*", line):
        raise InputError(f"{file.name}, line {run.exitLine()}: {call[0].strip()}")


def _new_lines(before: str, log: str) -> str:
    """Return the log from its first line that has changed. A macro may clear the log, or rewrite a line."""
    if log.startswith(before):
        return log[len(before) :]
    lines = itertools.zip_longest(log.splitlines(True), before.splitlines(True), fillvalue="")
    return "".join(line for line, _ in itertools.dropwhile(lambda pair: pair[0] == pair[1], lines))


def _read_macro(file: Path) -> str:
    """Read and decode a macro.

    ImageJ would read any macro as Latin-1, and so miss an accented path in one saved as UTF-8.
    """
    try:
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from error
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
