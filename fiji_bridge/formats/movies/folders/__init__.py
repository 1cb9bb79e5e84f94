"""Movies kept as one file a frame or a plane: in a folder, in a zip archive, or matched by a glob."""

from fiji_bridge.formats.movies.folders.assembly import open_folder
from fiji_bridge.formats.registry import Format

FORMATS = (
    Format("frames", sniff=lambda source: source.is_archive or not source.is_file, read=open_folder, generic=True),
)
