"""Folders of frames: the axes that their names and their microscopes' index files give."""

import json
import random

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from algorithms.core.calibration import calibration_of
from algorithms.core.errors import InputError
from fiji_bridge import read_movie
from fiji_bridge.formats.movies.folders.labels import by_labels
from fiji_bridge.formats.movies.folders.names import by_pattern
from fiji_bridge.formats.movies.grid import Grid
from fiji_bridge.formats.movies.stack import Request

SIZES = {"p": 2, "t": 11, "c": 2, "z": 3}


def fill(folder, template, axes, **options):
    """Write a file for each index along `axes`, with that index in its first pixels. Return the last position's."""
    for index in np.ndindex(*(SIZES[axis] for axis in axes)):
        at = dict.fromkeys(SIZES, 0) | dict(zip(axes, index, strict=True))
        extra = {"dye": ("Cy5", "GFP")[at["c"]], "nm": (488, 561)[at["c"]], "t0": at["t"], "z0": at["z"]}
        extra |= {"ms": 37 * at["t"] + 5 * at["c"], "half": at["t"] / 2, "row": "BC"[at["p"]]}
        path = folder / template.format(**{axis: n + 1 for axis, n in at.items()}, **extra)
        path.parent.mkdir(exist_ok=True, parents=True)
        tifffile.imwrite(path, np.resize(np.uint16(list(at.values())), (2, 4)), metadata=None, **options)


def assert_axes(movie, axes):
    """Each plane holds the index at which it is found."""
    assert movie.sizes == {axis: SIZES[axis] for axis in "tcz" if axis in axes} | {"y": 2, "x": 4}
    for index in np.ndindex(movie.shape[:-2]):
        at = dict.fromkeys(SIZES, 0) | {"p": int("p" in axes)} | dict(zip(movie.dims, index, strict=False))
        assert list(movie.values[index][0]) == list(at.values())


NAMINGS = {
    "exportz{z}t{t:02}.tif": "tz",
    "cellxy{p}t{t:02}.tif": "pt",
    "cellt{t:02}xy{p}z{z}c{c}.tif": "ptcz",
    "2024_11_21_T{t:02}_{dye}.tif": "tc",
    "exp_w{c}TIRF {nm}_t{t}.TIF": "tc",
    "exp_w{c}{dye}_s{p}_t{t}.TIF": "ptc",
    "TimePoint_{t}/ZStep_{z}/plate_{row}02_s1_w{c}.TIF": "ptcz",
    "Pos{p}/img_{t0:09}_{dye}_{z0:03}.tif": "ptcz",
    "TSeries-001_Cycle{t:05}_Ch{c}_{z:06}.ome.tif": "tcz",
    "TSeries-001_Cycle00001_Ch{c}_{t:06}.ome.tif": "tc",
    "A_D08_T{t:04}F{p:03}L01A{c:02}Z{z:02}C{c:02}.tif": "ptcz",
    "W0002F{p:04}T{t:04}Z{z:03}C{c}.tif": "ptcz",
    "Images/r02c02f{p:02}p{z:02}-ch{c}sk{t}fk1fl1.tiff": "ptcz",
    "Series003_t{t:02}_z{z}_ch{c:02}.tif": "tcz",
    "zen_s{p}t{t:02}c{c}_ORG.tif": "ptc",
    "{row}02_{t:03}.tif": None,
    "cell_{nm}_{t:03}.tif": "tc",
    "cell_ch{c}_{t:04}.tif": "tc",
    "cell_t{t}_c{c}_{ms}ms.tif": "tc",
    "cell_t{half:.1f}s.tif": "t",
    "cell_2024-03-01_23-{t:02}-00.tif": "t",
    "VID1_B2_{p}_00d{t:02}h00m.tif": None,
    "37C_{t:04}.tif": "t",
    "every 2s_{t:04}.tif": "t",
    "time_series_{t}.tif": "t",
    "field{p}.tif": "p",
    "cell_ch{c:02}.tif": "c",
    "cell_{nm}.tif": "c",
    "plate_D03f00d{c}.tif": "c",
    "cell_s{p}.tif": "p",
    "plate_A{p:02}.tif": "p",
    "cell{p}_t{t:03}.tif": None,
    "cell_{z}_{t}.tif": None,
    "cell{p}.{t:03}.tif": None,
    "cellc{c}.tif": None,
    "{dye}.tif": None,
    "t{t}/{z:03}.tif": None,
    "z{z}/slice{t}.tif": None,
    "z{z}/{t:03}.tif": "tz",
    "cell_color{c:03}.tif": "c",
}


