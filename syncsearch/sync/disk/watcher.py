"""The system's file events. They only say where to look; the scanner says what is there."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver, EventEmitter

from syncsearch.system import paths
from syncsearch.system.renaming import TEMPORARY_PREFIX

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
_inotify_log = logging.getLogger("watchdog.observers.inotify")


class ReportingLosses(EventEmitter):
    """For watchdog's FSEvents emitter, which passes over the flag for events that were dropped or merged."""

    def events_callback(self, paths: list[bytes], inodes: list[int], flags: list[int], ids: list[int]) -> None:
        must_scan_subdirectories = 1
        if any(each & must_scan_subdirectories for each in flags):
            self.queue_event(events.EventsLostEvent(self.watch.path, is_directory=True))
        super().events_callback(paths, inodes, flags, ids)  # type: ignore[misc]


def _observer() -> BaseObserver:
    if sys.platform == "darwin":
        with contextlib.suppress(ImportError):
            from watchdog.observers.fsevents import FSEventsEmitter

            return BaseObserver(type("Emitter", (ReportingLosses, FSEventsEmitter), {}))
    return Observer()


class Watcher(events.FileSystemEventHandler):
    """Calls `on_change` with a vault path, or with "" when anything may have changed."""

    def __init__(self, root: Path, on_change: Callable[[str], None]) -> None:
        self.trouble = ""
        self._root = os.path.realpath(root)
        self._on_change = on_change
        self._observer: BaseObserver | None = None
        self._watched: tuple[int, int] | None = None

    def dispatch(self, event: events.FileSystemEvent) -> None:
        if isinstance(event, events.EventsLostEvent):
            log.warning("The system dropped file events, so the whole folder is scanned.")
            self._on_change("")
            return
        if event.is_synthetic and event.dest_path:
            return  # the move of the directory above covers it
        for native in filter(None, (event.src_path, event.dest_path)):
            # By depth, not by length: macOS may spell the folder's own path in another Unicode form.
            relative = "/".join(Path(os.fsdecode(native)).parts[len(Path(self._root).parts) :])
            if not relative and isinstance(event, events.DirDeletedEvent | events.DirMovedEvent):
                self._watched = None  # a new folder may get the old one's inode
            if relative.partition("/")[0] != paths.MARKER and TEMPORARY_PREFIX not in relative:
                self._on_change(paths.from_native(relative))

    def filter(self, record: logging.LogRecord) -> bool:
        """watchdog tells only its log that a new directory could not be watched, and names the directory there."""
        subject = record.args[0] if isinstance(record.args, tuple) and record.args else None
        if not (isinstance(subject, str | bytes) and os.fsdecode(subject).startswith(self._root)):
            return True
        self._watched = None
        return False

    def keep_alive(self) -> bool:
        """Start again if the watch has died or the folder was replaced. True if events may have been missed."""
        try:
            status = os.stat(self._root)
        except OSError:
            self.stop()
            return False
        observer = self._observer
        # An emitter can die while its observer says that all is well.
        alive = observer and observer.emitters and all(part.is_alive() for part in (observer, *observer.emitters))
        if alive and self._watched == (status.st_dev, status.st_ino):
            return False
        self.stop()
        self._observer, self._watched = _observer(), (status.st_dev, status.st_ino)
        _inotify_log.addFilter(self)
        try:
            self._observer.schedule(self, self._root, recursive=True, event_filter=_WANTED)
            self._observer.start()
            self.trouble = ""
        except OSError as error:
            self.stop()
            trouble = f"The folder cannot be watched ({error.strerror}), so it is scanned at intervals instead."
            if trouble != self.trouble:
                log.warning(trouble)
            self.trouble = trouble
        return True

    def stop(self) -> None:
        observer, self._observer = self._observer, None
        if observer:
            with contextlib.suppress(RuntimeError, OSError):
                observer.stop()
                observer.join(5)
        _inotify_log.removeFilter(self)
