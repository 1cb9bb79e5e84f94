"""The axes and calibration in microscopes' own files. Each is written here as its specification lays it out."""

import json
import pickle
import struct
from importlib import import_module

import numpy as np
import pytest
import tifffile

from algorithms.core.calibration import calibration_of
from algorithms.core.errors import InputError
from fiji_bridge import read_movie, read_table, write
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.formats.registry import formats

UNEVEN = [0, 1, 2, 7, 8, 9]


def needs(module):
    return pytest.importorskip(module, reason=f"{module} is not installed")


def said(movie):
    return " ".join(movie.attrs["notices"])


def ome(path, pixels, **header):
    tifffile.imwrite(path, pixels, ome=True, photometric="minisblack", metadata={"axes": "TYX"} | header)
    return path


def test_uneven_times_are_kept_unless_the_user_gives_an_interval(tmp_path, pixels, tracks):
    path = ome(tmp_path / "a.ome.tif", pixels, Plane={"DeltaT": UNEVEN})
    movie = read_movie(path)
    assert list(movie.t) == UNEVEN and "unevenly" in said(movie)
    assert list(read_movie(path, time_unit="ms").t) == [1000 * t for t in UNEVEN]
    given = read_movie(path, frame_interval=2)
    assert list(given.t) == [0, 2, 4, 6, 8, 10] and not said(given)
    write_movie(movie, tmp_path / "b.tif")
    assert list(read_movie(tmp_path / "b.tif").t) == UNEVEN
    spots = tracks[["frame", "y", "x"]].copy()
    spots.attrs = {}
    write(spots, tmp_path / "a.xml", movie=movie)
    assert sorted(set(read_table(tmp_path / "a.xml").t_s)) == UNEVEN


@pytest.mark.parametrize(("real", "used"), [(1.009, 1), (1.011, 1.011)])
def test_the_interval_that_was_set_holds_if_the_stamps_agree_to_1_percent(tmp_path, pixels, real, used):
    path = ome(tmp_path / "a.ome.tif", pixels, TimeIncrement=1, Plane={"DeltaT": [real * t for t in range(6)]})
    assert calibration_of(read_movie(path)).t == pytest.approx(used)


@pytest.mark.parametrize(("late", "uneven"), [(0.24, False), (0.26, True)])
def test_frames_are_even_if_no_stamp_is_a_quarter_of_an_interval_off(tmp_path, pixels, late, uneven):
    path = ome(tmp_path / "a.ome.tif", pixels, Plane={"DeltaT": [0, 1, 2 + late, 3, 4, 5]})
    assert bool(calibration_of(read_movie(path)).times) == uneven


def test_stamps_that_cannot_be_followed_are_said(tmp_path, pixels):
    for stamps, notice in (([0, 1, 2, 0, 1, 2], "out of order"), ([0, 0, 1, 1, 2, 60], "pause of 58")):
        assert notice in said(read_movie(ome(tmp_path / "a.ome.tif", pixels, Plane={"DeltaT": stamps})))


@pytest.mark.parametrize("key", ["PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement"])
@pytest.mark.parametrize("unit", ["pixel", "reference frame", "furlong", ""])
def test_an_odd_unit_never_stops_a_movie_from_opening(tmp_path, pixels, key, unit):
    path = ome(tmp_path / "a.ome.tif", pixels, **{"PhysicalSizeX": 0.1, key: 2, f"{key}Unit": unit})
    np.testing.assert_array_equal(read_movie(path), pixels)
    found = calibration_of(read_movie(path, pixel_size=0.3, frame_interval=4))
    assert (found.x, found.y, found.t, found.space_unit, found.time_unit) == (0.3, 0.3, 4, "um", "s")