@pytest.mark.parametrize("template", NAMINGS)
def test_names_give_the_right_axes_or_a_refusal(tmp_path, template):
    axes = NAMINGS[template]
    fill(tmp_path, template, axes or "ptcz")
    if axes is None:
        with pytest.raises(InputError, match="set pattern"):
            read_movie(tmp_path)
    else:
        assert_axes(read_movie(tmp_path, position=1 if "p" in axes else None), axes)


def test_the_pattern_that_a_refusal_suggests_opens_the_folder(tmp_path):
    fill(tmp_path, "cell{p}_t{t:03}.tif", "pt")
    with pytest.raises(InputError, match=r'"cell\{p\}_t\{t\}"'):
        read_movie(tmp_path)
    tifffile.imwrite(tmp_path / "mask.tif", np.zeros((5, 5)))
    assert_axes(read_movie(tmp_path, pattern="cell{p}_t{t}", position=1), "pt")
    with pytest.raises(InputError, match="same plane"):
        read_movie(tmp_path, pattern="*_t{t}.tif")
    with pytest.raises(InputError, match="no file matches"):
        read_movie(tmp_path, pattern="other{t}.tif")


@pytest.mark.parametrize("template", ["{t:03}.tif", "IMG_{t:04}.tif", "{t}/img.tif", "ch{c}/{t:03}.tif"])
def test_an_unlabelled_number_is_time_with_one_notice(tmp_path, template):
    fill(tmp_path, template, "tc" if "{c}" in template else "t")
    (notice,) = read_movie(tmp_path).attrs["notices"]
    assert "taken as time points" in notice


def test_numbered_stills_open_as_the_notice_says(tmp_path):
    fill(tmp_path, "{p:03}.tif", "p")
    assert_axes(read_movie(tmp_path, pattern="*{p}", position=1), "p")


def test_frames_in_a_folder_for_each_time_open_as_the_refusal_says(tmp_path):
    fill(tmp_path, "t{t}/img_{z:03}.tif", "tz")
    with pytest.raises(InputError, match=r'"t\{t\}/\*\{z\}"'):
        read_movie(tmp_path)
    assert_axes(read_movie(tmp_path, pattern="t{t}/*{z}"), "tz")


@pytest.mark.parametrize(
    "times",
    [
        "0.05 0.1 0.15 0.2",
        "0,25 0,5 0,75 1,0 1,25",
        "0min 30min 1h 1.5h 2h",
        "500ms 1s 90s 2min",
        "1h5m 1h10m 1h50m 2h5m",
        "0m30s 0m45s 1m0s",
        "2023y12m31d_23h30m 2024y01m01d_00h00m 2024y01m01d_00h30m",
        "2024-01-01_10-00-00.95 2024-01-01_10-00-01.1 2024-01-01_10-00-01.25",
    ],
)
def test_times_are_ordered_by_their_value(times):
    names = [f"cell_{time}.tif" for time in times.split()]
    placings = [by_labels(sorted(names))] + [by_pattern(names, "cell_{t}.tif")] * (times[:2] != "20")
    for places in placings:
        assert sorted(sorted(names), key=lambda name: places[name].t) == names


@pytest.mark.parametrize("counts", [range(1, 13), range(0, 150, 25)])
def test_a_count_after_a_point_is_no_fraction(counts):
    names = [f"cell1.{count}.tif" for count in counts]
    assert sorted(names, key=by_labels(sorted(names)).get) == names


def test_missing_files(tmp_path):
    fill(tmp_path, "a_t{t}_c{c}.tif", "tc")
    (tmp_path / "a_t11_c2.tif").unlink()
    movie = read_movie(tmp_path)
    assert (movie.sizes["t"], movie.sizes["c"]) == (10, 2)
    assert "stopped early" in movie.attrs["notices"][0]
    (tmp_path / "a_t4_c2.tif").unlink()
    with pytest.raises(InputError, match="missing from frame 3"):
        read_movie(tmp_path)
    for t in (2, 6, 8, 10):
        (tmp_path / f"a_t{t}_c2.tif").unlink()
    (tmp_path / "a_t5_c1.tif").rename(tmp_path / "a_t15_c1.tif")
    (tmp_path / "a_t5_c2.tif").unlink()
    with pytest.raises(InputError, match="missing"):
        read_movie(tmp_path)
    assert "numbering skips" in read_movie(tmp_path / "*c1.tif").attrs["notices"][0]


