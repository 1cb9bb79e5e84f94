"""Where work runs: on this computer, or on a Dask cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from algorithms.core.errors import InputError
from algorithms.core.progress import notices

_CONNECT_SECONDS = 10


@contextmanager
def workers(scheduler: str | None, threads: int | None) -> Iterator[tuple[Executor | None, int | None]]:
    """Yield the cluster's executor (None without a scheduler) and the number of tasks that can run at once."""
    if scheduler is None:
        yield None, threads
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs the "cluster" extra: pip install ".[cluster]" in the clone') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks would repeat our one line
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        slots = sum(client.nthreads().values())
        if not slots:
            notices.warning(f"The scheduler at {scheduler} has no worker yet: waiting for one.")
        # Frames are sent through the scheduler, which can send them again when a worker dies.
        yield client.get_executor(pure=False), threads or max(slots, 2)
