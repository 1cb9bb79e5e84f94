import pickle
import struct
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr

from algorithms.core.calibration import Calibration, calibration_of
from algorithms.core.errors import InputError
from fiji_bridge.formats.movies import read_movie, write_movie
from fiji_bridge.formats.movies.tiff import writer as tiff_writer

MICRONS = Calibration(0.2, 0.2, 0.5, 2.0, "um", "s")
OME = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 0.5, "TimeIncrement": 2.0}


def noise(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 100, shape).astype(dtype)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bigtiff": True},
        {"byteorder": ">"},
        {"imagej": True},
        {"ome": True},
        {"compression": "lzw", "predictor": True},
        {"compression": "zlib", "metadata": None},
        {"compression": "zstd", "tile": (16, 16)},
        {"compression": "packbits", "rowsperstrip": 5},
    ],
    ids=str,
)
def test_tiff_dialects_give_the_same_pixels(tmp_path, pixels, options):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **{"metadata": {"axes": "TYX"}} | options)
    movie = read_movie(tmp_path / "a.tif")
    assert movie.dims == ("t", "y", "x")
    assert movie.dtype == np.uint16
    np.testing.assert_array_equal(movie[4, 3:9], pixels[4, 3:9])
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda frame: frame.values, movie)), pixels)


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
def test_any_pixel_type_is_read_and_saved(tmp_path, dtype):
    pixels = noise(5, 8, 9, dtype=dtype)
    tifffile.imwrite(tmp_path / "a.tif", pixels)
    movie = read_movie(tmp_path / "a.tif")
    assert movie.dtype == pixels.dtype
    write_movie(movie, tmp_path / "b.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), pixels)


@pytest.mark.parametrize("metadata", [{}, None])
def test_a_tiff_saved_frame_by_frame_is_one_movie(tmp_path, pixels, metadata):
    for frame in pixels:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True, metadata=metadata)
    np.testing.assert_array_equal(read_movie(tmp_path / "a.tif"), pixels)


def test_a_hyperstack_keeps_its_axes_and_calibration(tmp_path):
    pixels = noise(3, 4, 2, 8, 9)
    header = {"axes": "TZCYX", "unit": "\\u00B5m", "spacing": 0.5, "finterval": 2.0}
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, resolution=(5, 5), metadata=header)
    movie = read_movie(tmp_path / "a.tif")
    assert movie.dims == tuple("tczyx")
    assert calibration_of(movie) == MICRONS
    write_movie(movie, tmp_path / "b.tif")
    xr.testing.assert_equal(read_movie(tmp_path / "b.tif"), movie)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), pixels)


def test_ome_positions_are_listed_and_chosen(tmp_path):
    pixels = noise(2, 3, 2, 4, 8, 9)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for name, part in zip(("left", "right"), pixels, strict=True):
            header = {"axes": "TCZYX", "Name": name, "Channel": {"Name": ["GFP", "RFP"]}}
            writer.write(part, metadata=OME | header, photometric="minisblack")
    for position in (None, 2):
        with pytest.raises(InputError, match=r"2 positions \(left, right\)"):
            read_movie(tmp_path / "a.ome.tif", position=position)
    movie = read_movie(tmp_path / "a.ome.tif", position=1)
    np.testing.assert_array_equal(movie, pixels[1])
    assert list(movie.c) == ["GFP", "RFP"]
    assert calibration_of(movie) == MICRONS


def test_ome_plane_times_give_the_interval(tmp_path, pixels):
    planes = {"DeltaT": [30.0 * t for t in range(6)], "DeltaTUnit": ["ms"] * 6}
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels, metadata={"axes": "TYX", "Plane": planes})
    assert calibration_of(read_movie(tmp_path / "a.ome.tif")).t == pytest.approx(0.03)


def test_a_printers_resolution_is_no_pixel_size(tmp_path, pixels):
    tifffile.imwrite(tmp_path / "a.tif", pixels, resolution=(72, 72), resolutionunit="inch")
    assert not calibration_of(read_movie(tmp_path / "a.tif")).has_space
    tifffile.imwrite(tmp_path / "b.tif", pixels, resolution=(50_000, 50_000), resolutionunit="centimeter")
    assert calibration_of(read_movie(tmp_path / "b.tif")).x == 0.2
    for side in (19, 21):  # um
        tifffile.imwrite(tmp_path / "c.tif", pixels, resolution=(1e4 / side,) * 2, resolutionunit="centimeter")
        assert calibration_of(read_movie(tmp_path / "c.tif")).has_space == (side < 20)


