import signal
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr

from algorithms.core.errors import InputError
from fiji_bridge.formats.atomic import atomic_path
from fiji_bridge.formats.movies import read_movie, write_movie
from fiji_bridge.formats.tables import read_table
from fiji_bridge.formats.writing import check_outputs, write, write_all


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"imagej": True},
        {"ome": True},
        {"metadata": None},
        {"compression": "zlib"},
        {"imagej": True, "truncate": True},
    ],
    ids=str,
)
def test_a_tiff_cut_anywhere_is_refused_or_whole(tmp_path, pixels, options, capfd):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    whole = (tmp_path / "a.tif").read_bytes()
    for size in [0, 3, 7, 20, *range(100, len(whole), 331)]:
        (tmp_path / "cut.tif").write_bytes(whole[:size])
        try:
            movie = read_movie(tmp_path / "cut.tif")
        except InputError as error:
            assert "cut.tif" in str(error)
            assert "\n" not in str(error)
        else:
            np.testing.assert_array_equal(movie, pixels)
    assert capfd.readouterr().err == ""


def test_a_damaged_frame_is_named_when_it_is_read(tmp_path, pixels):
    for index, frame in enumerate(pixels):
        (tmp_path / f"{index}.png").write_bytes(imagecodecs.png_encode(frame)[: 500 if index == 3 else None])
    movie = read_movie(tmp_path)
    with pytest.raises(InputError, match=r"3\.png: it is truncated"):
        movie[3].load()


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.zip", "a.nd2", "a.czi", "a.lif", "a.xml", "a.geff", "a.zarr"])
@pytest.mark.parametrize("reader", [read_movie, read_table])
def test_a_missing_or_foreign_file_gets_one_line(tmp_path, name, reader):
    for _ in range(2):
        with pytest.raises(InputError, match=name) as error:
            reader(tmp_path / name)
        assert "\n" not in str(error.value)
        (tmp_path / name).write_bytes(b"neither a movie nor a table\n" * 40)


@pytest.mark.parametrize("name", ["a.xml", "a.simple.xml", "a.isbi.xml"])
def test_truncated_xml(tmp_path, tracks, name):
    write(tracks, tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-40])
    with pytest.raises(InputError, match="truncated"):
        read_table(tmp_path / name)


@pytest.mark.parametrize("external", [False, True])
def test_xml_entities_are_not_expanded(tmp_path, pixels, external):
    (tmp_path / "other.txt").write_text("7")
    entity = f'SYSTEM "{(tmp_path / "other.txt").as_uri()}"' if external else '"7"'
    doctype = f"<!DOCTYPE root [<!ENTITY e {entity}>]>"
    (tmp_path / "a.xml").write_text(f"{doctype}<root><TrackContestISBI2012>&e;</TrackContestISBI2012></root>")
    with pytest.raises(InputError, match="entities"):
        read_table(tmp_path / "a.xml")
    tifffile.imwrite(
        tmp_path / "a.tif", pixels, description=f'<?xml version="1.0"?>{doctype}<OME>&e;</OME>', metadata=None
    )
    with pytest.raises(InputError, match="entities"):
        read_movie(tmp_path / "a.tif")


def test_headers_that_claim_too_much_are_refused(tmp_path, pixels):
    tifffile.imwrite(tmp_path / "wide.tif", pixels[0], metadata=None)
    with tifffile.TiffFile(tmp_path / "wide.tif", mode="r+b") as tif:
        for tag in ("ImageWidth", "ImageLength"):
            tif.pages.first.tags[tag].overwrite(100_000)
    tifffile.imwrite(tmp_path / "long.tif", pixels[0], description="ImageJ=1.54p\nimages=2000000000\n", metadata=None)
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels, metadata={"axes": "TYX"})
    tifffile.tiffcomment(
        tmp_path / "a.ome.tif", tifffile.tiffcomment(tmp_path / "a.ome.tif").replace('T="6"', 'T="999999999"')
    )
    zarr.create_array(tmp_path / "a.zarr", shape=(10**9, 512, 512), chunks=(1, 512, 512), dtype="u2")
    header = b"IHDR" + struct.pack(">IIBBBBB", 60_000, 60_000, 8, 0, 0, 0, 0)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header)))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"header claims .* above the limit"):
            read_movie(path)


