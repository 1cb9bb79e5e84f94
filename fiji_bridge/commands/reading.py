"""The options of `read_movie` and `read_table`, named as their keyword arguments. This module imports nothing heavy."""

from fiji_bridge.commands.parameters import Parameter
from fiji_bridge.formats.limits import MAX_GIGABYTES, MAX_MEGAPIXELS

_CALIBRATION = (
    Parameter("pixel_size", "Pixel size", "number", None, "Replaces the file's.", unit="space units", above=0),
    Parameter("voxel_depth", "Voxel depth", "number", None, "The step between slices.", unit="space units", above=0),
    Parameter("frame_interval", "Frame interval", "number", None, "Replaces the file's.", unit="time units", above=0),
    Parameter(
        "space_unit", "Space unit", "text", None, "The unit of the pixel size and voxel depth given: um if none."
    ),
    Parameter("time_unit", "Time unit", "text", None, "The unit of the frame interval given: s if none."),
)

MOVIE_READING = (
    Parameter("position", "Position", "integer", None, "The stage position or series, counted from 1.", least=1),
    Parameter(
        "pattern",
        "Pattern",
        "text",
        None,
        'What the names of a folder\'s files mean, as in "cell{p}_{c}_{t}.tif": {t} is time, {z} depth, {c} the '
        "channel, {p} the position and * anything.",
    ),
    Parameter("axes", "Axes", "text", None, "The axes of a TIFF, Zarr or HDF5 array, in the order stored, as in tzyx."),
    *_CALIBRATION,
    Parameter(
        "max_gigabytes", "Largest movie", "number", MAX_GIGABYTES, "A larger movie is refused.", unit="GB", above=0
    ),
    Parameter(
        "max_megapixels",
        "Largest frame",
        "number",
        MAX_MEGAPIXELS,
        "A larger frame, with all its slices, is refused.",
        unit="megapixels",
        above=0,
    ),
)
"""`position` counts from 1 here and from 0 in `read_movie`."""

TABLE_LAYOUT = (
    Parameter(
        "first_frame", "First frame", "integer", None, "The number that the table gives a movie's first frame.", least=0
    ),
    Parameter("encoding", "Encoding", "text", None, "The table's text encoding, such as cp1251, if it marks none."),
    Parameter(
        "columns",
        "Columns",
        "text",
        None,
        'The columns that hold x, y, z, frame, t or track, as in "x=Pos X, y=Pos Y, frame=Image".',
    ),
    Parameter(
        "position_unit", "Position unit", "text", None, "The unit of the table's positions, such as pixel or um."
    ),
    Parameter("sheet", "Sheet", "text", None, "The name of a workbook's sheet."),
)
"""What a table may not say of itself, and its movie cannot tell."""

TABLE_READING = (*_CALIBRATION, *TABLE_LAYOUT)