@pytest.mark.parametrize("planes", [3, 6])
def test_a_stack_with_no_time_axis_is_time_unless_told(tmp_path, caplog, planes):
    tifffile.imwrite(tmp_path / "a.tif", noise(planes, 8, 9), imagej=True, metadata={"axes": "ZYX"})
    assert read_movie(tmp_path / "a.tif", stack_axis="z").dims == ("z", "y", "x")
    assert not caplog.text
    assert read_movie(tmp_path / "a.tif").dims == ("t", "y", "x")
    assert "taken as time" in caplog.text


@pytest.mark.parametrize("options", [{}, {"planarconfig": "separate"}])
def test_colours_are_channels_unless_they_are_equal(tmp_path, options):
    colour = noise(5, 3, 8, 9, dtype=np.uint8)
    for pixels, expected in ((colour, colour), (colour[:, [0, 0, 0]], colour[:, 0])):
        stored = pixels if options else np.moveaxis(pixels, 1, -1)
        tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **options)
        np.testing.assert_array_equal(read_movie(tmp_path / "a.tif"), expected)


@pytest.mark.parametrize("opaque", [True, False])
def test_a_fourth_sample_is_dropped_only_if_it_holds_nothing(tmp_path, opaque):
    pixels = noise(8, 9, 4, dtype=np.uint8) | np.uint8([0, 0, 0, 255 * opaque])
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    np.testing.assert_array_equal(read_movie(tmp_path / "a.png"), np.moveaxis(pixels, -1, 0)[: 4 - opaque])


def test_a_stack_saved_for_imagej_with_no_axis_name_is_not_channels(tmp_path, pixels):
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True)
    movie = read_movie(tmp_path / "a.tif")
    assert movie.dims == ("t", "y", "x")
    assert movie.attrs["as_opened"]["sizes"]["c"] == 6
    tifffile.imwrite(tmp_path / "b.tif", pixels, imagej=True, metadata={"mode": "composite"})
    assert read_movie(tmp_path / "b.tif").dims == ("t", "y", "x")  # newer tifffile writes that mode unasked
    assert read_movie(tmp_path / "b.tif", axes="cyx").dims == ("c", "y", "x")
    tifffile.imwrite(tmp_path / "c.tif", pixels, imagej=True, metadata={"Ranges": (0.0, 9.0) * 6})
    assert read_movie(tmp_path / "c.tif").dims == ("c", "y", "x")


def test_a_movie_can_be_sent_to_another_process(tmp_path, pixels):
    tifffile.imwrite(tmp_path / "a.tif", pixels)
    packed = pickle.dumps(read_movie(tmp_path / "a.tif")[2:])
    assert len(packed) < pixels[2:].nbytes
    np.testing.assert_array_equal(pickle.loads(packed), pixels[2:])


