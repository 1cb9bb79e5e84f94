"""The measures' menu commands, in a real ImageJ."""

import numpy as np
import pandas as pd
import pytest
import tifffile

from fiji_bridge.formats.movies import write_movie
from tests.analysis.two_colours import FLUX, cells, two_colours

TRACK = 'run("Track Particles...", "channel={} epsilon=0.01 rois=false");'
AREAS = """
    makeOval(3, 4, 27, 21); roiManager("add");
    makePolygon(33, 2, 71, 9, 64, 47, 50, 20, 35, 44); roiManager("add");
    makeRectangle(2, 52, 45, 40); setKeyDown("alt"); makeOval(8, 56, 13, 12); setKeyDown("none"); roiManager("add");
    makeRectangle(75, 5, 25, 40, 12); roiManager("add");
    makePolygon(55, 55, 90, 52, 92, 85, 60, 90); run("Fit Spline"); roiManager("add");
    areas = "";
    for (i = 0; i < 5; i++) { roiManager("select", i); getRawStatistics(n); areas += " " + n; }
    roiManager("deselect"); run("Select None");
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deux couleurs")
    write_movie(two_colours(), folder / "cells.tif")
    tifffile.imwrite(folder / "cells_masks.tif", cells())
    return folder


def test_every_measure_runs_from_a_macro_and_amends_the_result(app, folder, tmp_path):
    app.macro(f'open("{folder}/cells_masks.tif"); open("{folder}/cells.tif");' + TRACK.format(1))
    assert "only one channel" in app.failing_macro('run("Colocalise...", "channel=1");')
    assert "no regions" in app.failing_macro('run("Count in Regions...", "channel=1");')
    app.macro('run("Measure Channels...", "margin=2");')
    tracks = pd.DataFrame(app.table("Tracks"))
    assert np.sort(tracks["intensity_ch2_mean"]) == pytest.approx(np.repeat([0, FLUX / 2], 8), abs=0.06 * FLUX)

    counted = app.macro(AREAS + 'run("Count in Regions...", "channel=1"); return areas;')
    areas, theirs = 100 * np.array(app.table("Regions")["area"]), np.array(counted.split(), float)
    assert areas[:3] == pytest.approx(theirs[:3], abs=1.01)
    assert areas == pytest.approx(theirs, rel=0.02)
    app.macro(f'run("Count in Regions...", "label_image=cells_masks.tif save_table=[{tmp_path}/r.csv]");')
    assert list(app.table("Regions")["tracks"]) == pd.read_csv(tmp_path / "r.csv")["tracks"].tolist() == [8, 4, 0]

    share = app.macro(
        TRACK.format(2)
        + 'run("Colocalise...", "channel=1 shift=0"); return call("contrario.Result.get", "pairs summary", "share", 0);'
    )
    app.macro(f'run("Find Runs...", "channel=1"); run("Survival Curve...", "channel=1 save=[{tmp_path}/all.csv]");')
    assert float(share) == pytest.approx(0.5, abs=0.05)
    assert app.table("Survival Summary")["mean_lifetime"][0] == pytest.approx(3.75)
    assert {"intensity_ch2", "region", "colocalised", "directed"} <= set(pd.read_csv(tmp_path / "all.csv"))


def test_a_dialog_measures_the_filtered_result_and_is_recorded(app, folder):
    app.macro(
        f'open("{folder}/cells.tif");' + TRACK.format(1) + 'run("Filter Results...", "filter=[track.spots >= 8]");'
    )
    app.open_recorder()
    app.click("Survival Curve...")
    app.fill(bleaching_rate="0.01")
    app.press("OK")
    app.wait_until_idle()
    assert app.table("Survival Summary")["tracks_ended"][0] == 8
    assert app.recorded() == ['run("Survival Curve...", "channel=1 bleaching_rate=0.01");']


def test_conditions_are_compared_from_a_macro(app, tmp_path):
    for name, paired in (("control_1", 4), ("control_2", 6), ("drug_1", 12)):
        write_movie(two_colours(paired=paired).isel(t=3, c=1, drop=True), tmp_path / f"{name}.tif")
    app.macro(f'run("Compare Conditions...", "movie_folder=[{tmp_path}] epsilon=0.01 panels=count");')
    assert list(app.table("Conditions")["n"])[:2] == [2, 1]
    assert pd.read_csv(tmp_path / "results" / "movies.csv")["count"].tolist() == pytest.approx([16] * 3, abs=1)
    assert (tmp_path / "results" / "figure.pdf").exists()
