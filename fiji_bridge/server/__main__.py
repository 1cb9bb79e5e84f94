"""The child of a Fiji that was started by double-click. It lives until its standard input closes.

It writes a greeting with the protocol's version. From then on each message, either way, follows its length.
"""

import os
import signal
import threading
from contextlib import suppress
from typing import BinaryIO

from fiji_bridge.server.jobs import Jobs
from fiji_bridge.server.wire import INT, PROTOCOL


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes from and to Java out of the libraries' reach.

    One that prints would corrupt a message. On Windows, loading numpy's DLLs blocks while a thread reads descriptor 0.
    """
    source, out = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    os.dup2(2, 1)
    return source, out


def main() -> None:
    source, out = _take_pipes()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C in Fiji's terminal ends Fiji, and that ends us
    writing = threading.Lock()

    def send(message: bytes) -> None:
        with writing, suppress(OSError):  # Fiji is gone. Windows calls that an invalid argument
            out.write(INT.pack(len(message)))
            out.write(message)
            out.flush()

    out.write(f"\ncontrario protocol {PROTOCOL}\n".encode())
    out.flush()
    jobs = Jobs(send)
    while len(header := source.read(INT.size)) == INT.size:
        (length,) = INT.unpack(header)
        if len(message := source.read(length)) == length:
            jobs.receive(message)
    jobs.close()
    os._exit(0)  # a plain exit would wait for any frame that a worker thread is still on


if __name__ == "__main__":
    main()
