"""The measures' commands, and `contrario compare`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from roifile import roiwrite

import algorithms
from algorithms.evaluation.scenes import simulate
from fiji_bridge import write
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.formats.report import page
from tests.analysis.two_colours import FLUX, cells, two_colours
from tests.formats.test_regions import square


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    folder, movie = tmp_path_factory.mktemp("tracked"), two_colours()
    write_movie(movie, folder / "cells.tif")
    for channel in (0, 1):
        write(algorithms.track(movie, channel=channel, epsilon=0.01), folder / f"{channel + 1}.csv")
    return folder


@pytest.fixture
def files(tracked, tmp_path):
    shutil.copytree(tracked, tmp_path, dirs_exist_ok=True)


def test_measure_writes_points_summaries_and_trackmate_features(contrario, files):
    contrario("measure", "1.csv", "cells.tif", "-o", "m.csv", "-o", "m.xml", "--margin", 2, "--summary", "s.csv")
    rows = pd.read_csv("s.csv")
    assert rows["intensity_ch1_mean"].mean() == pytest.approx(FLUX, rel=0.05)
    assert np.sort(rows["intensity_ch2_mean"]) == pytest.approx(np.repeat([0, FLUX / 2], 8), abs=0.06 * FLUX)
    assert abs(rows["intensity_ch1_after"].mean()) < 0.02 * FLUX
    assert all(f' {key}="' in Path("m.xml").read_text("utf-8") for key in ("INTENSITY_CH2", "TRACK_INTENSITY_CH2_MEAN"))


def test_regions_from_labels_and_from_rois(contrario, files):
    tifffile.imwrite("labels.tif", cells())
    contrario("regions", "1.csv", "labels.tif", "-o", "r.csv", "--movie", "cells.tif", "--summary", "s.csv")
    rows = pd.read_csv("r.csv")
    assert rows["tracks"].tolist() == [8, 4, 0]
    assert rows["area"].tolist() == pytest.approx([48 * 1.04, 22 * 1.04, 5 * 1.04])
    assert pd.read_csv("s.csv")["region"].value_counts().to_dict() == {1: 8, 2: 4, 0: 4}
    roiwrite("RoiSet.zip", [square("=cell", 0, 0, 48), square("nucleus", 4, 4, 22)])
    told = contrario("regions", "1.csv", "RoiSet.zip", "-o", "r.csv", "--movie", "cells.tif").err
    assert pd.read_csv("r.csv")[["name", "tracks"]].to_numpy().tolist() == [["'=cell", 3], ["nucleus", 1]]
    assert "overlap" in told


def test_colocalise_survival_and_runs(contrario, files):
    contrario("colocalise", "1.csv", "2.csv", "-o", "p.csv", "--estimates", "e.csv", "--shift", 0, "--points", "c.csv")
    assert len(pd.read_csv("p.csv")) == 8
    assert pd.read_csv("e.csv")["share"][0] == pytest.approx(0.5, abs=0.05)
    assert pd.read_csv("c.csv").groupby("track")["colocalised"].all().sum() == 8
    said = contrario("survival", "1.csv", "-o", "v.csv", "--movie", "cells.tif").out
    assert "Mean lifetime 3.75 s, from 16 tracks" in said
    assert pd.read_csv("v.csv")["survival"].tolist()[5:] == pytest.approx([1, 0.75, 0.5, 0.25, 0])
    contrario("runs", "1.csv", "-o", "r.csv")
    assert list(pd.read_csv("r.csv"))[:2] == ["track", "state"]


def test_the_commands_work_in_3d(contrario):
    movie, truth = simulate("viruses", snr=7, density=6, frames=5, size=48)
    write_movie(movie, "stack.tif")
    write(truth, "t.csv")
    tifffile.imwrite("labels.tif", np.repeat([1, 2], 5).astype(np.uint8)[:, None, None] * np.ones((48, 48), np.uint8))
    contrario("measure", "t.csv", "stack.tif", "-o", "m.csv")
    assert pd.read_csv("m.csv")["intensity_ch1"].median() == pytest.approx(57.5 * (2 * np.pi) ** 1.5 * 1.69, rel=0.05)
    contrario("regions", "t.csv", "labels.tif", "-o", "r.csv", "--movie", "stack.tif")
    assert pd.read_csv("r.csv")["volume"].tolist() == pytest.approx([5 * 48 * 48 * 0.003] * 2)
    assert pd.read_csv("r.csv")["spots"].tolist() == [(truth["z"] < 4.5).sum(), (truth["z"] >= 4.5).sum()]
    assert "z" in contrario("colocalise", "t.csv", "m.csv", "-o", "p.csv", "--shift", "1 2", status=1).err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["survival", "1.csv", "-o", "1.csv"], "cannot write"),
        (["survival", "1.csv", "-o", "v.xml"], "ends with .csv"),
        (["regions", "1.csv", "cells.tif", "-o", "r.csv"], "2 channels"),
        (["regions", "1.csv", "none.zip", "-o", "r.csv"], "none.zip"),
        (["compare", "1.csv", "-o", "out"], "movie and condition"),
        (["compare", ".", "-o", "out", "--channel", 3], "2 channels"),
        (["compare", ".", "-o", "out", "--panels", "sped"], "panels must be among"),
    ],
)
def test_bad_input_is_named(contrario, files, arguments, words):
    assert words in contrario(*arguments, status=1).err


def test_from_a_folder_to_the_figure_and_then_from_a_sheet_without_tracking_again(contrario, monkeypatch):
    monkeypatch.setattr(page, "charts", lambda *tables: [])  # slow, and tested with the report
    monkeypatch.setattr(page, "images", lambda *tables: [])
    monkeypatch.setattr(page, "measure_sections", lambda *tables: "")
    Path("movies").mkdir()
    for seed, (name, paired, step) in enumerate([("drug", 12, 0.8), ("wt", 6, 0.4)] * 2):
        write_movie(two_colours(seed, paired, step), f"movies/{name}_day{seed // 2 + 1}_cell1.tif")
        tifffile.imwrite(f"movies/{name}_day{seed // 2 + 1}_cell1_masks.tif", cells())
    contrario("compare", "movies", "-o", "out", "--epsilon", 0.1)
    rows = pd.read_csv("out/conditions.csv").set_index("measure")
    assert rows.loc["share", ["condition", "n", "of"]].to_numpy().tolist() == [
        [c, 2, "replicates"] for c in ("wt", "drug")
    ]
    assert rows.loc["share", "mean"].tolist() == pytest.approx([6 / 16, 12 / 16], abs=0.05)
    assert rows.loc["diffusion", "mean"].tolist() == pytest.approx([0.0016, 0.0064], rel=0.3)
    assert rows.loc["lifetime", "mean"].tolist() == pytest.approx([3.75, 3.75], rel=0.05)
    assert len(pd.read_csv("out/regions.csv")) == 12
    for words in (
        "channel 1 (epsilon = 0.1",
        "those of channel 2",
        "wt: n = 2, from 2 movies",
        "paired t",
        "(a) Spots",
    ):
        assert words in Path("out/methods.txt").read_text("utf-8")
    assert Path("out/figure.pdf").read_bytes().startswith(b"%PDF")

    monkeypatch.setattr(algorithms, "track", None)
    Path("broken.tif").write_text("no movie")
    Path("sheet.csv").write_text("File;Condition\nmovies\\wt_day1_cell1.tif;$a_$ <b>\nbroken.tif;b\n", "utf-8-sig")
    arguments = ("sheet.csv", "-o", "out", "--epsilon", 0.1, "--panels", "msd count")
    assert "1 of 2 movies failed" in contrario("compare", *arguments, status=1).err
    assert pd.read_csv("out/movies.csv")["error"].notna().tolist() == [False, True]
    assert "$a_$ &lt;b&gt;" in Path("out/figure.svg").read_text("utf-8")
