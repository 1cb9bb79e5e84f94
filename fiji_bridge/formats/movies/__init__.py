"""Movies: each module reads one format, and `api` turns what it finds into a calibrated array."""

from fiji_bridge.formats.movies.api import read_movie, write_movie

__all__ = ["read_movie", "write_movie"]