def test_a_channel_taken_every_other_frame_is_left_out(tmp_path):
    fill(tmp_path, "a_t{t}_c{c}.tif", "tc")
    for t in range(2, 11, 2):
        (tmp_path / f"a_t{t}_c2.tif").unlink()
    movie = read_movie(tmp_path)
    assert_axes(movie, "t")
    assert "left out" in movie.attrs["notices"][0]


def test_frames_that_kept_their_stacks_header(tmp_path):
    fill(tmp_path, "{t:03}.tif", "t", description="ImageJ=1.49i\nimages=3500\nslices=3500\n")
    assert_axes(read_movie(tmp_path), "t")
    assert "claims 3500" in read_movie(tmp_path / "001.tif").attrs["notices"][0]


def test_a_frame_with_another_header_is_parsed(tmp_path, pixels):
    options = [{}, {}, {"byteorder": ">"}, {"byteorder": ">"}, {"compression": "zlib"}, {"description": "x"}]
    for t, (frame, own) in enumerate(zip(pixels, options, strict=True)):
        tifffile.imwrite(tmp_path / f"t{t}.tif", frame, metadata=None, **own)
    np.testing.assert_array_equal(read_movie(tmp_path), pixels)
    tifffile.imwrite(tmp_path / "t1.tif", pixels[1].T, metadata=None)
    with pytest.raises(InputError, match=r"t1\.tif is 32 x 24"):
        read_movie(tmp_path).load()


def test_movies_of_single_channels_are_joined(tmp_path, pixels):
    for channel in (1, 2):
        tifffile.imwrite(tmp_path / f"a_ch{channel}.tif", pixels * channel, imagej=True, metadata={"axes": "TYX"})
    np.testing.assert_array_equal(read_movie(tmp_path), np.stack([pixels, 2 * pixels], 1))


def test_nis_elements_tags_give_the_calibration_and_vouch_for_the_labels(tmp_path):
    for t, z in np.ndindex(3, 2):
        tags = [(65325, "d", 1, 500.0 * t + z), (65326, "d", 1, 0.11), (65329, "d", 4, (0, 0, 0.4 * z, 0))]
        tifffile.imwrite(tmp_path / f"cellt{t}z{z}.tif", np.zeros((2, 4), "u2"), extratags=tags, metadata=None)
    found = calibration_of(read_movie(tmp_path))
    assert (found.x, found.z, found.t) == pytest.approx((0.11, 0.4, 0.5))
    for path in tmp_path.iterdir():
        path.rename(tmp_path / f"cellc{path.name[5]}.tif") if path.name.endswith("z0.tif") else path.unlink()
    assert read_movie(tmp_path).dims == ("c", "y", "x")


def test_metamorphs_index_names_the_axes(tmp_path):
    index = '"NDInfoFile", Version 1.0\n"DoTimelapse", TRUE\n"NTimePoints", 9\n"Stage2", "edge"\n"WaveName1", "DIC"\n'
    (tmp_path / "exp.nd").write_text(index + '"WaveName2", "GFP_2"\n"DoZSeries", TRUE\n"ZStepSize", 0,5\n"EndFile"\n')
    stacks = np.random.default_rng(0).integers(0, 99, (2, 3, 5, 8, 9), "u2")
    for p, t in np.ndindex(2, 3):
        tifffile.imwrite(tmp_path / f"exp_w1DIC_s{p + 1}_t{t + 1}.TIF", stacks[p, t, 0])
        for name in ("exp_w2GFP_2", "exp_w2GFP_2_thumb", "other_w2GFP"):
            tifffile.imwrite(tmp_path / f"{name}_s{p + 1}_t{t + 1}.stk", stacks[p, t])
    with pytest.raises(InputError, match=r"2 positions \(1, 2 edge\)"):
        read_movie(tmp_path)
    movie = read_movie(tmp_path / "exp.nd", position=1, pixel_size=0.1)
    np.testing.assert_array_equal(movie.sel(c="GFP_2"), stacks[1])
    np.testing.assert_array_equal(movie.sel(c="DIC")[:, 4], stacks[1, :, 0])
    assert calibration_of(movie).z == 0.5
    assert "NTimePoints = 9" in " ".join(movie.attrs["notices"])


def test_micromanagers_metadata_even_if_cut_off(tmp_path):
    fill(tmp_path, "img_{t0:09}_{dye}_000.tif", "tc")
    header = {"Summary": {"ChNames": ["GFP", "Cy5"], "PixelSize_um": 0.16, "Interval_ms": 100}}
    header |= {f"FrameKey-{t}-{c}-0": {"ElapsedTime-ms": 250 * t + 9 * c} for t, c in np.ndindex(11, 2)}
    (tmp_path / "metadata.txt").write_text(json.dumps(header, indent=2)[:-5])
    movie = read_movie(tmp_path)
    assert list(movie.c) == ["GFP", "Cy5"]
    assert movie[0, :, 0, 2].values.tolist() == [1, 0]
    assert (calibration_of(movie).x, calibration_of(movie).t) == (0.16, 0.25)
    assert "set to 0.1 s" in movie.attrs["notices"][0]