def test_more_than_ten_million_planes_are_refused(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(10**7 + 1, 8, 8), chunks=(1, 8, 8), dtype="u1")
    with pytest.raises(InputError, match="10,000,000 planes"):
        read_movie(tmp_path / "a.zarr")


def test_the_limits_can_be_set(tmp_path, movie):
    write_movie(movie, tmp_path / "a.tif")
    for limit in ("max_gigabytes", "max_megapixels"):
        with pytest.raises(InputError, match=f"raise {limit}"):
            read_movie(tmp_path / "a.tif", **{limit: 1e-6})


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["missing/a.csv"], "there is no folder"),
        (["folder.csv"], "it is a folder"),
        (["folder.geff"], "it is a folder"),
        (["a.docx"], "must end with one of .csv"),
        (["a.csv", "folder.csv/../a.csv"], "named twice"),
        (["n" * 300 + ".csv"], "too long"),
        (["input.csv"], "never overwritten"),
        (["link.csv"], "never overwritten"),
        (["twin.csv"], "never overwritten"),
    ],
)
def test_outputs_are_checked_before_the_work(tmp_path, names, message):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "folder.geff").mkdir()
    (tmp_path / "input.csv").write_text("x,y\n")
    (tmp_path / "link.csv").symlink_to("input.csv")
    (tmp_path / "twin.csv").hardlink_to(tmp_path / "input.csv")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        check_outputs([tmp_path / name for name in names], [tmp_path / "input.csv"])
    assert contents(tmp_path) == before


def test_a_movies_own_files_are_never_overwritten(tmp_path, tracks, pixels):
    for index, frame in enumerate(pixels):
        tifffile.imwrite(tmp_path / f"{index}.tif", frame)
    for source in (tmp_path, tmp_path / "*.tif", tmp_path / "2.tif"):
        with pytest.raises(InputError, match="never overwritten"):
            write_movie(read_movie(source), tmp_path / "2.tif")
    write(tracks, tmp_path / "a.xml", movie=read_movie(tmp_path))
    np.testing.assert_array_equal(read_movie(tmp_path), pixels)


@pytest.fixture
def outputs(tmp_path, tracks, movie):
    """The outputs of an earlier run."""
    paths = [tmp_path / name for name in ("a.csv", "a.xml", "a.isbi.xml")]
    write_all(tracks[:3], paths, movie=movie // 2)
    return paths


def test_ctrl_c_while_writing_leaves_earlier_outputs(tmp_path, outputs, tracks, movie):
    def interrupt(stage, done, total):
        if "isbi" in stage:
            raise KeyboardInterrupt

    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write_all(tracks, [tmp_path / "new.csv", *outputs], movie=movie, progress=interrupt)
    assert contents(tmp_path) == before


def test_ctrl_c_between_the_renames_restores_earlier_outputs(tmp_path, outputs, tracks, monkeypatch):
    replace = Path.replace

    def interrupted(path, target):
        if path.name == "a.isbi.xml":
            raise KeyboardInterrupt
        return replace(path, target)

    before = contents(tmp_path)
    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_all(tracks, [tmp_path / "new.csv", *outputs])
    assert contents(tmp_path) == before


def test_running_out_of_space_leaves_earlier_outputs(tmp_path, outputs, tracks):
    resource = pytest.importorskip("resource", reason="file sizes can be limited only on Unix")
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"cannot write .*a\.xml"):
            write_all(tracks, outputs)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert contents(tmp_path) == before


def test_an_output_has_ordinary_permissions_and_follows_a_link(tmp_path):
    (tmp_path / "plain").touch()
    (tmp_path / "link").symlink_to("real")
    with atomic_path(tmp_path / "link") as draft:
        draft.write_text("new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "plain", "real"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"x": np.nan}, "finite"), ({"frame": -1}, "counted from 0"), ({"track": 0}, "two spots in frame 0")],
)
def test_a_table_that_trackmate_could_not_load_is_refused(tmp_path, tracks, change, message):
    with pytest.raises(InputError, match=message):
        write(tracks.assign(**change), tmp_path / "a.xml")
    assert not contents(tmp_path)
