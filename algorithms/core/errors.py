"""The errors that users meet, and the checks of numbers that raise them."""

import math
from collections.abc import Sequence
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and, where there is one, the cure."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work."""


def check_positive(name: str, value: object) -> float:
    """Return `value` as a float, if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def check_count(name: str, value: object, least: int = 0) -> int:
    """Return `value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """Return `value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def one_line(error: BaseException) -> str:
    """Any error as one line for a user."""
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    text = " ".join(str(error).split())
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return text if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {text}"
