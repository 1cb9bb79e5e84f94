"""How long work speaks to its caller: a progress callback, and notices through `logging`."""

import logging
from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with (stage, done, total) on the caller's thread, a few times a second. It raises to cancel the work."""

notices = logging.getLogger("contrario")
"""Choices made for the user, such as taking a stack as time, are logged here as warnings."""


def silent(stage: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""
