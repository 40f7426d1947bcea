"""The program that an extraction worker runs: requests on standard input, replies on standard output."""

import os
import signal
import sys
import threading
from io import BufferedReader, BytesIO
from queue import SimpleQueue
from typing import IO, Any

from syncsearch.extract import pipe
from syncsearch.extract.confinement import confine
from syncsearch.extract.extraction import extract_stream
from syncsearch.extract.reading import EXIT_OUT_OF_MEMORY, Limits
from syncsearch.extract.remote_file import RemoteFile


class _Pool:
    """The worker's end of the two pipes."""

    def __init__(self, requests: IO[bytes], replies: IO[bytes]) -> None:
        self._replies = replies
        self._messages: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._listen, args=(requests,), daemon=True).start()

    def send(self, message: bytes) -> None:
        self._replies.write(message)
        self._replies.flush()

    def next_batch(self) -> list[pipe.Request]:
        batch: list[pipe.Request] = self._messages.get()
        return batch

    def fetch_block(self, number: int) -> bytes:
        self.send(pipe.encode_block_request(number))
        block: bytes = self._messages.get()
        return block

    def _listen(self, requests: IO[bytes]) -> None:
        """Queues the pool's messages, and ends the worker when the pipe closes, even in the middle of a file.

        The pipe closes when the parent ends, however that happens.
        """
        try:
            while True:
                self._messages.put(pipe.read_from_pool(requests))
        except MemoryError:
            os._exit(EXIT_OUT_OF_MEMORY)
        finally:
            os._exit(0)


def main() -> None:
    """Confines this process, and then answers requests until the pool closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = _take_pipes()
    setup = pipe.read_setup(requests)
    gaps = confine(setup.limits.memory, setup.model_directories)
    pool = _Pool(requests, replies)
    try:
        pool.send(pipe.READY + bytes([gaps.value]))
        while True:
            for request in pool.next_batch():
                _answer(request, pool, setup.limits)
            _end_after(0)
    except MemoryError:
        os._exit(EXIT_OUT_OF_MEMORY)
    finally:
        os._exit(1)  # an ordinary exit would wait for the listener's lock on the pipe


def _answer(request: pipe.Request, pool: _Pool, limits: Limits) -> None:
    _end_after(2 * limits.seconds_for(request.size) + 10)  # well after the pool would have ended it
    stream: IO[bytes]
    if request.content is None:
        stream = BufferedReader(RemoteFile(request.size, pool.fetch_block))
    else:
        stream = BytesIO(request.content)
    pool.send(pipe.encode_result(extract_stream(request.name, stream, limits, request.task), request))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Moves the pipes off the standard descriptors, where a library's stray output would corrupt them."""
    pipes = os.fdopen(os.dup(0), "rb", buffering=1 << 16), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return pipes


def _end_after(seconds: float) -> None:
    """Has the kernel end this process after that long; 0 cancels. It is for an orphan that is stuck in native code."""
    if sys.platform != "win32":
        signal.alarm(int(seconds))


if __name__ == "__main__":
    main()
