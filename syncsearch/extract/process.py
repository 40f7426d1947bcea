"""One extraction worker, seen from the parent."""

import contextlib
import os
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from io import BufferedReader, FileIO
from typing import IO

from syncsearch.extract import pipe
from syncsearch.extract.confinement import Gap, record_gaps
from syncsearch.extract.files import not_opened, open_regular
from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.reading import MIB, Extraction
from syncsearch.extract.spawning import kill_worker, start_worker

_START_SECONDS = 60
_TICK_SECONDS = 0.25


@dataclass
class _Countdown:
    """The time left for one exchange. Each gets a new one, so a late tick cannot be charged to the next."""

    seconds: float


class WorkerProcess:
    """A running worker, its two pipes, and a thread that kills it when it takes too long.

    One thread uses it, but any may call `kill`. Methods raise OSError or EOFError once the worker is gone.
    """

    def __init__(self, setup: pipe.Setup, low_priority: bool) -> None:
        self.setup = setup
        self._process = start_worker("syncsearch.extract.worker", low_priority)
        assert isinstance(self._process.stdin, FileIO) and isinstance(self._process.stdout, FileIO)
        self._requests = self._process.stdin
        self._replies = BufferedReader(self._process.stdout, MIB)
        _enlarge_pipe(self._requests.fileno())
        _enlarge_pipe(self._replies.fileno())
        self.timed_out = False
        self._countdown: _Countdown | None = None
        self._ended = threading.Event()
        self._clock = threading.Thread(target=self._keep_time, name="extractor-clock", daemon=True)
        self._clock.start()

    def wait_until_ready(self) -> None:
        """Returns once the worker has confined itself."""
        self._countdown = _Countdown(_START_SECONDS)
        self._write(pipe.encode_setup(self.setup))
        # A site's start-up hook may print before the worker has taken over its output.
        while not (line := self._replies.readline()).endswith(pipe.READY):
            if not line:
                raise EOFError
        record_gaps(Gap(pipe.read_exactly(self._replies, 1)[0]))
        self._countdown = None

    def send(self, requests: Sequence[pipe.Request]) -> None:
        self._countdown = _Countdown(_START_SECONDS)
        self._write(pipe.encode_batch(requests))

    def receive(self, request: pipe.Request, seconds: float | None, file: IO[bytes] | None = None) -> Extraction:
        """Returns the result of the next request that was sent. Meanwhile it hands out the blocks of `file`."""
        limits = self.setup.limits
        self._countdown = _Countdown(limits.seconds_for(request.size) if seconds is None else seconds)
        read_error = None
        while True:
            message = pipe.read_from_worker(self._replies, request, limits.memory)
            if isinstance(message, Extraction):
                self._countdown = None
                return not_opened(read_error) if read_error else message
            assert file
            try:
                file.seek(message.number * pipe.BLOCK_SIZE)
                block = file.read(pipe.BLOCK_SIZE)
            except OSError as error:
                block, read_error = b"", error
            self._write(pipe.encode_block(block))

    def read_from_disk(self, name: str, path: str, task: Task | None, seconds: float | None) -> Extraction:
        """Has the worker read a file that is opened here, since the worker itself can open none of the user's."""
        try:
            file = open_regular(path)
        except OSError as error:
            return not_opened(error)
        with file:
            request = pipe.Request(name, os.fstat(file.fileno()).st_size, None, task)
            self.send([request])
            return self.receive(request, seconds, file)

    def kill(self) -> None:
        kill_worker(self._process)

    def end(self) -> int:
        """Stops the worker if it still runs, and returns its exit code."""
        self._ended.set()
        self._clock.join()
        self.kill()  # one that is exiting already keeps its code
        self._requests.close()
        self._replies.close()
        return self._process.wait()

    def _write(self, message: bytes) -> None:
        rest = memoryview(message)
        while rest:
            rest = rest[self._requests.write(rest) :]

    def _keep_time(self) -> None:
        """Kills the worker when its countdown runs out. It counts ticks, so a laptop's sleep is not held against a
        file.
        """
        while not self._ended.wait(_TICK_SECONDS):
            if countdown := self._countdown:
                countdown.seconds -= _TICK_SECONDS
                if countdown.seconds < -_TICK_SECONDS:  # the first tick may have been a short one
                    self.timed_out = True
                    self.kill()


def _enlarge_pipe(pipe: int) -> None:
    """Makes room for a whole batch, so that a worker need not wait while the parent's other threads hold the GIL."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, MIB)
