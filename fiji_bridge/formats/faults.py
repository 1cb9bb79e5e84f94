"""Turn whatever a damaged file makes a reader raise into one line that names the file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from algorithms.core.errors import InputError


class UnreadableFile(InputError):
    """An error that already names its file."""


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Blame the file `name` for errors in the block. Decoders raise every kind of exception on damaged data."""
    try:
        yield
    except UnreadableFile:
        raise
    except InputError as error:
        raise UnreadableFile(f"{name}: {error}") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise UnreadableFile(f"cannot read {name}: {error.strerror}") from error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise UnreadableFile(f"cannot read {name}: it is truncated, damaged or of another format ({cause})") from error


def import_extra(module: str, extra: str, user: str = "this format") -> ModuleType:
    """Import a library that only one of our extras installs."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what one library thinks of another is no matter for the user
            return import_module(module)
    except ImportError as error:
        raise InputError(f'{user} needs the "{extra}" extra: pip install ".[{extra}]" in the clone') from error
