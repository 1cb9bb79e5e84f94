import base64
from html.parser import HTMLParser
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest

from algorithms import detect, track
from algorithms.evaluation.scenes import simulate
from fiji_bridge.formats.report import render_report


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pictures, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            if name in ("src", "href"):
                kind, content = value.split(",")
                assert kind == "data:image/png;base64"
                self.pictures.append(iio.imread(base64.b64decode(content)))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_keeps_a_name_as_text(contrario, make_movie):
    name = "a &amp; <script>$x^$.tif"
    contrario("track", make_movie(name), "-o", "report.html", "--epsilon", 0.25)
    page = Page(Path("report.html").read_text("utf-8"))
    assert len(page.pictures) == 7
    assert name in page.text
    assert "script" not in page.tags
    for words in ("maximum projection", "epsilon = 0.25", "Estimates", "Dimiccoli", "Mean squared displacement"):
        assert words in page.text


@pytest.mark.parametrize(
    ("make", "pictures"),
    [
        (lambda movie: (detect(movie), movie), 3),
        (lambda movie: (track(movie), None), 7),
        (lambda movie: (track(0 * movie), 0 * movie), 3),
        (lambda movie: (pd.DataFrame({"frame": [0], "y": [1.0], "x": [np.pi]}), None), 2),
    ],
    ids=["spots", "no movie", "nothing found", "bare table"],
)
def test_a_page_shows_what_the_table_has(make, pictures):
    movie = simulate("viruses", snr=7, density=4, frames=8, size=64).movie
    assert len(Page(render_report(*make(movie))).pictures) == pictures
