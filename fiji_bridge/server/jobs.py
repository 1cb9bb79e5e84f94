"""Runs each command that Java starts on a thread of its own, whatever carries the messages.

Java sends {job, command, ...} to start, {job, answer} or {job, error} in reply, and {job, cancel}. Python sends
{job, call, ...}, one at a time, and last {job, call: "end", error}.
"""

import logging
import queue
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pkgutil import resolve_name

from algorithms.core.errors import Cancelled, InputError
from algorithms.core.progress import notices
from fiji_bridge.commands.menu import COMMANDS, MENU, SERVICES
from fiji_bridge.commands.menu.host import Host, Message
from fiji_bridge.server.wire import decode, encode

_THREAD_NAME = "contrario job"


class Jobs:
    """The Python end of a connection. `send` may be called from any thread."""

    def __init__(self, send: Callable[[bytes], None]) -> None:
        self._send = send
        self._running: dict[int, _Job] = {}

    def receive(self, data: bytes) -> None:
        """Take a message from Java. This never waits for a job."""
        message = decode(data)
        number = message["job"]
        if "command" in message:
            self._running[number] = _Job(message, lambda call: self._send(encode(call | {"job": number})))
            self._running[number].start()
        elif number in self._running:
            self._running[number].deliver(message)
        self._running = {number: job for number, job in self._running.items() if job.is_alive()}

    def close(self, seconds: float = 2.0) -> None:
        """Cancel every job, and give them that long to remove their unfinished files."""
        jobs, deadline = list(self._running.values()), time.monotonic() + seconds
        for job in jobs:
            job.deliver({"cancel": True})
        for job in jobs:
            job.join(max(deadline - time.monotonic(), 0))


class _Job(threading.Thread):
    def __init__(self, request: Message, send: Callable[[Message], None]) -> None:
        super().__init__(name=_THREAD_NAME, daemon=True)
        self._request, self._send = request, send
        self._replies: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._turn = threading.Lock()
        self._cancelled = threading.Event()

    def deliver(self, message: Message) -> None:
        if message.get("cancel"):
            self._cancelled.set()
        self._replies.put(message)

    def _exchange(self, call: Message) -> Message:
        with self._turn:
            if not self._cancelled.is_set():
                self._send(call)
                reply = self._replies.get()
            if self._cancelled.is_set():
                raise Cancelled
            return reply

    def run(self) -> None:
        host = Host(self._exchange, self._cancelled)
        relay = _Relay(host)
        notices.addHandler(relay)
        try:
            error = self._run_command(host)
        finally:
            notices.removeHandler(relay)
        if not self._cancelled.is_set():
            self._send({"call": "end", "error": error})

    def _run_command(self, host: Host) -> str | None:
        name = self._request["command"]
        if name not in COMMANDS and name not in SERVICES:
            return f'This Contrario has no command "{name}". Run "contrario install" on this Fiji\'s folder again.'
        title = COMMANDS[name].title if name in COMMANDS else MENU
        try:
            # The analysis takes a second or two to load: it is loaded only now, when Esc works.
            if name in COMMANDS:
                resolve_name("fiji_bridge.commands.menu.dispatch:run_command")(
                    COMMANDS[name], host, self._request["options"]
                )
            else:
                resolve_name(SERVICES[name])(host, self._request)
        except Cancelled:
            pass
        except (InputError, OSError) as error:
            return f"{title}: {error}"
        except MemoryError:
            return f"{title}: Python ran out of memory"
        except Exception as error:
            traceback.print_exc()
            return f"{title} failed unexpectedly: {error!r}"
        return None


class _Relay(logging.Handler):
    """Puts a job's notices in ImageJ's log, with those of the worker threads, which belong to no one job."""

    def __init__(self, host: Host) -> None:
        super().__init__(logging.WARNING)
        self._host, self._thread = host, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread or record.threadName != _THREAD_NAME:
            with suppress(Cancelled):
                text = record.getMessage()
                # Notices wait for the end of the command, but this one explains a wait.
                (self._host.log if text.startswith("Compiling") else self._host.notice)(text)
