"""The benchmark of the detector's rules must keep in step with their source and with their page."""

from pathlib import Path

import pytest

from algorithms.detection.matched_filter.constants import Constants
from benchmarks import rules

PAGE = Path(__file__).parents[2] / "docs" / "method" / "detector.md"


@pytest.mark.parametrize("name", rules.RULES)
def test_a_rule_can_be_switched_off_and_is_on_the_page(name):
    change = rules.RULES[name]
    if isinstance(change, dict):
        assert Constants()._replace(**change) != Constants()
    else:
        function = getattr(change[0], "py_func", change[0])
        assert rules.rewritten(function, *change[1:]).__code__ != rules.rewritten(function, "", "").__code__
    assert f"| {name} |" in PAGE.read_text(encoding="utf-8")
