"""File events on Linux, where each directory needs a watch of its own.

A library's recursive watch will not do: it spends watches on ignored directories, and it loses a directory that is
moved or unreadable while its watch is being added. Here one rule covers those races. Whenever a directory appears at a
path, everything below that path is watched afresh, each directory before it is listed, and only then is the path
reported. So a change is either made before its watch exists, and the scan of that path finds it, or made after, and
has an event.

For example, `mkdir 2025; mv trip 2025/` may be over before the first event is read. That event names `2025`, whose
listing then shows `trip`. For a moment the directory's watch stands for both `trip` and `2025/trip`, until the next
event says that `trip` is gone.
"""

import ctypes
import errno
import logging
import os
import selectors
import struct
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

from syncsearch.sync.disk.ignore import Ignore
from syncsearch.system import paths

# From <sys/inotify.h>.
_MODIFY, _ATTRIB, _CLOSE_WRITE, _MOVED_FROM, _MOVED_TO, _CREATE, _DELETE = 0x2, 0x4, 0x8, 0x40, 0x80, 0x100, 0x200
_MOVE_SELF, _QUEUE_OVERFLOW, _WATCH_REMOVED, _IS_DIRECTORY = 0x800, 0x4000, 0x8000, 0x40000000
_ONLY_DIRECTORY, _DONT_FOLLOW, _EXCLUDE_UNLINKED = 0x1000000, 0x2000000, 0x4000000
_EVENT_HEADER = struct.Struct("iIII")

_APPEARS, _DISAPPEARS = _CREATE | _MOVED_TO, _DELETE | _MOVED_FROM
_WANTED = _MODIFY | _ATTRIB | _CLOSE_WRITE | _APPEARS | _DISAPPEARS | _MOVE_SELF
_LIMITS = {errno.ENOSPC: "inotify watch limit reached", errno.EMFILE: "inotify instance limit reached"}

log = logging.getLogger("syncsearch")


class _Event(NamedTuple):
    watch: int
    mask: int
    name: str  # of an entry in the watched directory, or "" for that directory itself


class InotifySource:
    """Watches every directory below `root` that is not ignored. Raises OSError if it cannot."""

    def __init__(self, root: str, ignore: Ignore, on_change: Callable[[set[str]], None]) -> None:
        self._root = os.fsencode(root)
        self._ignore = ignore
        self._on_change = on_change
        self._lock = threading.Lock()
        self._paths_of_watch: dict[int, set[str]] = {}  # several while a move is under way, or with a bind mount
        self._watch_at: dict[str, int] = {}
        self._subdirectories: dict[str, set[str]] = {}
        self._unreadable: set[str] = set()
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._inotify = _checked(self._libc.inotify_init1(0))
        try:
            os.set_inheritable(self._inotify, False)
            self._watch_tree("")
            self._stop_reader, self._stop_writer = os.pipe()
        except BaseException:
            os.close(self._inotify)
            raise
        self._thread = threading.Thread(target=self._run, name="file events", daemon=True)
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def retry_unreadable(self) -> None:
        """Watches and reports the directories that have become readable. Not every way of that has an event."""
        with self._lock:
            before = set(self._unreadable)
            for path in before:
                self._watch_tree(path)
            readable = before - self._unreadable
        if readable:
            self._on_change(readable)

    def close(self) -> None:
        os.write(self._stop_writer, b"\0")
        self._thread.join()
        for descriptor in (self._inotify, self._stop_reader, self._stop_writer):
            os.close(descriptor)

    def _run(self) -> None:
        """Reads events until `close`, or until the folder is gone or a limit is reached. The watcher notices that."""
        with selectors.DefaultSelector() as selector:
            selector.register(self._inotify, selectors.EVENT_READ)
            selector.register(self._stop_reader, selectors.EVENT_READ)
            while all(key.fd == self._inotify for key, _ in selector.select()):
                try:
                    events = _decode(os.read(self._inotify, 1 << 16))
                    with self._lock:
                        changed = {path for event in events for path in self._handle(event)}
                except OSError:
                    self._on_change({""})
                    return
                if changed:
                    self._on_change(changed)

    def _handle(self, event: _Event) -> Iterator[str]:
        """Brings the watches up to date with one event, and yields the paths that it concerns."""
        if event.mask & _QUEUE_OVERFLOW:
            log.warning("The system dropped file events, so the whole folder is scanned.")
            self._watch_tree("")
            yield ""
        for directory in list(self._paths_of_watch.get(event.watch, ())):
            if event.name:
                path = f"{directory}/{event.name}" if directory else event.name
                if event.mask & _IS_DIRECTORY:
                    self._follow_directory(path, event.mask)
                yield path
            elif not directory:  # of any other directory, its parent has an event too
                if event.mask & (_MOVE_SELF | _WATCH_REMOVED):
                    raise FileNotFoundError
                yield ""

    def _follow_directory(self, path: str, mask: int) -> None:
        if mask & _DISAPPEARS:
            self._unwatch_tree(path)
        elif path in self._unreadable or (mask & _APPEARS and not self._is_ignored(path)):
            self._watch_tree(path)

    def _is_ignored(self, directory: str) -> bool:
        return self._ignore.matches(directory, paths.base_name(directory), True)

    def _watch_tree(self, top: str) -> None:
        """Watches `top` and all below it afresh. Raises OSError at a limit, or if the folder itself is unreadable."""
        self._unwatch_tree(top)
        pending = [top]
        while pending:
            path = pending.pop()
            if path:
                self._subdirectories.setdefault(paths.parent(path), set()).add(path)
            try:
                pending += self._watch(path)
            except OSError as error:
                if not path or error.errno in _LIMITS:
                    raise
                self._unreadable.add(path)  # or just gone, and then an event is on its way that drops it again

    def _watch(self, path: str) -> list[str]:
        """Watches one directory, and then returns those in it that are not ignored."""
        native = os.path.join(self._root, paths.to_bytes(path)) if path else self._root
        mask = _WANTED | _ONLY_DIRECTORY | _DONT_FOLLOW | _EXCLUDE_UNLINKED
        watch = _checked(self._libc.inotify_add_watch(self._inotify, native, mask))
        self._watch_at[path] = watch
        self._paths_of_watch.setdefault(watch, set()).add(path)
        with os.scandir(native) as listing:
            names = [paths.from_bytes(entry.name) for entry in listing if entry.is_dir(follow_symlinks=False)]
        prefix = f"{path}/" if path else ""
        return [prefix + name for name in names if not self._is_ignored(prefix + name)]

    def _unwatch_tree(self, top: str) -> None:
        self._subdirectories.get(paths.parent(top), set()).discard(top)
        pending = [top]
        while pending:
            path = pending.pop()
            pending += self._subdirectories.pop(path, ())
            self._unreadable.discard(path)
            if (watch := self._watch_at.pop(path, None)) is not None:
                self._paths_of_watch[watch].remove(path)
                if not self._paths_of_watch[watch]:
                    del self._paths_of_watch[watch]
                    self._libc.inotify_rm_watch(self._inotify, watch)  # fails, harmlessly, if the directory is gone


def _checked(result: int) -> int:
    if result < 0:
        code = ctypes.get_errno()
        raise OSError(code, _LIMITS.get(code, os.strerror(code)))
    return result


def _decode(buffer: bytes) -> Iterator[_Event]:
    offset = 0
    while offset < len(buffer):
        watch, mask, _cookie, length = _EVENT_HEADER.unpack_from(buffer, offset)
        offset += _EVENT_HEADER.size + length
        yield _Event(watch, mask, paths.from_bytes(buffer[offset - length : offset].rstrip(b"\0")))
