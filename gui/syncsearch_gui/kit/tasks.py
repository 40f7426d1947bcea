"""Blocking calls run on threads of their own, and their answers come back on the UI thread."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import TypeVar

import shiboken6
from PySide6.QtCore import QObject, Qt, QTimer, Signal

from syncsearch import Event, EventKind, Session, SyncSearchError

T = TypeVar("T")
Failed = Callable[[SyncSearchError], object]


class _Dispatcher(QObject):
    """Runs on the UI thread the functions that other threads post to it."""

    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def _deliver(self, call: Callable[[], object]) -> None:
        call()


_dispatcher = functools.cache(_Dispatcher)


def relay(owner: QObject, callback: Callable[[T], object]) -> Callable[[T], None]:
    """Returns a function that any thread may call to have `callback` run on the UI thread.

    Nothing is run once `owner` has been deleted.
    """
    dispatcher = _dispatcher()

    def deliver(value: T) -> None:
        if shiboken6.isValid(owner):
            callback(value)

    def post(value: T) -> None:
        with contextlib.suppress(RuntimeError):  # the program is ending
            dispatcher.posted.emit(lambda: deliver(value))

    return post


def start(owner: QObject, work: Callable[[], T], done: Callable[[T], object], failed: Failed) -> None:
    """Runs `work` on a new thread, and then calls `done` or `failed` on the UI thread if `owner` still exists."""
    succeed, fail = relay(owner, done), relay(owner, failed)

    def run() -> None:
        try:
            value = work()
        except SyncSearchError as error:
            fail(error)
        except Exception as error:
            # The error is shown and not logged, since its text could name a file.
            fail(SyncSearchError(f"SyncSearch met an unexpected {error!r}.", "Please report it."))
        else:
            succeed(value)

    # There is no pool, because a call that hangs must hold up neither a newer one nor the program's exit.
    threading.Thread(target=run, name="gui task", daemon=True).start()


def ignore(_: object) -> None:
    """Does nothing. It is the callback for an answer that changes nothing on screen."""


class LatestTask:
    """Runs tasks that supersede each other, and delivers only the newest one's answer."""

    def __init__(self, owner: QObject) -> None:
        self._owner = owner
        self._awaited: object = None

    @property
    def busy(self) -> bool:
        return self._awaited is not None

    def start(self, work: Callable[[], T], done: Callable[[T], object], failed: Failed) -> None:
        ticket = self._awaited = object()

        def settle(deliver: Callable[[], object]) -> None:
            if self._awaited is ticket:
                self._awaited = None
                deliver()

        start(
            self._owner,
            work,
            lambda value: settle(lambda: done(value)),
            lambda error: settle(lambda: failed(error)),
        )

    def abandon(self) -> None:
        """Drops the answer that is awaited. Its thread runs on to its end."""
        self._awaited = None


class Delay(QTimer):
    """Calls back once for a burst of requests.

    `start` begins the wait anew, and so fires after the burst has ended. `soon` leaves a running wait alone, and so
    also fires during a long burst.
    """

    def __init__(self, parent: QObject, milliseconds: int, callback: Callable[[], object]) -> None:
        super().__init__(parent)
        self.setSingleShot(True)
        self.setInterval(milliseconds)
        self.timeout.connect(callback)

    def soon(self) -> None:
        if not self.isActive():
            self.start()


class Subscription:
    """Delivers a session's events on the UI thread, for as long as `owner` exists.

    Each connection and reconnection is announced with a state event.
    """

    def __init__(self, owner: QObject, session: Session, callback: Callable[[Event], object]) -> None:
        self._owner, self._session, self._callback = owner, session, callback
        self._post = relay(owner, self._receive)
        self._live = False
        self._ended = threading.Event()
        self._cancel: Callable[[], None] = lambda: None
        owner.destroyed.connect(lambda: self._end())
        self.renew()

    def renew(self) -> None:
        """Subscribes again if the daemon had stopped, and otherwise does nothing."""
        if not self._live:
            self._live = True
            start(self._owner, self._subscribe, ignore, lambda _: self._receive(Event(EventKind.STOPPED)))

    def _subscribe(self) -> None:
        self._cancel = self._session.subscribe(self._post)
        if self._ended.is_set():
            self._cancel()
        self._post(Event(EventKind.STATE))

    def _receive(self, event: Event) -> None:
        self._live = self._live and event.kind != EventKind.STOPPED
        self._callback(event)

    def _end(self) -> None:
        self._ended.set()
        self._cancel()