def test_the_users_calibration_replaces_the_files(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", noise(2, 5, 8, 9), metadata=OME | {"axes": "TZYX"})
    given = read_movie(tmp_path / "a.ome.tif", pixel_size=110, space_unit="nm", frame_interval=3)
    assert calibration_of(given) == Calibration(110, 110, 500, 3, "nm", "s")
    assert calibration_of(read_movie(tmp_path / "a.ome.tif", time_unit="ms")).t == 2000
    with pytest.raises(InputError, match="pixel_size must be"):
        read_movie(tmp_path / "a.ome.tif", pixel_size=0)


@pytest.mark.parametrize("suffix", ["tif", "PNG"])
def test_frames_come_in_natural_order(tmp_path, suffix):
    pixels, folder = noise(12, 8, 9), tmp_path / "well [1]"
    folder.mkdir()
    encode = imagecodecs.tiff_encode if suffix == "tif" else imagecodecs.png_encode
    with zipfile.ZipFile(tmp_path / "frames.zip", "w") as archive:
        for index, frame in enumerate(pixels):
            (folder / f"cell2_{index}.{suffix}").write_bytes(encode(frame))
            archive.writestr(f"in/cell2_{index}.{suffix}", encode(frame))
    (folder / f"._cell2_0.{suffix}").write_text("left by macOS")
    (folder / "notes.txt").write_text("not a frame")
    for source in (folder, folder / f"cell*.{suffix}", tmp_path / "frames.zip"):
        np.testing.assert_array_equal(read_movie(source), pixels)


def test_file_names_give_the_axes(tmp_path):
    pixels = noise(2, 3, 2, 8, 9)
    for p, t, c in np.ndindex(2, 3, 2):
        tifffile.imwrite(tmp_path / f"img_channel{c:03}_position{p:03}_time{t:09}_z000.tif", pixels[p, t, c])
    movie = read_movie(tmp_path, position=1)
    assert movie.dims == tuple("tcyx")
    np.testing.assert_array_equal(movie, pixels[1])


def test_a_folder_of_stacks_is_3d(tmp_path):
    pixels = noise(3, 5, 8, 9)
    for t, stack in enumerate(pixels):
        tifffile.imwrite(tmp_path / f"t{t}.tif", stack)
    movie = read_movie(tmp_path)
    assert movie.dims == tuple("tzyx")
    np.testing.assert_array_equal(movie, pixels)


def test_mixed_folders_are_refused_with_the_choices(tmp_path):
    for name in ("gfp_1", "gfp_2", "rfp_1", "rfp_2"):
        tifffile.imwrite(tmp_path / f"{name}.tif", noise(8, 9))
    with pytest.raises(InputError, match=r"gfp_\*\.tif \(2\), rfp_\*\.tif \(2\)"):
        read_movie(tmp_path)
    tifffile.imwrite(tmp_path / "gfp_3.tif", noise(8, 10))
    with pytest.raises(InputError, match=r"gfp_3\.tif is 8 x 10"):
        read_movie(tmp_path / "gfp*")


@pytest.mark.parametrize(("version", "chunks"), [(2, (1, 1, 1, 8, 9)), (3, (2, 2, 3, 4, 4))])
def test_ome_zarr(tmp_path, version, chunks):
    pixels = noise(3, 2, 4, 8, 9)
    kinds = [("time", "second"), ("channel", None), *[("space", "micrometer")] * 3]
    axes = [{"name": n, "type": kind} | ({"unit": u} if u else {}) for n, (kind, u) in zip("tczyx", kinds, strict=True)]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [2, 1, 0.5, 0.2, 0.2]}]}
    ome = {
        "multiscales": [{"axes": axes, "datasets": [level]}],
        "omero": {"channels": [{"label": "a"}, {"label": "b"}]},
    }
    group = zarr.create_group(
        tmp_path / "a.ome.zarr", zarr_format=version, attributes={"ome": ome} if version == 3 else ome
    )
    group.create_array("0", data=pixels, chunks=chunks)
    movie = read_movie(tmp_path / "a.ome.zarr")
    np.testing.assert_array_equal(movie, pixels)
    assert calibration_of(movie) == MICRONS
    assert list(movie.c) == ["a", "b"]


def test_plain_zarr(tmp_path, pixels):
    zarr.create_array(tmp_path / "a.zarr", data=pixels, chunks=(4, 10, 10))
    np.testing.assert_array_equal(read_movie(tmp_path / "a.zarr"), pixels)
    zarr.create_array(tmp_path / "b.zarr", data=pixels.T, dimension_names=("x", "y", "time"))
    np.testing.assert_array_equal(read_movie(tmp_path / "b.zarr"), pixels)


def test_czi_scenes(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi", reason="the vendors extra is not installed")
    pixels = noise(2, 3, 2, 8, 9)
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene, t, c in np.ndindex(2, 3, 2):
            file.write(pixels[scene, t, c][..., None], location=(20 * scene, 0), plane={"T": t, "C": c}, scene=scene)
        file.write_metadata(channel_names={0: "GFP", 1: "RFP"}, scale_x=2e-7, scale_y=2e-7)
    movie = read_movie(tmp_path / "a.czi", position=1)
    np.testing.assert_array_equal(movie, pixels[1])
    assert list(movie.c) == ["GFP", "RFP"]
    assert calibration_of(movie).x == 0.2


def test_lif(tmp_path, pixels):
    pytest.importorskip("liffile", reason="the vendors extra is not installed")
    axes = [(1, 32, 31 * 2e-7, 2), (2, 24, 23 * 2e-7, 64), (4, 6, 5 * 2.0, 64 * 24)]
    described = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="0" Length="{length}" Unit="" '
        f'BytesInc="{stride}" BitInc="0"/>'
        for axis, size, length, stride in axes
    )
    header = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children><Element Name="cells"><Data><Image>'
        '<ImageDescription><Channels><ChannelDescription DataType="0" ChannelTag="0" Resolution="16" BytesInc="0" '
        'BitInc="0" Min="0" Max="65535" Unit="" LUTName="Green" IsLUTInverted="0" NameOfMeasuredQuantity=""/>'
        f"</Channels><Dimensions>{described}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{pixels.nbytes}" MemoryBlockID="M"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    start = struct.pack("<IIBI", 0x70, 2 * len(header) + 5, 0x2A, len(header)) + header.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, pixels.nbytes, 0x2A, 1) + "M".encode("utf-16-le")
    (tmp_path / "a.lif").write_bytes(start + block + pixels.tobytes())
    movie = read_movie(tmp_path / "a.lif")
    np.testing.assert_array_equal(movie, pixels)
    assert (calibration_of(movie).x, calibration_of(movie).t) == (0.2, 2)


