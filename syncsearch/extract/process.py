"""One extraction worker, seen from the parent."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from io import BufferedReader, FileIO

from syncsearch.extract import pipe
from syncsearch.extract.reading import MIB, Extraction, Limits
from syncsearch.system.launch import CREATION_FLAGS, python_command

_START_SECONDS = 60
_TICK_SECONDS = 0.25
_NICENESS = 10
_LOW_PRIORITY_FLAG: int = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
_SECRET_VARIABLES = ("SYNCSEARCH_", "AWS_")


@dataclass
class _Countdown:
    """The time left for one exchange. Each gets a new one, so a late tick cannot be charged to the next."""

    seconds: float


class WorkerProcess:
    """A running worker, its two pipes, and a thread that kills it when it takes too long.

    One thread uses it, but any may call `kill`. Methods raise OSError or EOFError once the worker is gone.
    """

    def __init__(self, limits: Limits, low_priority: bool) -> None:
        self._limits = limits
        self._process = subprocess.Popen(
            python_command("syncsearch.extract.worker"),
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a library's warnings may quote the file
            env={name: value for name, value in os.environ.items() if not name.startswith(_SECRET_VARIABLES)}
            | {"OPENBLAS_NUM_THREADS": "1"},  # or it takes memory for each core
            # Linux shares the processor between sessions first, so a priority counts only within one.
            start_new_session=not low_priority,
            process_group=0 if low_priority and sys.platform != "win32" else None,
            creationflags=CREATION_FLAGS | (_LOW_PRIORITY_FLAG if low_priority else 0),
        )
        if low_priority:
            _lower_priority(self._process.pid)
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
        self._countdown = _Countdown(_START_SECONDS)
        self._write(pipe.encode_limits(self._limits))
        # A site's start-up hook may print before the worker has taken over its output.
        while not (line := self._replies.readline()).endswith(pipe.READY):
            if not line:
                raise EOFError
        self._countdown = None

    def send(self, requests: Sequence[pipe.Request]) -> None:
        self._countdown = _Countdown(_START_SECONDS)
        self._write(pipe.encode_requests(requests))

    def receive(self, source: bytes | str, seconds: float | None) -> Extraction:
        self._countdown = _Countdown(self._limits.seconds_for(source) if seconds is None else seconds)
        extraction = pipe.read_reply(self._replies, source)
        self._countdown = None
        return extraction

    def kill(self) -> None:
        self._process.kill()

    def end(self) -> int:
        """Stops the worker if it still runs, and returns its exit code."""
        self._ended.set()
        self._clock.join()
        self._requests.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self._process.kill()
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


def _lower_priority(pid: int) -> None:
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, pid, max(_NICENESS, os.nice(0)))


def _enlarge_pipe(pipe: int) -> None:
    """Makes room for a whole batch, so that a worker need not wait while the parent's other threads hold the GIL."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, MIB)
