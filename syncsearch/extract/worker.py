"""The program that an extraction worker runs: requests on standard input, replies on standard output."""

import os
import signal
import sys
import threading
from queue import SimpleQueue
from typing import IO

from syncsearch.extract import pipe
from syncsearch.extract.confine import confine
from syncsearch.extract.extraction import extract


def main() -> None:
    """Confines this process, and then answers requests until the pool closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = _take_pipes()
    limits = pipe.read_limits(requests)
    batches: SimpleQueue[list[pipe.Request]] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, batches), daemon=True).start()
    confine(limits.memory)
    replies.write(pipe.READY)
    replies.flush()
    try:
        while True:
            for name, source, task in batches.get():
                _end_after(2 * limits.seconds_for(source) + 10)
                replies.write(pipe.encode_reply(extract(name, source, limits, task), source))
                replies.flush()
            _end_after(0)
    except MemoryError:
        os._exit(pipe.EXIT_OUT_OF_MEMORY)
    finally:
        os._exit(1)  # an ordinary exit would wait for the listener's lock on the pipe


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Moves the pipes off the standard descriptors, where a library's stray output would corrupt them."""
    pipes = os.fdopen(os.dup(0), "rb", buffering=1 << 16), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return pipes


def _listen(requests: IO[bytes], batches: SimpleQueue[list[pipe.Request]]) -> None:
    """Queues the requests, and ends the worker when the pipe closes, even in the middle of a file.

    The pipe closes when the parent ends, however that happens.
    """
    try:
        while True:
            batches.put(pipe.read_requests(requests))
    except MemoryError:
        os._exit(pipe.EXIT_OUT_OF_MEMORY)
    finally:
        os._exit(0)


def _end_after(seconds: float) -> None:
    """Has the kernel end this process after that long; 0 cancels. It is for an orphan that is stuck in native code."""
    if sys.platform != "win32":
        signal.alarm(int(seconds))


if __name__ == "__main__":
    main()
