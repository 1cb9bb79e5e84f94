"""Where work runs: on this computer, or on a Dask cluster."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import Any

from algorithms.core.errors import InputError
from algorithms.core.progress import notices
from fiji_bridge.formats.faults import import_extra

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.2


class SchedulerLost(InputError):
    """The cluster can do no more work."""


class _Cluster(Executor):
    """Runs tasks through a Dask client. If the scheduler goes, every task fails, where Dask's own would wait on."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._message = f"the Dask scheduler at {address} was lost: run the command again once it is back"
        self._pending: dict[Future[Any], Any] = {}
        self._lost, self._closed = False, threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if self._lost or self._client.status != "running":
            raise SchedulerLost(self._message)
        # Frames are sent through the scheduler, which can send them again when a worker dies.
        future: Future[Any] = Future()
        self._pending[future] = task = self._client.submit(function, *args, **kwargs, pure=False)
        task.add_done_callback(lambda _: self._finish(future))
        return future

    def _finish(self, future: Future[Any]) -> None:
        with suppress(InvalidStateError, KeyError):
            try:
                future.set_result(self._pending[future].result())
            except BaseException as error:
                if isinstance(error, OSError):  # a connection breaks before the client knows why
                    self._closed.wait(5 * _WATCH_SECONDS)
                lost = isinstance(error, CancelledError) or self._client.status != "running"
                future.set_exception(SchedulerLost(self._message) if lost else error)
            finally:
                self._pending.pop(future, None)

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            self._lost |= self._client.status != "running"
            for future in list(self._pending) if self._lost else ():
                with suppress(InvalidStateError):
                    future.set_exception(SchedulerLost(self._message))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)


@contextmanager
def workers(scheduler: str | None, threads: int | None) -> Iterator[tuple[Executor | None, int | None]]:
    """Yield the cluster's executor (None without a scheduler) and the number of tasks that can run at once."""
    if scheduler is None:
        yield None, threads
        return
    distributed = import_extra("distributed", "cluster", "a scheduler")
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # their tracebacks would repeat our one line
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with _Cluster(client, scheduler) as executor:
        slots = sum(client.nthreads().values())
        if not slots:
            notices.warning(f"The scheduler at {scheduler} has no worker yet: waiting for one.")
        yield executor, threads or max(slots, 2)
