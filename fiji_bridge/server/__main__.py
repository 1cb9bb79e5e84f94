"""The child of a Fiji that was started by double-click. It lives until its standard input closes.

It writes a greeting with the protocol's version. From then on each message, either way, follows its length.
"""

import os
import signal
import sys
import threading
from contextlib import suppress

from fiji_bridge.server.jobs import Jobs
from fiji_bridge.server.wire import INT, PROTOCOL


def main() -> None:
    # Keep the pipe to ourselves, so that a library that prints cannot corrupt a message.
    out = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C in Fiji's terminal ends Fiji, and that ends us
    writing = threading.Lock()

    def send(message: bytes) -> None:
        with writing, suppress(BrokenPipeError):
            out.write(INT.pack(len(message)))
            out.write(message)
            out.flush()

    out.write(f"\ncontrario protocol {PROTOCOL}\n".encode())
    out.flush()
    jobs = Jobs(send)
    while len(header := sys.stdin.buffer.read(INT.size)) == INT.size:
        (length,) = INT.unpack(header)
        if len(message := sys.stdin.buffer.read(length)) == length:
            jobs.receive(message)
    jobs.close()
    os._exit(0)  # a plain exit would wait for any frame that a worker thread is still on


if __name__ == "__main__":
    main()
