"""Keeping the folder watched, and knowing where it is not.

File events only say where to look; the scanner says what is there. So the one way in which a watcher can do harm is to
be silent about a change while it seems to work. This one names its blind spots, which the daemon then scans instead.
"""

import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.disk.shares import network_shares
from syncsearch.system import paths
from syncsearch.system.renaming import TEMPORARY_PREFIX

log = logging.getLogger("syncsearch")


class EventSource(Protocol):
    """One system's file events for a directory tree, reported from a thread of its own."""

    def is_alive(self) -> bool:
        """Returns False once an event may have been lost without a report."""

    def retry_unreadable(self) -> None:
        """Tries again to watch the directories that could not be read."""

    def close(self) -> None: ...


def open_source(root: str, ignore: Ignore, on_change: Callable[[set[str]], None]) -> EventSource:
    """Starts this system's file events. Raises OSError if it cannot."""
    if sys.platform == "linux":
        from syncsearch.sync.disk.inotify import InotifySource

        return InotifySource(root, ignore, on_change)
    from syncsearch.sync.disk.watchdog_source import WatchdogSource

    return WatchdogSource(root, on_change)


class _Target(NamedTuple):
    """What a watch was started for. When any of it changes, the watch has to start again."""

    real_path: str
    device: int
    inode: int
    ignore: Ignore


class Watcher:
    """Calls `on_change` with the paths that may have changed, where "" stands for anything.

    One thread calls `keep_alive` and `stop`. Any thread may read the properties.
    """

    def __init__(self, on_change: Callable[[set[str]], None]) -> None:
        self.failure = ""  # why the watch could not be started, the last time that was tried
        self._on_change = on_change
        self._source: EventSource | None = None
        self._target: _Target | None = None
        self._shares: set[str] = set()

    @property
    def is_running(self) -> bool:
        source = self._source
        return source is not None and source.is_alive()

    @property
    def blind_spots(self) -> set[str]:
        """The directories in which a change may give no event now, where "" is the whole folder."""
        return self._shares if self.is_running else {""}

    @property
    def trouble(self) -> str:
        """Says why there are blind spots, unless that is about to pass or the folder itself is missing."""
        if self.failure:
            return f"The folder cannot be watched ({self.failure}), so it is scanned at intervals instead."
        if shares := self._shares:
            place = paths.printable(min(shares)) or "The folder"
            return f"{place} is on a network share, so other computers' changes are found by a scan at intervals."
        return ""

    def keep_alive(self, root: Path, ignore: Ignore) -> bool:
        """Starts the watch, or starts it again if it has died or if the folder or its patterns are others now.

        Returns whether it had to, in which case changes may have been missed.
        """
        try:
            status = os.stat(root)
        except OSError:
            self.stop()
            return False
        target = _Target(os.path.realpath(root), status.st_dev, status.st_ino, ignore)
        try:
            if self._source and self._source.is_alive() and target == self._target:
                self._source.retry_unreadable()
                return False
            self._start(target)
        except OSError as error:
            self.stop()
            before, self.failure = self.failure, error.strerror or type(error).__name__
            if self.failure != before:
                log.warning(self.trouble)
        return True

    def stop(self) -> None:
        source, self._source, self._shares = self._source, None, set()
        if source:
            source.close()

    def _start(self, target: _Target) -> None:
        self.stop()
        self._shares = {path for path in network_shares(target.real_path) if not target.ignore.covers(path, True)}
        self._source = open_source(target.real_path, target.ignore, self._report)
        self._target, self.failure = target, ""

    def _report(self, changed: set[str]) -> None:
        """Passes on all but the changes to SyncSearch's own marker and half-written downloads."""
        changed = {path for path in changed if path.partition("/")[0] != paths.MARKER and TEMPORARY_PREFIX not in path}
        if changed:
            self._on_change(changed)
