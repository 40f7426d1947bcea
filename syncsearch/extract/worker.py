"""The program that an extraction worker or its helper runs: requests on standard input, replies on standard output."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from io import BufferedReader, BytesIO
from queue import SimpleQueue
from typing import IO, Any

from syncsearch.extract import pipe
from syncsearch.extract.confinement import Gap, confine, limit_memory
from syncsearch.extract.delegation import record_calls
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

    def delegate(self, delegation: pipe.Delegation) -> Iterator[pipe.CallBatch]:
        """Has a helper read a file, and yields its batches of calls."""
        self.send(pipe.encode_delegation(delegation))
        while True:
            self.send(pipe.encode_calls_request())
            batch: pipe.CallBatch = self._messages.get()
            yield batch
            if batch.is_last:
                return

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
    """Confines this process, unless it is a helper, and then answers requests until the pool closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = _take_pipes()
    setup = pipe.read_setup(requests)
    if setup.is_helper:
        limit_memory(setup.limits.memory)
        gaps, answer = Gap.ALL, _answer_as_helper
    else:
        gaps, answer = confine(setup.limits.memory, setup.model_directories), _answer_as_worker
    pool = _Pool(requests, replies)
    try:
        pool.send(pipe.READY + bytes([gaps.value]))
        while True:
            for request in pool.next_batch():
                _end_after(2 * setup.limits.seconds_for(request.size) + 10)  # well after the pool would have ended it
                answer(request, pool, setup.limits)
            _end_after(0)
    except MemoryError:
        os._exit(EXIT_OUT_OF_MEMORY)
    finally:
        os._exit(1)  # an ordinary exit would wait for the listener's lock on the pipe


def _answer_as_worker(request: pipe.Request, pool: _Pool, limits: Limits) -> None:
    whole_file = _open(request, pool)

    def delegate(name: str, stream: IO[bytes]) -> Iterator[pipe.CallBatch]:
        return pool.delegate(pipe.Delegation(name, None if stream is whole_file else stream.read()))

    pool.send(pipe.encode_result(extract_stream(request.name, whole_file, limits, request.task, delegate), request))


def _answer_as_helper(request: pipe.Request, pool: _Pool, limits: Limits) -> None:
    record_calls(request.name, _open(request, pool), limits, lambda batch: pool.send(pipe.encode_call_batch(batch)))


def _open(request: pipe.Request, pool: _Pool) -> IO[bytes]:
    if request.content is None:
        return BufferedReader(RemoteFile(request.size, pool.fetch_block))
    return BytesIO(request.content)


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