def test_an_ome_movie_in_several_files(tmp_path, pixels):
    planes = "".join(
        f'<TiffData FirstT="{3 * n}" IFD="0" PlaneCount="3"><UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(2)
    )
    for n in range(2):
        header = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{n}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="32" SizeY="24" '
            f'SizeC="1" SizeZ="1" SizeT="6">{planes}</Pixels></Image></OME>'
        )
        part = pixels[3 * n : 3 * n + 3]
        tifffile.imwrite(tmp_path / f"{n}.ome.tif", part, description=header, metadata=None, photometric="minisblack")
    for source in (tmp_path / "0.ome.tif", tmp_path):
        np.testing.assert_array_equal(read_movie(source), pixels)
    (tmp_path / "1.ome.tif").unlink()
    with pytest.raises(InputError, match=r"missing|failed to read"):
        read_movie(tmp_path / "0.ome.tif")


def test_an_imagej_file_over_4_gb_is_read_a_frame_at_a_time(tmp_path):
    path, shape = tmp_path / "large.tif", (10_000, 512, 512)
    tifffile.imwrite(path, shape=shape, dtype="u2", imagej=True, truncate=True, metadata={"axes": "TYX"})  # sparse
    with tifffile.TiffFile(path) as tif:
        end = tif.series[0].dataoffset + tif.series[0].nbytes
    with path.open("r+b") as file:
        file.seek(end - 2)
        file.write(b"\x07\x07")
    tracemalloc.start()
    movie = read_movie(path)
    last = movie[-1].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    path.unlink()
    assert movie.shape == shape
    assert last[-1, -1] == last.sum() == 0x0707
    assert peak < 10e6


def test_a_movie_too_large_for_an_index_is_written_as_imagej_does(tmp_path, movie, monkeypatch):
    monkeypatch.setattr(tiff_writer, "_CLASSIC_TIFF_BYTES", 1000)
    write_movie(movie, tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as tif:
        assert len(tif.pages) == 1
    xr.testing.assert_equal(read_movie(tmp_path / "a.tif"), movie)


@pytest.mark.parametrize(
    ("name", "options", "sizes", "steps"),
    [
        ("movies/FakeTracks.tif", {}, {"t": 50, "y": 128, "x": 128}, (1, 1)),
        ("movies/single_molecules_time_as_z.tif", {}, {"t": 50, "y": 178, "x": 144}, (0.16, 0.01068385)),
        ("movies/CZT_peaks.ome.tif", {}, {"t": 4, "z": 4, "y": 48, "x": 56}, (0.065, 10)),
        ("movies/multi-channel-time-series.ome.tif", {}, {"t": 7, "c": 3, "y": 167, "x": 439}, (1, 1)),
        ("stills/img_synth_3d.tif", {"stack_axis": "z"}, {"z": 32, "y": 128, "x": 128}, (1, 1)),
        ("stills/xyzc_16bit__spots.tif", {"stack_axis": "z"}, {"c": 2, "z": 17, "y": 88, "x": 89}, (0.09413445, 1)),
        ("stills/img_terra_2d.tif", {}, {"y": 1024, "x": 1024}, (1, 1)),
        ("stills/grid_256_spots.tif", {}, {"y": 512, "x": 512}, (1, 1)),
        ("stills/xy_8bit__some_spots_with_uneven_bg.tif", {}, {"y": 256, "x": 256}, (1, 1)),
        ("labelled/tissue.tif", {}, {"y": 1044, "x": 850}, (1, 1)),
    ],
)
def test_public_tiffs(data, name, options, sizes, steps):
    movie = read_movie(data / name, **options)
    assert list(movie.sizes.items()) == list(sizes.items())
    assert (calibration_of(movie).x, calibration_of(movie).t) == pytest.approx(steps)
    stored = movie.transpose(*"tzcyx", missing_dims="ignore")
    np.testing.assert_array_equal(stored, tifffile.imread(data / name))


def test_public_micromanager_positions(data):
    path = data / "movies/181003_multi_pos_time_course_1_MMStack.ome.tif"
    movie = read_movie(path, position=1)
    np.testing.assert_array_equal(movie, tifffile.imread(path)[:, 1])
    assert (calibration_of(movie).x, calibration_of(movie).t) == (5.2304, 5)


def test_public_colour_files(data):
    assert read_movie(data / "movies/virus_rgb_sequence.zip").sizes == {"t": 144, "y": 275, "x": 229}
    assert read_movie(data / "labelled/smfish.png").sizes == {"y": 450, "x": 700}
