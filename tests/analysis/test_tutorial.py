"""Follow docs/tutorial-python.md in an empty folder, and check what it promises."""

import re
from pathlib import Path

import matplotlib
import pytest

PAGE = Path(__file__).parents[2] / "docs" / "tutorial-python.md"


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        exec(block, names)
    names["plt"].close(names["figure"])
    assert names["scores"].paired_points > 0.9 * names["scores"].true_points
    assert names["summary"]["intensity_ch1_mean"].median() == pytest.approx(277, rel=0.05)
    assert 4.6 < names["summary"]["run_speed"].median() < 12.6
    assert {"tracks.png", "tracks.csv", "summary.csv", "tracks.xml", "report.html"} <= {
        p.name for p in tmp_path.iterdir()
    }
