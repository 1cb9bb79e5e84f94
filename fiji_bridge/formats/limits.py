"""The largest movie that a header may claim by default. This module imports nothing: `contrario --help` loads it."""

MAX_GIGABYTES = 1000.0
MAX_MEGAPIXELS = 500.0
