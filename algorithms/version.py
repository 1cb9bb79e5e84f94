"""The version, which the package's metadata and every result carry."""

__version__ = "0.3.0"
