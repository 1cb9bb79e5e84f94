"""The dialogs, the preview, the Recorder, and long work."""

import numpy as np
import psutil
import pytest

from algorithms import detect
from tests.fiji.checks import assert_same, results


def accept(app, **values):
    app.fill(**values)
    app.press("OK")
    app.wait_until_idle()


def test_a_dialog_shows_the_basics_and_unfolds_the_rest(opened):
    opened.click("Track Particles...")
    basics = {"channel": "1", "epsilon": "1", "frames": "", "rois": True, "tables": True, "overlay": True, "save": ""}
    basics |= {"maps": False, "preview": False, "advanced": False} | (
        {"trackmate": False} if opened.has_trackmate() else {}
    )
    assert opened.fields() == basics
    opened.fill(advanced=True)
    assert {opened.fields()[name] for name in ("sigma", "noise", "max_gap", "max_speed", "stack_axis")} == {"auto"}
    assert {"pixels", "frames", "pixels a frame", "false tracks a movie"} <= set(opened.labels())
    opened.press("Cancel")
    opened.wait_until_idle()
    assert opened.rois() == [] and opened.log() == ""


def test_the_preview_follows_the_frame_and_the_values_and_leaves_nothing(opened, scene):
    def counts(**options):
        return detect(scene[0], **options)["frame"].value_counts()

    opened.macro('run("Track Particles...", "rois=false");')
    before, plain = opened.overlay(), counts()
    opened.click("Detect Spots...")
    opened.fill(preview=True)
    assert opened.wait_for_note("frame 1") == f"{plain[0]} spots in frame 1"
    opened.macro("setSlice(4);")
    assert opened.wait_for_note("frame 4") == f"{plain[3]} spots in frame 4"
    assert len(opened.overlay()) == 1 and opened.drawn().any()
    loose = counts(epsilon=200)
    assert loose[3] > plain[3]
    opened.fill(epsilon="200")
    opened.wait_for_note(f"{loose[3]} spots in frame 4")
    opened.press("Cancel")
    opened.wait_until_idle()
    assert opened.overlay() == before


def test_a_bad_value_is_named_and_the_dialog_comes_back(opened, scene):
    opened.click("Detect Spots...")
    opened.fill(epsilon="many")
    assert "not 'many'" in opened.wait_for_note("epsilon must be a number")
    opened.fill(epsilon="0,5", save="/no/such/folder/spots.csv")
    opened.press("OK")
    opened.wait_for_note("there is no folder")
    assert opened.fields()["epsilon"] == "0,5"
    accept(opened, save="")
    assert_same(results(opened), detect(scene[0], epsilon=0.5))


def test_values_are_remembered_by_dialogs_and_never_by_macros(opened, scene, tmp_path):
    opened.click("Detect Spots...")
    accept(opened, epsilon="50", sigma="2", rois=False, save=str(tmp_path / "spots.csv"))
    assert_same(results(opened), detect(scene[0], epsilon=50, sigma=2))
    opened.macro('run("Detect Spots...", "overlay=false");')
    assert_same(results(opened), detect(scene[0]))
    assert len(opened.rois()) == len(results(opened))
    opened.click("Detect Spots...")
    fields = opened.fields()
    assert [fields[name] for name in ("epsilon", "sigma", "rois", "overlay", "save")] == ["50", "2", False, True, ""]


def test_the_log_gives_the_estimates(opened, scene):
    opened.macro('run("Detect Spots...", "epsilon=1");')
    estimates = detect(scene[0]).attrs["estimates"]
    assert estimates and all(f"Estimated {name.replace('_', ' ')}: " in opened.log() for name in estimates)


@pytest.mark.parametrize("batch", [False, True])
def test_every_command_records_and_replays(opened, cells, tmp_path, batch):
    path = tmp_path / 'é "a" [b] c.csv'
    steps = [
        ("Detect Spots...", {"epsilon": "0.5", "sigma": "1.2 2", "save": str(path)}),
        ("Link Spots...", {"source": "ROI Manager", "linker": "astre", "max_gap": "1"}),
        ("Rate Tracks...", {"drop": True, "epsilon": "1e-9", "rois": False}),
        ("Track Particles...", {}),
    ]
    opened.open_recorder()
    tables = []
    for label, values in steps:
        opened.click(label)
        accept(opened, **values)
        tables.append(results(opened))
    lines, saved = opened.recorded(), path.read_bytes()
    assert len(lines) == len(steps) and lines[-1] == 'run("Track Particles...", "epsilon=1");'
    path.unlink()
    for count in range(1, len(steps) + 1):
        opened.reset()
        opened.macro(f'setBatchMode({int(batch)}); open("{cells}"); {" ".join(lines[:count])} setBatchMode(false);')
        assert_same(results(opened), tables[count - 1])
    assert path.read_bytes() == saved


def test_long_work_shows_progress_leaves_imagej_usable_and_stops_at_esc(opened, scene, cells, tmp_path):
    (tmp_path / "spots.csv").write_text("earlier")
    opened.open_endless_movie()
    opened.click("Detect Spots...")
    opened.fill(save=str(tmp_path / "spots.csv"), detector="paper", radii="3")
    opened.press("OK")
    assert "(Esc to stop)" in opened.wait_for_status("/100000")
    opened.macro(f'selectImage("{cells.name}"); run("Invert", "stack"); run("Detect Spots...", "dark rois=false");')
    meanwhile = results(opened)
    assert len(meanwhile) > 0
    assert opened.escape() < 5  # the benchmark measures it; the job alone would take over an hour
    assert [path.name for path in tmp_path.iterdir()] == ["spots.csv"]
    assert (tmp_path / "spots.csv").read_text() == "earlier"
    assert opened.rois() == []
    np.testing.assert_array_equal(results(opened), meanwhile)


def test_esc_stops_the_macro_too(app):
    app.open_endless_movie()
    app.start_macro('run("Detect Spots...", "detector=paper radii=3"); return "went on";')
    app.wait_for_status("/100000")
    app.escape()
    assert app.finish_macro()[0] is None


def test_closing_the_image_ends_the_work_with_a_message(app):
    app.open_endless_movie()
    app.click("Detect Spots...")
    app.fill(detector="paper", radii="3")
    app.press("OK")
    app.wait_for_status("/100000")
    app.macro("close();")
    assert "endless" in app.dismiss_message()


def test_a_killed_server_is_reported_and_restarted(opened, scene):
    if not opened.has_server:
        assert opened.children() == []
        return
    opened.open_endless_movie()
    opened.click("Detect Spots...")
    opened.fill(detector="paper", radii="3")
    opened.press("OK")
    opened.wait_for_status("/100000")
    (server,) = map(psutil.Process, opened.children())
    assert server.net_connections("inet") == []
    server.kill()
    assert "The next command starts it again" in opened.dismiss_message()
    opened.macro('close(); run("Detect Spots...", "epsilon=1");')
    assert_same(results(opened), detect(scene[0]))
    (second,) = opened.children()
    opened.macro('run("Detect Spots...", "epsilon=1");')
    assert opened.children() == [second] != [server.pid]
