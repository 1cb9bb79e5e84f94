"""Name the results of many movies that share one output folder."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path


def result_names(movies: Sequence[Path]) -> list[str]:
    """Name each movie's results: by its own name if that is unique, else with its folder's, else with a hash too."""

    def choices(movie: Path) -> list[str]:
        stem = re.sub(r"[*?\[\]]", "", movie.stem.removesuffix(".ome")) or movie.parent.name
        longer = f"{movie.parent.name}_{stem}"
        return [stem, longer, f"{longer}_{hashlib.sha256(os.fsencode(movie)).hexdigest()[:8]}"]

    options = [choices(movie) for movie in movies]
    taken = Counter(name.lower() for names in options for name in set(names))
    return [next(name for name in names if taken[name.lower()] == 1) for names in options]