def test_an_assumed_calibration_is_said_until_the_user_gives_it(tmp_path):
    path = ome(tmp_path / "a.ome.tif", np.zeros((2, 5, 8, 9), "u2"), axes="TZYX", PhysicalSizeX=0.1)
    assert "voxel_depth" in said(read_movie(path)) and not said(read_movie(path, voxel_depth=0.3))
    tifffile.imwrite(tmp_path / "b.tif", np.zeros((8, 9), "u2"), resolution=(1550, 1550), resolutionunit="centimeter")
    assert "resolution tag" in said(read_movie(tmp_path / "b.tif"))
    assert not said(read_movie(tmp_path / "b.tif", pixel_size=0.1))


def test_a_tiff_cut_in_its_ome_header_is_refused(data, tmp_path):
    whole = (data / "movies/multi-channel-time-series.ome.tif").read_bytes()
    for cut in (10, 200, 2000):
        (tmp_path / "a.ome.tif").write_bytes(whole[:-cut])
        with pytest.raises(InputError, match="truncated"):
            read_movie(tmp_path / "a.ome.tif")


def test_an_ome_companion_file(tmp_path, pixels):
    start = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:1">'
    header = f'{start}<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:2"/></OME>'
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels, description=header, metadata=None)
    with pytest.raises(InputError, match=r"a\.companion\.ome, which is missing"):
        read_movie(tmp_path / "a.ome.tif")
    (tmp_path / "a.companion.ome").write_text(
        f'{start.replace("uuid:1", "uuid:2")}<Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" '
        'SizeX="32" SizeY="24" SizeC="2" SizeZ="1" SizeT="3"><TiffData PlaneCount="6">'
        '<UUID FileName="a.ome.tif">urn:uuid:1</UUID></TiffData></Pixels></Image></OME>'
    )
    np.testing.assert_array_equal(read_movie(tmp_path / "a.ome.tif"), pixels.reshape(3, 2, 24, 32))


def test_the_user_can_name_the_axes(tmp_path, pixels):
    tifffile.imwrite(tmp_path / "a.tif", pixels.reshape(2, 3, 24, 32), photometric="minisblack")
    np.testing.assert_array_equal(read_movie(tmp_path / "a.tif", axes="CTYX")[:, 1], pixels[3:])
    np.testing.assert_array_equal(read_movie(tmp_path / "a.tif", axes="pzyx", position=1).transpose(*"zyx"), pixels[3:])
    for axes in ("tyx", "yxtc", "ttyx", "abyx"):
        with pytest.raises(InputError, match="axes"):
            read_movie(tmp_path / "a.tif", axes=axes)


def write_stk(path, planes, milliseconds, z_distances, wavelengths):
    """One directory, for the first plane, and MetaMorph's tags with an entry for each plane."""
    count, height, width = planes.shape
    start = 8 + planes.nbytes
    uic2 = [(round(1000 * z), 1000, 2460000, ms, 2460000, ms) for z, ms in zip(z_distances, milliseconds, strict=True)]
    extra = struct.pack("<2I", 13, 100) + struct.pack("<I", 3) + b"um\0\0"
    uic1 = [(3, 1), (4, start), (5, start), (6, start + 8)]  # calibrated; x; y; unit
    blocks = [np.uint32(block).tobytes() for block in (uic1, uic2, [(nm, 1) for nm in wavelengths])]
    at = start + len(extra) + np.cumsum([0, *map(len, blocks)])
    tags = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1), (273, 4, 1, 8)]
    tags += [(278, 4, 1, height), (279, 4, 1, planes[0].nbytes)]
    tags += [(33628, 4, len(uic1), at[0]), (33629, 5, count, at[1]), (33630, 5, count, at[2])]
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    path.write_bytes(b"II*\0" + struct.pack("<I", at[3]) + planes.tobytes() + extra + b"".join(blocks) + directory)


