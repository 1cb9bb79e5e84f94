"""Imports run one way, as docs/architecture.md describes."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
JAVA = ("imagej", "jgo", "jpype", "scyjava")
FORBIDDEN = {
    "algorithms": ("fiji_bridge", "click", "tqdm", "tifffile", "roifile", "matplotlib", *JAVA),
    "algorithms/detection": ("algorithms.linking", "algorithms.evaluation"),
    "algorithms/linking": ("algorithms.detection", "algorithms.evaluation"),
    "fiji_bridge/formats": ("fiji_bridge.commands", "fiji_bridge.imagej", "fiji_bridge.server", *JAVA),
    "fiji_bridge/commands": JAVA,
    "fiji_bridge/commands/menu": ("fiji_bridge.imagej", "fiji_bridge.server", "fiji_bridge.commands.terminal"),
    "fiji_bridge/server": JAVA,
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (".".join(filter(None, [getattr(node, "module", ""), alias.name])) for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_a_folder_imports_nothing_that_it_should_not_know(folder):
    found = [(path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)]
    banned = tuple(f"{name}." for name in FORBIDDEN[folder])
    assert found
    assert [(file, name) for file, name in found if f"{name}.".startswith(banned)] == []