@pytest.mark.parametrize("kind", ["TSeries ZSeries Element", "TSeries Timed Element"])
def test_brukers_index_tells_slices_from_frames(tmp_path, kind):
    fill(tmp_path, "T-001_Cycle{t:05}_Ch2_{z:06}.ome.tif", "tz")
    frame = '<Frame absoluteTime="{time}"><File channel="2" filename="T-001_Cycle{t:05}_Ch2_{z:06}.ome.tif"/></Frame>'
    cycles = ("".join(frame.format(t=t, z=z, time=3 * t + z) for z in (1, 2, 3)) for t in range(1, 12))
    steps = "".join(f'<IndexedValue index="{a}Axis" value="{v}"/>' for a, v in zip("XYZ", (0.3, 0.3, 2), strict=True))
    state = f'<PVStateShard><PVStateValue key="micronsPerPixel">{steps}</PVStateValue></PVStateShard>'
    sequences = "".join(f'<Sequence type="{kind}">{cycle}</Sequence>' for cycle in cycles)
    (tmp_path / "T-001.xml").write_text(f"<PVScan>{state}{sequences}</PVScan>")
    movie = read_movie(tmp_path / "T-001.xml")
    found = calibration_of(movie)
    if "ZSeries" in kind:
        assert_axes(movie, "tz")
        assert (found.x, found.z, found.t) == (0.3, 2, 3)
    else:
        assert (movie.sizes["t"], found.t) == (33, 1)


def test_harmonys_index(tmp_path):
    fill(tmp_path, "r01c01f01p{z:02}-ch{c}sk{t}fk1fl1.tiff", "tcz")
    sizes = "<ImageResolutionX>3E-07</ImageResolutionX><ImageResolutionY>3E-07</ImageResolutionY>"
    maps = "".join(f'<Entry ChannelID="{c}"><ChannelName>dye {c}</ChannelName>{sizes}</Entry>' for c in (1, 2))
    images = "".join(
        f"<Image><URL>r01c01f01p{z + 1:02}-ch{c + 1}sk{t + 1}fk1fl1.tiff</URL><ChannelID>{c + 1}</ChannelID>"
        f"<PositionZ>{z}E-06</PositionZ><AbsTime>2024-01-01T10:{t:02}:00.1234567+01:00</AbsTime></Image>"
        for t, c, z in np.ndindex(11, 2, 3)
    )
    (tmp_path / "Index.xml").write_text(f"<EvaluationInputData><Maps>{maps}</Maps>{images}</EvaluationInputData>")
    movie = read_movie(tmp_path)
    found = calibration_of(movie)
    assert (found.x, found.z, found.t, list(movie.c)) == (0.3, 1, 60, ["dye 1", "dye 2"])


def test_yokogawas_index(tmp_path):
    fill(tmp_path, "A_D08_T{t:04}F001L01A01Z{z:02}C01.tif", "tz")
    tifffile.imwrite(tmp_path / "DC_DCAM#1_CAM3.tif", np.zeros((5, 5)))
    root = '<b:M xmlns:b="http://www.yokogawa.co.jp/BTS/BTSSchema/1.0">{}</b:M>'
    records = "".join(
        f'<b:MeasurementRecord b:Time="2023-09-18T13:58:{2 * t:02}.4+02:00" b:Z="{3 * z}">'
        f"A_D08_T{t + 1:04}F001L01A01Z{z + 1:02}C01.tif</b:MeasurementRecord>"
        for t, z in np.ndindex(11, 3)
    )
    (tmp_path / "MeasurementData.mlf").write_text(root.format(records))
    (tmp_path / "MeasurementDetail.mrf").write_text(
        root.format('<b:MeasurementChannel b:HorizontalPixelDimension="0.3"/>')
    )
    found = calibration_of(read_movie(tmp_path))
    assert (found.x, found.z, found.t) == pytest.approx((0.3, 3, 2))


LABELS = {"t": ["t", "T", "time", "frame"], "z": ["z", "Z", "slice"], "c": ["c", "ch", "w"], "p": ["pos", "s", "xy"]}


