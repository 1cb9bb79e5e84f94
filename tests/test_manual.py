"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from algorithms.evaluation.scenes import simulate
from fiji_bridge.cli import run
from fiji_bridge.commands.terminal import COMMANDS
from fiji_bridge.formats.movies import write_movie

ROOT = Path(__file__).parents[1]
PAGES = {str(page.relative_to(ROOT)): page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
NEED_FIJI = ("fiji", "install", "macro")  # tests/fiji runs these


def examples(page):
    """Python blocks as text, and each `contrario` line of a shell block as its arguments."""
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        if language == "python":
            yield code
            continue
        for line in re.findall(r"^(?:uv run )?contrario (.*)", code.replace("\\\n", " "), re.MULTILINE):
            if line.split()[0] not in NEED_FIJI:
                yield shlex.split(line, comments=True)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if any(examples(page))])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_movie(simulate("receptors", snr=7, density=6, frames=12, size=96).movie, "cells.tif")
    names = {}
    for example in examples(PAGES[name]):
        if isinstance(example, str):
            exec(compile(example, name, "exec"), names)
        else:
            assert run(example) == 0, example


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[name].read_text("utf-8"))
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


def test_every_command_and_flag_is_described():
    text = "".join(page.read_text("utf-8") for page in PAGES.values())
    missing = {command.name for command in COMMANDS if f"contrario {command.name}" not in text}
    names = {item.name for command in COMMANDS for item in command.parameters}
    missing |= {name for name in names if f"--{name.replace('_', '-')}" not in text and f"`{name}`" not in text}
    assert missing == set()
