import base64
import shutil
from html.parser import HTMLParser

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest

from algorithms import analysis, detect, track
from algorithms.analysis.colocalisation import with_partners
from algorithms.core.frames import Frames
from algorithms.evaluation.scenes import simulate
from fiji_bridge.cli import run
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.formats.movies.lazy import lazy_movie
from fiji_bridge.formats.report import player, render_report
from tests.analysis.two_colours import cells, two_colours


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pictures, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        for name, value in attributes:
            if name in ("src", "href"):
                kind, content = value.split(",")
                assert kind == "data:image/png;base64"
                self.pictures.append(iio.imread(base64.b64decode(content)))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_keeps_a_name_as_text(tmp_path):
    name = "a &amp; <script>$x^$.tif"
    write_movie(simulate("receptors", snr=7, density=6, frames=12, size=96).movie, tmp_path / name)
    options = ["--epsilon", "0.25", "--frames", "2-", "--filter", "x > 1"]
    assert run(["track", str(tmp_path / name), "-o", str(tmp_path / "report.html"), *options]) == 0
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert len(page.pictures) >= 8
    assert name in page.text
    assert page.tags.count("script") == 2  # the player's data and code
    for words in ("maximum projection", "epsilon = 0.25", "Estimates", "Dimiccoli", "Mean squared displacement"):
        assert words in page.text
    assert "Only frames 2 to 12" in page.text and "were kept: x > 1." in page.text


@pytest.mark.parametrize(
    ("make", "pictures"),
    [
        (lambda movie: (detect(movie), movie), 3),
        (lambda movie: (track(movie), None), 8),
        (lambda movie: (track(0 * movie), 0 * movie), 3),
        (lambda movie: (pd.DataFrame({"frame": [0], "y": [1.0], "x": [np.pi]}), None), 1),
    ],
    ids=["spots", "no movie", "nothing found", "bare table"],
)
def test_a_page_shows_what_the_table_has(make, pictures):
    movie = simulate("viruses", snr=7, density=4, frames=8, size=64).movie
    page = Page(render_report(*make(movie)))
    assert len(page.pictures) == pictures + 2 * ("Runs and pauses" in page.text)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("there is no Chromium")
    flags = "gpu quic background-networking component-update sync"
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=[f"--disable-{flag}" for flag in flags.split()])


@pytest.mark.xdist_group("browser")
def test_in_a_browser_notices_come_first_the_movie_plays_and_a_click_shows_a_track(browser, tmp_path):
    movie = two_colours()
    tracks = analysis.assign_regions(analysis.measure(track(movie, channel=0), movie, margin=2), cells())
    tracks = with_partners(tracks, analysis.colocalise(tracks, track(movie, channel=1), shift=(0, 0)))
    tracks.attrs["notices"] = ["</script><img src=x> stays text"]
    (tmp_path / "report.html").write_text(render_report(tracks, movie), "utf-8")
    page, faults, requests = browser.new_page(), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    headings = page.locator("h2").all_inner_texts()
    assert headings[0] == "Notices"
    assert {"Intensity in each channel", "Regions", "Colocalisation", "Lifetimes"} <= set(headings)
    assert page.inner_text("#notices li") == tracks.attrs["notices"][0]
    assert page.locator("#notices").bounding_box()["y"] < page.locator("#view").bounding_box()["y"]

    spot = tracks[(tracks["frame"] == 5) & (tracks["track"] >= 0)].iloc[6]
    place = [(spot["x"] + 0.5) / 104, (spot["y"] + 0.5) / 100]

    def green():
        return page.evaluate(
            "([x, y]) => view.getContext('2d').getImageData(x * view.width, y * view.height, 1, 1).data[1]", place
        )

    page.select_option("#trails", "none")
    assert green() < 60
    page.click("#play")
    page.locator("#clock", has_not_text="frame 0").wait_for()
    page.click("#play")
    page.fill("#frame", "5")
    assert page.inner_text("#clock") == "frame 5, 2.5 s"
    assert green() > 150

    page.select_option("#trails", "recent")
    box = page.locator("#view").bounding_box()
    page.click("#view", position={"x": place[0] * box["width"], "y": place[1] * box["height"]})
    shown = dict(zip(*(page.locator(f"#numbers {cell}").all_inner_texts() for cell in ("th", "td")), strict=True))
    row = analysis.track_summary(tracks).set_index("track").loc[spot["track"]]
    assert shown["track"] == str(int(spot["track"]))
    for label, name in (("speed (um/s)", "speed"), ("intensity ch2 mean", "intensity_ch2_mean"), ("region", "region")):
        assert float(shown[label]) == pytest.approx(row[name], rel=1e-3)
    assert page.is_visible("#trace")
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_the_player_of_a_long_noisy_crowded_movie_is_bounded(monkeypatch):
    budgets = {"_MOST_FRAMES": 10, "_MOVIE_BYTES": 100_000, "_MOST_TRACKS": 50, "_MOST_POINTS": 400}
    for name, value in budgets.items():
        monkeypatch.setattr(player, name, value)
    rng = np.random.default_rng(0)
    plane = rng.integers(256, size=(900, 700), dtype=np.uint8)
    movie = lazy_movie(lambda index: plane, {"t": 500, "y": 900, "x": 700}, np.uint8)
    table = pd.DataFrame(rng.uniform(0, 700, (100_000, 2)), columns=["y", "x"])
    table = table.assign(frame=np.arange(100_000) % 500, track=np.maximum(np.arange(100_000) // 500 - 100, -1))
    html = player.player(table, [Frames(movie)], analysis.track_summary(table))
    assert len(html) < 180_000
    assert "10 of the 500 frames" in html and "The longest 40 of the 100 tracks" in html