def test_metamorph_stk(tmp_path, pixels):
    path = tmp_path / "a.stk"
    write_stk(path, pixels, [1000 * t for t in UNEVEN], [0] * 6, [520] * 6)
    movie = read_movie(path)
    np.testing.assert_array_equal(movie, tifffile.imread(path))
    assert (list(movie.t), calibration_of(movie).x) == (UNEVEN, 0.13)
    write_stk(path, pixels, range(0, 300, 50), [0] * 6, [520, 610] * 3)
    movie = read_movie(path)
    np.testing.assert_array_equal(movie.sel(c="610 nm"), pixels[1::2])
    assert calibration_of(movie).t == pytest.approx(0.1)
    write_stk(path, pixels, range(0, 300, 50), [0.5] * 6, [520] * 6)
    assert calibration_of(read_movie(path, stack_axis="z")).z == 0.5


@pytest.mark.parametrize(("depths", "shape"), [([5, 5.5, 6] * 2, (2, 3)), ([5, 5.04, 5, 4.9, 5, 5.1], (6,))])
def test_metaseries_planes_are_slices_only_where_the_focus_steps(tmp_path, pixels, depths, shape):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for n, (plane, depth) in enumerate(zip(pixels, depths, strict=True)):
            values = {"spatial-calibration-state": "on", "spatial-calibration-x": 0.2, "z-position": depth}
            values["acquisition-time-local"] = f"20240422 09:57:43.{n * 20}"
            props = "".join(f'<prop id="{key}" type="string" value="{value}"/>' for key, value in values.items())
            header = f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"
            writer.write(plane, description=header, software="MetaSeries", metadata=None)
    movie = read_movie(tmp_path / "a.tif")
    np.testing.assert_array_equal(movie, pixels.reshape(*shape, 24, 32))
    found = calibration_of(movie)
    assert (found.x, found.t, found.z) == pytest.approx((0.2, 0.06, 0.5) if len(shape) == 2 else (0.2, 0.02, 1))


SCANIMAGE = "SI.hChannels.channelSave = [1;3]\nSI.hRoiManager.scanFrameRate = 10\nSI.hStackManager."
VOLUMES = "enable = true\nSI.hFastZ.enable = true\nSI.hStackManager.framesPerSlice = 1\n"
VOLUMES += "SI.hStackManager.actualNumSlices = 2\n"
VOLUMES += "SI.hStackManager.numFramesPerVolumeWithFlyback = 3\nSI.hStackManager.actualStackZStepSize = 4"


@pytest.mark.parametrize(
    ("software", "description", "pages", "interval"),
    [
        (SCANIMAGE + "enable = false\nSI.hStackManager.numSlices = 5", "", np.arange(12).reshape(6, 2), 0.1),
        (SCANIMAGE + "numSlices = 1\nSI.hStackManager.framesPerSlice = Inf", "", np.arange(12).reshape(6, 2), 0.1),
        (SCANIMAGE + VOLUMES, "", np.arange(12).reshape(2, 3, 2)[:, :2].swapaxes(1, 2), 0.3),
        ("", "state.acq.numberOfChannelsSave=3\rstate.acq.frameRate=4\r", np.arange(12).reshape(4, 3), 0.25),
        ("", "scanimage.SI4.channelsSave = [1;2]\nscanimage.SI4.scanFrameRate = 2", np.arange(12).reshape(6, 2), 0.5),
    ],
    ids=["stack switched off", "endless", "volumes", "version 3", "version 4"],
)
def test_scanimage_interleaves_its_channels(tmp_path, software, description, pages, interval):
    with tifffile.TiffWriter(tmp_path / "a.tif", bigtiff=bool(software)) as writer:
        for page in range(12):
            header = description or f"frameNumbers = {page // 2 + 1}\nframeTimestamps_sec = {page // 2 / 10}"
            writer.write(np.full((8, 9), page, "i2"), description=header, software=software, metadata=None)
    movie = read_movie(tmp_path / "a.tif")
    np.testing.assert_array_equal(movie[..., 0, 0], pages)
    assert calibration_of(movie).t == pytest.approx(interval)