@st.composite
def namings(draw):
    """Shuffled names with each one's true index, a pattern that describes them, and whether all are labelled."""
    axes = draw(st.permutations("tzcp"))[: draw(st.integers(1, 3))]
    labels = [draw(st.sampled_from([*LABELS[axis], ""])) for axis in axes]
    start, digits, mark = draw(st.integers(0, 9)), draw(st.integers(1, 4)), draw(st.sampled_from("_- "))
    prefix = draw(st.sampled_from(["a", "cell 3", "2024-01-05_HeLa", "60x_1.4NA", "\u00e9[1]"]))
    pattern = mark.join([prefix, *(f"{label}{{{axis}}}" for axis, label in zip(axes, labels, strict=True))]) + ".tif"
    indices = [dict(zip(axes, at, strict=True)) for at in np.ndindex(*(draw(st.integers(2, 4)) for _ in axes))]
    random.Random(start).shuffle(indices)
    names = {pattern.format(**{axis: f"{n + start:0{digits}}" for axis, n in at.items()}): at for at in indices}
    return names, pattern, all(labels)


def assert_placed(places, names):
    grid = Grid(((place, name) for name, place in places.items()), Request(position=0))
    for name, at in names.items():
        assert at.get("p", 0) > 0 or grid.at(at) == name


@settings(max_examples=200)
@given(namings())
def test_labelled_or_stated_names_are_placed_and_others_are_never_flattened(naming):
    names, pattern, labelled = naming
    assert_placed(by_pattern(list(names), pattern), names)
    try:
        places = by_labels(list(names))
    except InputError as error:
        assert not labelled and "set pattern" in str(error)
        return
    if labelled:
        assert_placed(places, names)
    counts = [len({at[axis] for at in names.values()}) for axis in next(iter(names.values()))]
    assert len({place.t for place in places.values()}) in (1, *counts)


@settings(max_examples=300)
@given(st.lists(st.text("tzcsAxy_-. 0129", max_size=9), min_size=1, max_size=6, unique=True))
def test_any_names_get_places_or_a_refusal(stems):
    names = [f"{stem}.tif" for stem in stems]
    try:
        assert set(by_labels(names)) == set(names)
    except InputError as error:
        assert "pattern" in str(error)


def read_in_order(folder, names, **options):
    """Return the movie's notices, and the place in `names` of each plane's file."""
    for number, name in enumerate(names):
        (path := folder / f"{name}.tif").parent.mkdir(exist_ok=True)
        tifffile.imwrite(path, np.full((2, 4), number, "u2"), metadata=None)
    movie = read_movie(folder, **options)
    return " ".join(movie.attrs["notices"]), movie.values[..., 0, 0].ravel().tolist()


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        ("a_z-2 a_z-1 a_z0", None),
        ("a_z-2 a_z-1 a_z+0 a_z+1", None),
        ("a_z_-1.0 a_z_-0.5 a_z_0.0 a_z_0.5", None),
        ("a_t1_z-1 a_t1_z1 a_t2_z-1 a_t2_z1", None),
        ("a_-60s a_-30s a_0s", None),
        ("a_-1h a_-30min a_0min", None),
        ("z-2/a z-1/a z0/a", None),
        ("a_z-0 a_z-1 a_z-2", None),
        ("frame-1 frame-2 frame-3", None),
        ("a_z-2 a_z-1 a_z0", "*{z}"),
        ("a_-2 a_-1 a_0 a_1", "a_{t}"),
        ("-2 -1 0", "{t}"),
        ("a-0 a-1 a-2", "a{t}"),
        ("a-1 a-2 a-3", "*{t}"),
        ("z-1 z-2 z-3", "z-{z}"),
    ],
)
def test_a_dash_is_a_sign_or_a_separator_as_all_the_names_show(tmp_path, names, pattern):
    notices, order = read_in_order(tmp_path, names.split(), pattern=pattern)
    assert order == list(range(len(names.split()))) and "minus" not in notices


@pytest.mark.parametrize(
    ("template", "pattern", "signs"),
    [("a_z-{}", None, False), ("t-{}/a", None, False), ("a_z-{}", "*{z}", False), ("a_z-{}", "*z{z}", True)],
)
def test_a_dash_that_could_be_either_is_a_notice(tmp_path, template, pattern, signs):
    notices, order = read_in_order(tmp_path, [template.format(number) for number in (3, 2, 1)], pattern=pattern)
    assert order == ([0, 1, 2] if signs else [2, 1, 0]) and "minus sign" in notices


def test_a_dash_before_only_some_unlabelled_numbers_is_a_notice(tmp_path):
    assert "minus sign" in read_in_order(tmp_path, ["a_-2", "a_-1", "a_0"], pattern="*{t}")[0]
