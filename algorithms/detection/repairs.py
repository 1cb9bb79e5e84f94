"""Carry each frame's repairs back from its worker, and turn those of a whole movie into notices."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from algorithms.core.notices import notify
from algorithms.core.results import Columns

_NOTICES = {
    "hot": "Hot or dead pixels were replaced by their neighbours' level {where}. "
    "A spot narrower than a sigma of 0.5 pixel looks the same, and is lost.",
    "stripes": "Stripes along the rows or columns were subtracted in {frames}.",
    "padding": "A constant border, as registration or rotation leaves, was left out of the search {where}.",
    "saturated": "Saturated pixels were left out of the fits {where}. The intensities of those spots are extrapolated.",
    "binary": "The image is binary in {frames}: its noise cannot be measured, so epsilon does not bound the false "
    "spots. Use the image from before the threshold.",
    "clipped": "The background is clipped at its lowest value {where}, as by background subtraction or with very few "
    "photons. False spots may exceed epsilon, and faint ones be missed. Use the raw image if there is one.",
    "blank": "Nothing was searched in {frames}, where all pixels are equal or missing.",
}


class RepairedColumns(dict[str, Any]):
    """A frame's columns, and the number of its pixels that each kind of repair concerns."""

    def __init__(self, columns: Columns, repairs: dict[str, int]) -> None:
        super().__init__(columns)
        self.repairs = repairs


def noting_repairs(frames: Iterable[Columns], total: int) -> Iterator[Columns]:
    """Pass on the columns of `total` frames, and give one notice for each kind of repair before the last."""
    pixels: Counter[str] = Counter()
    counts: Counter[str] = Counter()
    for done, columns in enumerate(frames, 1):
        for kind, count in getattr(columns, "repairs", {}).items():
            if count:
                pixels[kind], counts[kind] = pixels[kind] + count, counts[kind] + 1
        for kind, text in _NOTICES.items() if done == total else ():
            if counts[kind]:
                concerned = "the only frame" if total == 1 else f"{counts[kind]:,} of {total:,} frames"
                mean = round(pixels[kind] / counts[kind])
                notify(text.format(frames=concerned, where=f"({mean:,} pixel{'s' * (mean != 1)}, in {concerned})"))
        yield columns