def test_ndtiff(tmp_path, pixels):
    summary = json.dumps({"PixelSize_um": 0.2}).encode()
    content = b"II*\0" + struct.pack("<6I", 0, 483729, 3, 2, 2355492, len(summary)) + summary
    index, name = b"", b"a_NDTiffStack.tif"
    for n in (1, 0, 2, 3, 4, 5):
        axes = json.dumps({"time": n // 2, "channel": "GB"[n % 2], "position": "left"}).encode()
        tags = json.dumps({"ElapsedTime-ms": 50 * n}).encode()
        index += b"".join(struct.pack("<I", len(text)) + text for text in (axes, name))
        index += struct.pack("<8I", len(content), 32, 24, 1, 0, len(content) + pixels[n].nbytes, len(tags), 0)
        content += pixels[n].tobytes() + tags
    (tmp_path / name.decode()).write_bytes(content)
    (tmp_path / "NDTiff.index").write_bytes(index)
    for source in (tmp_path, tmp_path / name.decode()):
        movie = read_movie(source)
        np.testing.assert_array_equal(movie.sel(c="G"), pixels[::2])
        assert (calibration_of(movie).x, calibration_of(movie).t) == (0.2, 0.1)


def test_czi_frames_numbered_from_3_with_a_time_stamp_attachment(tmp_path, pixels):
    with needs("pylibCZIrw.czi").create_czi(str(path := tmp_path / "a.czi")) as file:
        for t, plane in enumerate(pixels, 3):
            file.write(plane[..., None], plane={"T": t, "C": 0})
    content = bytearray(path.read_bytes())
    entry = struct.pack("<2s10xq20x8s80s", b"A1", len(content), b"CZTIMS", b"TimeStamps")
    stamps = struct.pack("<ii6d", 56, 6, *(100 + t for t in UNEVEN))
    content += struct.pack("<16sqqi12x128s112x64s", b"ZISRAWATTACH", 320, 312, 56, entry, stamps)
    content[104:112] = struct.pack("<q", len(content))
    path.write_bytes(content + struct.pack("<16sqqi252x", b"ZISRAWATTDIR", 384, 384, 1) + entry)
    movie = read_movie(path)
    np.testing.assert_array_equal(movie, pixels)
    assert list(movie.t) == UNEVEN


def test_hdf5_arrays(tmp_path, pixels):
    with needs("h5py").File(tmp_path / "a.h5", "w") as file:
        file["times"] = np.zeros((6, 2))
        named = file.create_dataset("run/named", data=pixels.T, chunks=(8, 8, 2), compression="gzip")
        named.attrs.update(DIMENSION_LABELS=list("xyt"), element_size_um=[1, 0.2, 0.2])
        file["run/plain"] = pixels
        file["run/turned"] = np.moveaxis(np.tile(pixels[:5], (1, 2, 1)), 0, -1)
    with pytest.raises(InputError, match=r"3 positions \(run/named, run/plain, run/turned\)"):
        read_movie(tmp_path / "a.h5")
    for position in (0, 1):
        np.testing.assert_array_equal(
            pickle.loads(pickle.dumps(read_movie(tmp_path / "a.h5", position=position))), pixels
        )
    assert calibration_of(read_movie(tmp_path / "a.h5", position=0)).x == 0.2
    with pytest.raises(InputError, match="set axes"):
        read_movie(tmp_path / "a.h5", position=2)
    np.testing.assert_array_equal(read_movie(tmp_path / "a.h5", position=2, axes="yxt")[:, :24], pixels[:5])


def test_imaris_is_cropped_to_its_size(tmp_path, pixels):
    def describe(group, **values):
        group.attrs.update({key: np.frombuffer(str(value).encode(), "S1") for key, value in values.items()})

    with needs("h5py").File(tmp_path / "a.ims", "w") as file:
        for t, volume in enumerate(pixels.reshape(2, 3, 24, 32)):
            for level in (0, 1):
                group = file.create_group(f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel 0")
                group.create_dataset("Data", data=np.pad(volume >> level, (0, 5)), chunks=(4, 16, 16))
                describe(group, ImageSizeX=32, ImageSizeY=24, ImageSizeZ=3)
        ends = {"ExtMin0": 10, "ExtMin1": 0, "ExtMin2": 0, "ExtMax0": 13.2, "ExtMax1": 2.4, "ExtMax2": 1.5}
        describe(file.create_group("DataSetInfo/Image"), Unit="um", **ends)
        times = {"TimePoint1": "2020-01-01 23:59:59.500", "TimePoint2": "2020-01-02 00:00:02.000"}
        describe(file.create_group("DataSetInfo/TimeInfo"), **times)
    movie = read_movie(tmp_path / "a.ims")
    np.testing.assert_array_equal(movie, pixels.reshape(2, 3, 24, 32))
    found = calibration_of(movie)
    assert (found.x, found.y, found.z, found.t) == (0.1, 0.1, 0.5, 2.5)


def test_deltavision(tmp_path, pixels):
    needs("mrc")
    header = bytearray(1024)
    for offset, layout, *values in (
        (0, "4i", 32, 24, 6, 6),  # width, height, sections, unsigned 16 bits
        (40, "3f", 0.1, 0.1, 0.3),
        (92, "ih", 6 * 160, -16224),
        (128, "2h", 8, 32),
        (180, "2h", 3, 2),  # frames; the order z, wavelength, time
        (196, "3h", 2, 525, 632),
    ):
        struct.pack_into(f"<{layout}", header, offset, *values)
    extended = b"".join(struct.pack("<36xf120x", n) for n in range(6))
    (tmp_path / "a.dv").write_bytes(header + extended + pixels.tobytes())
    movie = read_movie(tmp_path / "a.dv")
    np.testing.assert_array_equal(movie.sel(c="632 nm"), pixels[1::2])
    assert (calibration_of(movie).x, calibration_of(movie).t) == (0.1, 2)


def test_spe_frames_with_time_stamps_between_them(tmp_path, pixels):
    needs("imageio")
    frames = b"".join(plane.tobytes() + struct.pack("<q", 1000 * t) for plane, t in zip(pixels, UNEVEN, strict=True))
    header = bytearray(4100)
    for offset, layout, value in ((42, "H", 32), (656, "H", 24), (108, "h", 3), (1446, "i", 6), (1992, "f", 3)):
        struct.pack_into(f"<{layout}", header, offset, value)
    struct.pack_into("<Q", header, 678, 4100 + len(frames))
    footer = (
        '<SpeFormat xmlns="http://www.princetoninstruments.com/spe/2009"><DataFormat><DataBlock count="6" '
        'stride="1544"><DataBlock width="32" height="24" stride="1536"/></DataBlock></DataFormat><MetaFormat>'
        '<MetaBlock><TimeStamp event="ExposureStarted" resolution="1000"/></MetaBlock></MetaFormat></SpeFormat>'
    )
    (tmp_path / "a.spe").write_bytes(header + frames + footer.encode())
    movie = read_movie(tmp_path / "a.spe")
    np.testing.assert_array_equal(movie, pixels)
    assert list(movie.t) == UNEVEN


def test_sif_with_two_regions_whole_and_cut(tmp_path, pixels):
    needs("sif_parser")
    settings = "65558 0 0 1 0 -70 " + "-" * 10 + "0 0.01 0.5 0.5 1 - 0.5 1e-07 " + "0 " * 23 + "0"
    lines = ["Andor Technology Multi-Channel File", "65538 1", settings, "DU897", "512 512 1", "a ", "65538 1", "-"]
    lines += ["65538 --------0 0", *"-----", "65539 0 1 0 0", "0 1 0 0", *"00000", "1", "x1", "n1"]
    lines += ["y65541 1 512 512 1 6 2 4608 768", "65538 1 12 32 1 1 1", "65538 1 32 32 21 1 1", *"000000", "0", ""]
    whole = "\n".join(lines).encode() + pixels.astype("<f4").tobytes()
    (path := tmp_path / "a.sif").write_bytes(whole)
    movie = read_movie(path, position=1)
    np.testing.assert_array_equal(movie, pixels[:, 12:])
    assert calibration_of(movie).t == 0.5
    for size in (60, 200, len(whole) - 9):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            read_movie(path, position=1)


def test_fluoview(tmp_path, pixels):
    needs("oiffile")
    (folder := tmp_path / "a.oif.files").mkdir()
    for n, plane in enumerate(pixels):
        name = f"s_C{n % 2 + 1:03}T{n // 2 + 1:03}"
        tifffile.imwrite(folder / f"{name}.tif", plane, metadata=None)
        (folder / f"{name}.pty").write_text(
            f"[Axis 4 Parameters]\r\nAbsPositionValue={750 * n}\r\n", "utf-16", newline=""
        )
    tifffile.imwrite(folder / "s_C001-R001.tif", pixels[0, :9], metadata=None)
    settings = '[ProfileSaveInfo]\nName="a"\nVersion="2"\n[Axis Parameter Common]\nAxisOrder="XYCT"\n'
    settings += '[Axis 4 Parameters Common]\nAxisCode="T"\n[Reference Image Parameter]\nWidthConvertValue=0,207.0\n'
    (tmp_path / "a.oif").write_text(settings, "utf-16", newline="\r\n")
    movie = read_movie(tmp_path / "a.oif")
    np.testing.assert_array_equal(movie, pixels.reshape(3, 2, 24, 32))
    assert (calibration_of(movie).x, calibration_of(movie).t) == (0.207, 1.5)


@pytest.mark.parametrize(
    ("name", "codec", "layout"),
    [
        ("a.avi", "rawvideo", "gray"),
        ("a.mkv", "ffv1", "gray16le"),
        ("a.mp4", "mpeg4", "yuv420p"),
        ("b.avi", "mpeg4", "yuv420p"),
    ],
)
def test_a_videos_frames_are_the_same_in_any_order(tmp_path, name, codec, layout):
    av, path = needs("av"), tmp_path / name
    rng = np.random.default_rng(0)
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, 25, {"g": "7", "bf": "2"} if codec == "mpeg4" else {})
        context = stream.codec_context
        context.width, context.height, context.pix_fmt = 32, 16, layout
        for t in range(60):
            frame = av.VideoFrame.from_ndarray(rng.integers(0, 9, (16, 32), "u1") + np.uint8(4 * t), "gray")
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    with av.open(str(path)) as file:
        wanted = "gray" if codec == "mpeg4" else layout
        expected = [frame.to_ndarray(format=wanted) for frame in file.decode(video=0)]
    movie = read_movie(path)
    assert movie.sizes == {"t": 60, "y": 16, "x": 32}
    for t in rng.permutation(60):
        np.testing.assert_array_equal(movie[t], expected[t])
    assert "frame_interval" in said(movie) and ("compressed" in said(movie)) == (codec == "mpeg4")
    path.with_stem("cut").write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(InputError, match="truncated"):
        read_movie(path.with_stem("cut"))


@pytest.mark.parametrize("name", ["a.vsi", "a.ims", "a.oir", "a.flex"])
def test_a_container_never_opens_as_its_thumbnail(tmp_path, pixels, name):
    tifffile.imwrite(tmp_path / name, pixels[0])
    with pytest.raises(InputError, match="Open it in Fiji"):
        read_movie(tmp_path / name)


@pytest.mark.parametrize("kind", ["movies", "tables"])
def test_a_new_module_is_a_new_format(tmp_path, monkeypatch, kind):
    (tmp_path / "novel.py").write_text(
        "from algorithms import InputError\nfrom fiji_bridge.formats.registry import Format\n"
        "def read(source, request): raise InputError('the new reader ran')\n"
        "FORMATS = (Format('novel', ('.novel',), read=read),)"
    )
    package = import_module(f"fiji_bridge.formats.{kind}")
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    (tmp_path / "a.novel").write_text("x,y\n")
    formats.cache_clear()
    try:
        with pytest.raises(InputError, match="the new reader ran"):
            (read_movie if kind == "movies" else read_table)(tmp_path / "a.novel")
    finally:
        formats.cache_clear()
