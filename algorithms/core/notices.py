"""Notices: the guesses, repairs and doubts that could change a result. They are logged, and kept in its record."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from algorithms.core.progress import notices

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def notify(message: str) -> None:
    """Log a notice, and add it to the record of the result being made. Call it on the thread that the user called."""
    notices.warning(message)
    for collected in _collectors.get():
        collected.append(message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Give a list that gains each notice raised within the block."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


def records_notices(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function list in its result's `attrs["notices"]` those of its inputs, and then those that it raised."""

    @wraps(function)
    def recording(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with collect_notices() as raised:
            result: Any = function(*args, **kwargs)
        known = [text for item in (*args, *kwargs.values(), result) for text in _notices_of(item)]
        result.attrs["notices"] = list(dict.fromkeys([*known, *raised]))
        return result

    return recording


def _notices_of(item: object) -> list[str]:
    attrs = getattr(item, "attrs", None)
    return list(attrs.get("notices", ())) if isinstance(attrs, dict) else []
