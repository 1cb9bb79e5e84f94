"""Save a command's result, and keep it elsewhere if that fails, so that finished work is never lost."""

import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from algorithms.core.errors import Cancelled, InputError, one_line
from fiji_bridge.formats.atomic import FilePath
from fiji_bridge.formats.writing import write_all


def save_result(table: pd.DataFrame, paths: Iterable[FilePath], **options: Any) -> None:
    """Do as `write_all` does. If it fails, write files named unsaved-NAME, and raise an error that says where they are.

    They go beside the first output, else in the home folder, else in the temporary one.
    """
    outputs = [Path(path).expanduser() for path in paths]
    try:
        write_all(table, outputs, **options)
    except Cancelled:
        raise
    except Exception as error:
        options.pop("format", None)  # the spare names' endings choose it
        for spare in _spare_paths(outputs):
            try:
                write_all(table, spare, **options)
            except Cancelled:
                raise
            except Exception:
                continue
            kept = ", ".join(map(str, spare))
            raise InputError(f"{one_line(error).rstrip('.')}. The result is kept in {kept}") from error
        raise


def _spare_paths(outputs: list[Path]) -> Iterator[list[Path]]:
    """Yield the paths to try.

    In each folder the formats asked for come first, and then CSV, which is small and takes any table.
    """
    for folder in (outputs[0].parent, Path.home(), Path(tempfile.gettempdir())):
        for names in ([path.name for path in outputs], [f"{outputs[0].stem}.csv"]):
            prefixes = (f"unsaved{f'{number}' * (number > 1)}-" for number in itertools.count(1))
            choices = ([folder / f"{prefix}{name}" for name in names] for prefix in prefixes)
            yield next(paths for paths in choices if not any(map(os.path.lexists, paths)))
