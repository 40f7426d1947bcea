"""One extraction worker, seen from the parent, with the helpers that run added formats for it."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

from syncsearch.extract import pipe
from syncsearch.extract.child import Child, Source
from syncsearch.extract.confinement import record_gaps
from syncsearch.extract.files import not_opened, open_regular
from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.reading import EXIT_OUT_OF_MEMORY, Extraction

_START_SECONDS = 60
_TICK_SECONDS = 0.25


@dataclass
class _Countdown:
    """The time left for one exchange. Each gets a new one, so a late tick cannot be charged to the next."""

    seconds: float


class _Delegated(NamedTuple):
    """A file that a helper has not finished reading."""

    helper: Child
    source: Source


class WorkerProcess:
    """A running worker, its helpers, and a thread that kills them all when a file takes too long.

    One thread uses it, but any may call `kill`. Methods raise OSError or EOFError once the worker or a helper is gone.
    """

    def __init__(self, setup: pipe.Setup, low_priority: bool) -> None:
        self.setup = setup
        self.timed_out = False
        self._low_priority = low_priority
        self._worker = Child(setup, low_priority)
        self._helpers: list[Child] = []  # one for each level of added formats inside each other
        self._delegated: list[_Delegated] = []  # the outermost first, like their helpers
        self._killed = False
        self._countdown: _Countdown | None = None
        self._ended = threading.Event()
        self._clock = threading.Thread(target=self._keep_time, name="extractor-clock", daemon=True)
        self._clock.start()

    def wait_until_ready(self) -> None:
        """Returns once the worker has confined itself."""
        self._countdown = _Countdown(_START_SECONDS)
        record_gaps(self._worker.wait_until_ready())
        self._countdown = None

    def send(self, requests: Sequence[pipe.Request]) -> None:
        self._countdown = _Countdown(_START_SECONDS)
        self._worker.send(requests)

    def receive(self, request: pipe.Request, seconds: float | None, file: IO[bytes] | None = None) -> Extraction:
        """Returns the result of the next request that was sent. Meanwhile it serves what the worker asks for."""
        self._countdown = _Countdown(self.setup.limits.seconds_for(request.size) if seconds is None else seconds)
        source = Source(request, file)
        while not isinstance(message := self._worker.next_message(source), Extraction):
            if isinstance(message, pipe.Delegation):
                self._delegate(message, source)
            elif isinstance(message, pipe.CallsRequest) and self._delegated:
                self._pass_on_calls()
            else:
                raise EOFError
        self._countdown = None
        self._end_unfinished_helpers()
        return not_opened(source.read_error) if source.read_error else message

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
        self._killed = True
        for child in [self._worker, *self._helpers]:
            child.kill()

    def end(self) -> int:
        """Stops what still runs, and returns the worker's exit code, or a helper's if that ran out of memory."""
        self._ended.set()
        self._clock.join()
        helper_codes = [helper.end() for helper in self._helpers]
        worker_code = self._worker.end()
        return EXIT_OUT_OF_MEMORY if EXIT_OUT_OF_MEMORY in helper_codes else worker_code

    def _delegate(self, delegation: pipe.Delegation, whole_file: Source) -> None:
        """Hands a file to the first helper that is free."""
        level = len(self._delegated)
        if level > self.setup.limits.nesting:  # only a worker that was taken over asks for this
            raise EOFError
        if level == len(self._helpers):
            self._start_helper()
        helper, source = self._helpers[level], whole_file
        if delegation.content is not None:
            source = Source(pipe.Request(delegation.name, len(delegation.content), delegation.content, None))
        helper.send([source.request])
        self._delegated.append(_Delegated(helper, source))

    def _start_helper(self) -> None:
        """Adds a helper. The time that it takes to start is not held against the file."""
        countdown_of_file, self._countdown = self._countdown, _Countdown(_START_SECONDS)
        helper = Child(self.setup._replace(is_helper=True), self._low_priority)
        self._helpers.append(helper)
        if self._killed:  # by another thread, which did not see this helper yet
            raise EOFError
        helper.wait_until_ready()
        self._countdown = countdown_of_file

    def _pass_on_calls(self) -> None:
        """Gives the worker the next batch of calls for the innermost file that it has delegated."""
        helper, source = self._delegated[-1]
        batch = helper.next_message(source)
        if not isinstance(batch, pipe.CallBatch):
            raise EOFError
        if batch.is_last:
            self._delegated.pop()
        self._worker.write(pipe.encode_call_batch(batch))

    def _end_unfinished_helpers(self) -> None:
        """Ends the helpers that are still reading, as they are when the worker has stopped at one of the limits."""
        while self._delegated:
            helper = self._delegated.pop().helper
            self._helpers.remove(helper)
            helper.end()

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
