import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from algorithms.core.results import record_of
from fiji_bridge.formats.tables import read_table
from fiji_bridge.formats.tables.lineage import Edges, edges_of, tracks_of
from fiji_bridge.formats.writing import write


@pytest.fixture(params=["tracks", "tracks_3d"])
def table(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("name", ["a.xml", "a.geff"])
def test_the_table_and_its_record_read_back_whole(tmp_path, table, name):
    for part in (table, table[table.track < 0].iloc[:, :7].reset_index(drop=True), table[:0]):
        write(part, tmp_path / name)
        back = read_table(tmp_path / name)
        pd.testing.assert_frame_equal(back[list(part)], part, rtol=1e-12)
        assert back.attrs == table.attrs


def test_csv_has_one_header_row_and_keeps_the_calibration(tmp_path, table):
    write(table, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), table, rtol=1e-14)
    back = read_table(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(back, table, rtol=1e-14)
    assert (record_of(back).calibration.x, record_of(back).calibration.t) == (0.16, 0.25)
    write(table[:0], tmp_path / "a.csv")
    assert list(read_table(tmp_path / "a.csv")) == list(table)


@pytest.mark.parametrize("name", ["a.simple.xml", "a.isbi.xml"])
def test_the_formats_of_tracks_alone_keep_them(tmp_path, table, name):
    write(table, tmp_path / name)
    back = read_table(tmp_path / name)
    linked = table[table.track >= 0].sort_values(["track", "frame"], ignore_index=True)
    pd.testing.assert_frame_equal(back, linked[list(back)], rtol=1e-12)
    assert back.attrs == table.attrs


@pytest.mark.parametrize("name", ["a.csv", "a.xml", "a.geff"])
def test_text_stays_text(tmp_path, name):
    labels = ["=1+1", "'@x", '<a b="c">&amp;', "\u00b5,\n;", "-x"]
    table = pd.DataFrame({"frame": 0, "y": 1.0, "x": 2.0, "label": labels, '=a "b" <%s>': 1.5})
    write(table, tmp_path / name)
    pd.testing.assert_frame_equal(read_table(tmp_path / name), table)
    if name == "a.csv":
        with (tmp_path / name).open(encoding="utf-8", newline="") as file:
            assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)


def test_geff_reads_our_graph_and_we_read_its(tmp_path, tracks):
    geff = pytest.importorskip("geff", reason="the geff extra is not installed")
    from geff.convert import from_trackmate_xml_to_geff

    write(tracks, tmp_path / "a.geff")
    graph, metadata = geff.read(tmp_path / "a.geff")
    assert (len(graph), len(graph.edges)) == (16, 12)
    assert [(axis.name, axis.scale) for axis in metadata.axes] == [("frame", 0.25), ("y", 0.16), ("x", 0.16)]
    write(tracks.drop(columns=["split_from", "merges_into"]), tmp_path / "a.xml")
    with pytest.warns(UserWarning):
        from_trackmate_xml_to_geff(tmp_path / "a.xml", tmp_path / "b.geff")
    back = read_table(tmp_path / "b.geff", pixel_size=0.16)
    np.testing.assert_allclose(back[["frame", "y", "x"]], tracks[~tracks.interpolated][["frame", "y", "x"]])
    assert sorted(back.track[back.track >= 0].value_counts()) == [2, 5, 5]


@settings(max_examples=100)
@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 2)), max_size=14))
def test_a_graph_of_splits_and_merges_survives_as_columns(links):
    """Three spots a frame. Every edge is kept as long as no spot both splits and feeds a merge."""
    pairs = {(source, source // 3 * 3 + 3 + place) for source, place in links}
    source, target = np.array(sorted(pairs), int).reshape(-1, 2).T
    frame = np.arange(15) // 3
    columns = tracks_of(frame, Edges(source, target, np.zeros(len(source), np.int8)), np.full(15, np.nan))
    edges = edges_of(pd.DataFrame({"frame": frame, **columns}))
    kept = set(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
    assert kept <= pairs
    assert all((source == a).sum() > 1 and (target == b).sum() > 1 for a, b in pairs - kept)
