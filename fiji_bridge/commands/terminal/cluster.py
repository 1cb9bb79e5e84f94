"""Where work runs: on this computer, or on a Dask cluster."""

import asyncio
import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from algorithms.core.errors import InputError, one_line
from algorithms.core.progress import notices
from fiji_bridge.formats.faults import import_extra

_CONNECT_SECONDS = 10
_SILENT_SECONDS = 120  # a scheduler that leaves a question unanswered for so long is lost
_CLOSE_SECONDS = 2
_WATCH_SECONDS = 0.2
_LIBRARIES = ("distributed", "dask", "tornado", "asyncio")


class SchedulerLost(InputError):
    """The cluster can do no more work."""


class _Cluster(Executor):
    """Runs tasks through a Dask client. If the scheduler goes, every task fails with `SchedulerLost`.

    Dask's blocking client can wait for ever on a scheduler that is gone. So an asynchronous one runs here on a thread
    of its own, where every wait can be cancelled.
    """

    def __init__(self, distributed: Any, address: str) -> None:
        self._address = address
        connected: Future[int] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(distributed, connected)), daemon=True)
        self._thread.start()
        if error := connected.exception():
            self._thread.join(2 * _CLOSE_SECONDS)
            raise InputError(f"no Dask scheduler answers at {address}: {one_line(error)}")
        self.slots = connected.result()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(self._run(partial(function, *args, **kwargs)), self._loop)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(2 * _CLOSE_SECONDS)

    async def _serve(self, distributed: Any, connected: Future[int]) -> None:
        """Hold the connection until `shutdown`. `connected` gets the number of the workers' threads."""
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        self._client: Any = None
        try:
            self._client = distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False, asynchronous=True
            )
            await self._client
            threads = await asyncio.wait_for(self._client.nthreads(), _CONNECT_SECONDS)
        except Exception as error:
            connected.set_exception(error)
        else:
            self._lost = asyncio.create_task(self._until_lost())
            connected.set_result(sum(threads.values()))
            await self._closing.wait()
        if self._client is not None:
            with suppress(Exception):  # the scheduler may be gone
                await self._client.close(timeout=_CLOSE_SECONDS)
            self._client.status = "closed"  # or it tries again when it is collected, and prints why that fails

    async def _until_lost(self) -> None:
        """Return when the connection breaks or the scheduler stops answering."""
        question = asyncio.create_task(self._answers())
        while self._client.status == "running" and (not question.done() or question.result()):
            question = asyncio.create_task(self._answers()) if question.done() else question
            await asyncio.sleep(_WATCH_SECONDS)

    async def _answers(self) -> bool:
        try:
            await asyncio.wait_for(self._client.scheduler.echo(data=None), _SILENT_SECONDS)
        except Exception:
            return False
        return bool(self._client.status == "running")

    async def _run(self, call: Callable[[], Any]) -> Any:
        """Return the result of a call on a worker, unless the scheduler is lost first."""
        if not self._lost.done():
            attempt = asyncio.create_task(self._attempt(call))
            try:
                await asyncio.wait([attempt, self._lost], return_when=asyncio.FIRST_COMPLETED)
                if attempt.done():
                    return attempt.result()
            finally:
                attempt.cancel()
        raise self._loss()

    async def _attempt(self, call: Callable[[], Any]) -> Any:
        try:
            # Frames are sent through the scheduler, which can send them again when a worker dies.
            return await self._client.submit(call, pure=False)
        except Exception as error:
            # A loss shows as any of several errors, and may do so before the client knows of it. So ask.
            if isinstance(error, CancelledError) or not await self._answers():
                raise self._loss() from None
            raise

    def _loss(self) -> SchedulerLost:
        return SchedulerLost(f"the Dask scheduler at {self._address} was lost: run the command again once it is back")


def _silence_libraries() -> None:
    """Stop the logs and warnings of Dask and its event loop, which would repeat our one line with tracebacks.

    This is never undone, since some come only when their objects are collected.
    """
    for name in (*_LIBRARIES, *logging.root.manager.loggerDict):
        if name.partition(".")[0] in _LIBRARIES:
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", module=rf"({'|'.join(_LIBRARIES)})(\.|$)")
    warnings.filterwarnings("ignore", "coroutine .* was never awaited")
    warnings.filterwarnings("default", "Mismatched versions")  # which can change a result


@contextmanager
def workers(scheduler: str | None, threads: int | None) -> Iterator[tuple[Executor | None, int | None]]:
    """Yield the cluster's executor (None without a scheduler) and the number of tasks that can run at once."""
    if scheduler is None:
        yield None, threads
        return
    distributed = import_extra("distributed", "cluster", "a scheduler")
    if not os.environ.get("CONTRARIO_DEBUG"):
        _silence_libraries()
    with _Cluster(distributed, scheduler) as executor:
        if not executor.slots:
            notices.warning(f"The scheduler at {scheduler} has no worker yet: waiting for one.")
        yield executor, threads or max(executor.slots, 2)
