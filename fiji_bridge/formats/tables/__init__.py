"""Tables of spots and tracks: each module reads or writes one format."""

from fiji_bridge.formats.tables.api import read_table

__all__ = ["read_table"]
