"""Run one function over many frames, in order, with few frames in memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from algorithms.core.errors import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_HEARTBEAT_SECONDS = 0.2


def thread_count(threads: int | None) -> int:
    """Return the user's number of threads, or one for each core that this process may use."""
    if threads is not None:
        return check_count("threads", threads, least=1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def concurrently(threads: int, *calls: Callable[[], Any]) -> list[Any]:
    """Return the results of the calls, made on up to `threads` threads, of which the caller's is one."""
    if min(threads, len(calls)) <= 1:
        return [call() for call in calls]
    with ThreadPoolExecutor(min(threads, len(calls)) - 1) as pool:
        futures = [pool.submit(call) for call in calls[1:]]
        results = {0: calls[0]()}
        results |= {index: calls[index]() for index, future in enumerate(futures, 1) if future.cancel()}
        return [results[index] if index in results else futures[index - 1].result() for index in range(len(calls))]


def in_ranges(threads: int, count: int, least: int, function: Callable[[int, int], Result]) -> list[Result]:
    """Call `function(start, stop)` on ranges that cover `count` items, one a thread, of `least` items or more."""
    edges = np.linspace(0, count, max(min(threads, count // least), 1) + 1).astype(int).tolist()
    return concurrently(threads, *(partial(function, start, stop) for start, stop in pairwise(edges)))


def _keep_freed_memory() -> None:
    """Make the allocator keep freed memory.

    glibc hands freed memory back to the system unless it has seen a block this large freed (see mallopt(3)).

    Every frame would then fault its arrays in anew, which costs a fifth of the time.
    """
    np.empty(30 << 20, np.uint8)


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    threads: int | None,
    executor: Executor | None = None,
    heartbeat: Callable[[int], None],
) -> Iterator[Result]:
    """Yield `function(item)` for each item. The items are drawn on the calling thread.

    `heartbeat` gets the number of results so far, after each one and while one is awaited. It may raise to cancel.
    """
    workers = thread_count(threads)
    _keep_freed_memory()
    pending: deque[Future[Result]] = deque()
    done = 0

    def oldest() -> Result:
        nonlocal done
        while not (pending[0].done() or wait([pending[0]], _HEARTBEAT_SECONDS).done):  # `wait` misses a cancelled one
            heartbeat(done)
        done += 1
        heartbeat(done)
        return pending.popleft().result()

    with ExitStack() as stack:
        if executor is None:
            executor = ThreadPoolExecutor(workers)
            stack.callback(executor.shutdown, wait=False)
        stack.callback(lambda: [future.cancel() for future in pending])
        for item in items:
            pending.append(executor.submit(function, item))
            while pending and (len(pending) > 2 * workers or pending[0].done()):
                yield oldest()
        while pending:
            yield oldest()
