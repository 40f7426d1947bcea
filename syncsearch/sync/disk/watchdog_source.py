"""File events on macOS, Windows and the BSDs, through the watchdog library. One watch there covers a whole tree."""

import contextlib
import errno
import logging
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver, EventEmitter

from syncsearch.system import paths

# Not opening or reading a file, nor the "modified" that a directory gets for each change inside it.
_WANTED: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileModifiedEvent,
    events.FileAttribEvent,
    events.FileClosedEvent,
    events.FileMovedEvent,
    events.FileDeletedEvent,
    events.DirCreatedEvent,
    events.DirAttribEvent,
    events.DirMovedEvent,
    events.DirDeletedEvent,
    events.EventsLostEvent,
]

log = logging.getLogger("syncsearch")


class ReportingLosses(EventEmitter):
    """A mixin for watchdog's FSEvents emitter, which passes over the flag for events that were dropped or merged."""

    def events_callback(self, paths: list[bytes], inodes: list[int], flags: list[int], ids: list[int]) -> None:
        must_scan_subdirectories = 1
        if any(each & must_scan_subdirectories for each in flags):
            self.queue_event(events.EventsLostEvent(self.watch.path, is_directory=True))
        super().events_callback(paths, inodes, flags, ids)  # type: ignore[misc]


def _new_observer() -> BaseObserver:
    if sys.platform == "win32":
        from watchdog.observers import winapi
        from watchdog.observers.read_directory_changes import WindowsApiObserver

        # By default merely reading a file is reported as a change.
        wanted = winapi.WATCHDOG_FILE_NOTIFY_FLAGS & ~winapi.FILE_NOTIFY_CHANGE_LAST_ACCESS
        return WindowsApiObserver(notify_filter=wanted)
    if sys.platform == "darwin":
        with contextlib.suppress(ImportError):
            from watchdog.observers.fsevents import FSEventsEmitter

            return BaseObserver(type("Emitter", (ReportingLosses, FSEventsEmitter), {}))
    return Observer()


class WatchdogSource(events.FileSystemEventHandler):
    """Watches everything below `root`. Raises OSError if it cannot."""

    def __init__(self, root: str, on_change: Callable[[set[str]], None]) -> None:
        self._depth = len(Path(root).parts)
        self._on_change = on_change
        self._is_root_gone = False
        self._observer = _new_observer()
        try:
            self._observer.schedule(self, root, recursive=True, event_filter=_WANTED)
            self._observer.start()
        except (OSError, queue.Empty) as error:
            self.close()
            if isinstance(error, queue.Empty):  # on Windows, the reader's thread could not open the folder in time
                raise OSError(errno.ETIMEDOUT, "the system did not start the watch") from None
            raise

    def is_alive(self) -> bool:
        has_watch = bool(self._observer.emitters) and not self._is_root_gone
        return has_watch and all(thread.is_alive() for thread in self._threads())

    def retry_unreadable(self) -> None:
        """Does nothing, because these systems report on a directory whether or not it can be read."""

    def close(self) -> None:
        with contextlib.suppress(RuntimeError, OSError):
            self._observer.stop()
            self._observer.join(2)

    def dispatch(self, event: events.FileSystemEvent) -> None:
        """Reports the paths that an event concerns. watchdog calls this on its own thread."""
        if isinstance(event, events.EventsLostEvent):
            log.warning("The system dropped file events, so the whole folder is scanned.")
            self._on_change({""})
            return
        if event.is_synthetic and event.dest_path:
            return  # the move of the directory above covers it
        changed = {self._vault_path(native) for native in (event.src_path, event.dest_path) if native}
        if "" in changed and isinstance(event, events.DirDeletedEvent | events.DirMovedEvent):
            self._is_root_gone = True
        self._on_change(changed)

    def _vault_path(self, native: bytes | str) -> str:
        # By depth, not by length: macOS may spell the folder's own path in another Unicode form.
        return paths.from_native("/".join(Path(os.fsdecode(native)).parts[self._depth :]))

    def _threads(self) -> Iterator[threading.Thread]:
        """Yields each thread that an event passes through. Any of them can die while the others wait for it."""
        yield self._observer
        for emitter in self._observer.emitters:
            yield emitter
            # watchdog has no public way to ask about the thread that makes the system call on Windows.
            if reader_thread := getattr(getattr(emitter, "_reader", None), "_reader_thread", None):
                yield reader_thread
