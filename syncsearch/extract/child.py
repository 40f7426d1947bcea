"""The parent's end of the two pipes to a worker or a helper."""

import contextlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from io import BufferedReader, FileIO
from typing import IO

from syncsearch.extract import pipe
from syncsearch.extract.confinement import Gap
from syncsearch.extract.reading import MIB, Extraction
from syncsearch.extract.spawning import kill_worker, start_worker


@dataclass
class Source:
    """A request, with the open file behind it if its content was not sent whole."""

    request: pipe.Request
    file: IO[bytes] | None = None
    read_error: OSError | None = None

    def block(self, number: int) -> bytes:
        """Returns a block of the file. If that fails, it keeps the error and returns nothing."""
        assert self.file
        try:
            self.file.seek(number * pipe.BLOCK_SIZE)
            return self.file.read(pipe.BLOCK_SIZE)
        except OSError as error:
            self.read_error = error
            return b""


class Child:
    """A running worker or helper. Methods raise OSError or EOFError once it is gone."""

    def __init__(self, setup: pipe.Setup, low_priority: bool) -> None:
        self._setup = setup
        self._process = start_worker("syncsearch.extract.worker", low_priority)
        assert isinstance(self._process.stdin, FileIO) and isinstance(self._process.stdout, FileIO)
        self._requests = self._process.stdin
        self._replies = BufferedReader(self._process.stdout, MIB)
        _enlarge_pipe(self._requests.fileno())
        _enlarge_pipe(self._replies.fileno())

    def wait_until_ready(self) -> Gap:
        """Waits until the process has limited itself, and returns what it has not given up."""
        self.write(pipe.encode_setup(self._setup))
        # A site's start-up hook may print before the process has taken over its output.
        while not (line := self._replies.readline()).endswith(pipe.READY):
            if not line:
                raise EOFError
        return Gap(pipe.read_exactly(self._replies, 1)[0])

    def send(self, requests: Sequence[pipe.Request]) -> None:
        self.write(pipe.encode_batch(requests))

    def write(self, message: bytes) -> None:
        rest = memoryview(message)
        while rest:
            rest = rest[self._requests.write(rest) :]

    def next_message(self, source: Source) -> Extraction | pipe.Delegation | pipe.CallsRequest | pipe.CallBatch:
        """Returns the next message about a file. Meanwhile it hands out the blocks that the process asks for."""
        while True:
            message = pipe.read_from_worker(self._replies, source.request, self._setup.limits.memory)
            if not isinstance(message, pipe.BlockRequest):
                return message
            self.write(pipe.encode_block(source.block(message.number)))

    def kill(self) -> None:
        kill_worker(self._process)

    def end(self) -> int:
        """Stops the process if it still runs, and returns its exit code."""
        self.kill()  # one that is exiting already keeps its code
        self._requests.close()
        self._replies.close()
        return self._process.wait()


def _enlarge_pipe(descriptor: int) -> None:
    """Makes room for a whole batch, so that a worker need not wait while the parent's other threads hold the GIL."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, MIB)
