"""Waiting for a store or a named index in a way that can be given up.

A request that hangs cannot be interrupted, so each one runs on a thread of its own while the caller waits. The caller
leaves when its patience has run out, when the process is stopping, or when it is background work that keeps a user
waiting. The request is then abandoned. An abandoned write may still happen. That is no new case: a write whose reply is
lost leaves the same doubt, and every writer allows for it.

Patience and giving way are context variables, so that they reach every request of an operation without being passed
down. A thread that works for the operation must be given a copy of its context.
"""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from syncsearch.aws.patience import abandoned
from syncsearch.errors import CancelledError, UnreachableError

LONGEST_PATIENCE = 5.0  # seconds. An impatient caller gives this to a download, and to the writers' turn
STOPPING_GRACE = 1.0  # seconds for which requests are still served after a stop, so that a healthy one can finish
GIVING_WAY_AFTER = 3.0  # seconds that background work goes on waiting for a request once a user is waiting for it

_TICK = 0.05
_MOST_IDLE_THREADS = 32

T = TypeVar("T")


@dataclass
class Patience:
    """How long one operation waits for a small request. Once one wait has failed, all later ones fail at once."""

    seconds: float
    fault: UnreachableError | None = None


_patience: ContextVar[Patience | None] = ContextVar("patience", default=None)
_is_in_the_way: ContextVar[Callable[[], bool]] = ContextVar("is in the way", default=lambda: False)


@contextlib.contextmanager
def limited_to(patience: Patience) -> Iterator[None]:
    """Limits every wait in the block, unless a block further out has set a limit already."""
    token = _patience.set(_patience.get() or patience)
    try:
        yield
    finally:
        _patience.reset(token)


@contextlib.contextmanager
def giving_way(is_in_the_way: Callable[[], bool]) -> Iterator[None]:
    """Makes a long wait in the block end in CancelledError once `is_in_the_way` has held for a few seconds."""
    token = _is_in_the_way.set(is_in_the_way)
    try:
        yield
    finally:
        _is_in_the_way.reset(token)


def is_limited() -> bool:
    return _patience.get() is not None


class Waiter:
    """Does all of one vault's waiting, so that one event can end it. Thread-safe."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._grace_ends: float | None = None
        self._is_closed = False

    def call(self, request: Callable[[], T], subject: str, *, is_small: bool = False) -> T:
        """Runs a request on another thread, and returns its result. `subject` is like "The store /mnt/disk"."""
        self._require_wanted()
        outcome: Future[T] = Future()
        finished, given_up = threading.Event(), threading.Event()

        def run() -> None:
            abandoned.set(given_up)  # so that a request which is given up is not retried, and cannot land long after
            try:
                outcome.set_result(request())
            except BaseException as error:
                outcome.set_exception(error)
            finished.set()

        _run_in_background(run)
        try:
            self.until(finished.wait, f"{subject} is not answering.", is_small=is_small)
        except BaseException:
            given_up.set()
            raise
        return outcome.result()

    def until(self, wait: Callable[[float], bool], complaint: str, *, is_small: bool = False) -> None:
        """Calls `wait` with short timeouts until it returns True.

        Raises UnreachableError with the complaint when patience runs out, and CancelledError to stop or give way.
        """
        patience, is_in_the_way = _patience.get(), _is_in_the_way.get()
        # Timeouts are counted in place of reading a clock, so that a pause of this whole process (a sleeping laptop, a
        # long garbage collection) is not blamed on the other side.
        waited = waited_in_the_way = 0.0
        while not wait(_TICK):
            waited += _TICK
            if patience and not patience.fault and waited >= (patience.seconds if is_small else LONGEST_PATIENCE):
                patience.fault = UnreachableError(complaint, "Check the network or the disk, and try again.")
            self._require_wanted()
            waited_in_the_way = waited_in_the_way + _TICK if is_in_the_way() else 0.0
            if waited_in_the_way >= GIVING_WAY_AFTER:
                raise CancelledError

    def close(self) -> None:
        """Ends every wait at once. A thread that was still waiting would keep the process from exiting."""
        self._is_closed = True

    def _require_wanted(self) -> None:
        """Raises if there is no point in waiting, or in sending a request."""
        if self._is_closed:
            raise CancelledError
        if (patience := _patience.get()) and (fault := patience.fault):
            raise UnreachableError(fault.cause, fault.advice, kind=fault.kind)
        if self.stopping.is_set():
            if self._grace_ends is None:
                self._grace_ends = time.monotonic() + STOPPING_GRACE
            if time.monotonic() >= self._grace_ends:
                raise CancelledError


_idle_threads: list[queue.SimpleQueue[Callable[[], None]]] = []  # the inbox of each


def _run_in_background(task: Callable[[], None]) -> None:
    """Runs a task on a daemon thread. The standard executor would wait for a hanging one when the process exits."""
    try:
        inbox = _idle_threads.pop()
    except IndexError:
        inbox = queue.SimpleQueue()
        threading.Thread(target=_serve, args=[inbox], name="request", daemon=True).start()
    inbox.put(task)


def _serve(inbox: queue.SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()
        if len(_idle_threads) >= _MOST_IDLE_THREADS:
            return
        _idle_threads.append(inbox)
