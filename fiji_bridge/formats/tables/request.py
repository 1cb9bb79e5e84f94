"""What a table's reader is told, and what its writer is given."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from algorithms.core.errors import InputError
from algorithms.core.progress import Progress

ROLES = ("x", "y", "z", "frame", "t", "track")


@dataclass(frozen=True)
class Request:
    """What the user says of a table."""

    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # the column that plays each role, or "" for none
    sheet: str | None = None
    position_unit: str | None = None
    has_pixel_size: bool = False


@dataclass(frozen=True)
class Output:
    """What a writer may need besides the table."""

    movie: Any
    image: Callable[[], Path | None]  # the movie as a file that ImageJ opens rightly. One is saved if need be
    progress: Progress


def parse_columns(columns: Mapping[str, str | None] | str | None) -> dict[str, str]:
    """Return the roles that a mapping gives, or a text such as "x=Pos X, y=Pos Y, frame=Image".

    >>> parse_columns("x=X (px, raw), Frame = n")
    {'x': 'X (px, raw)', 'frame': 'n'}
    """
    if isinstance(columns, str):
        before, *parts = re.split(r"(?:^|[,;\s])\s*(\w+)\s*=", columns)
        pairs = [*[(before, "")] * bool(before.strip()), *zip(parts[::2], parts[1::2], strict=True)]
    else:
        pairs = [(str(role), str(name or "")) for role, name in (columns or {}).items()]
    roles = {role.lower().replace("time", "t"): name.strip(" ,;") for role, name in pairs}
    if unknown := [role for role in roles if role not in ROLES]:
        raise InputError(f'columns must name some of {", ".join(ROLES)}, as in "x=X, frame=N", not {unknown[0]!r}')
    return roles
