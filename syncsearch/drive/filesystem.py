"""The calls that FUSE makes. Only `read` asks the vault; the rest answer from one listing."""

import errno
import itertools
import logging
import os
import stat
import sys
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from syncsearch.drive.chunks import Chunks
from syncsearch.errors import SyncSearchError
from syncsearch.models import Tree, TreeFile
from syncsearch.system import paths

log = logging.getLogger("syncsearch")

_BLOCK = 1024 * 1024  # programs size their reads by it, and each read is a call into Python


@dataclass
class _OpenFile:
    file: TreeFile  # stays the version that was opened
    position: int = 0  # where the last read ended
    sequential_bytes: int = 0  # how much has been read without a seek


class _Directory(dict[str, "_Directory | TreeFile"]):
    """A directory's entries by name. Its time is that of the newest file below it."""

    mtime_ns = 0

    def find(self, name: str) -> "_Directory | TreeFile | None":
        """Returns the entry of this name, or else of its other Unicode form. macOS asks with accents decomposed."""
        forms = (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
        return next((self[form] for form in forms if form in self), None)


def _nested(tree: Tree) -> _Directory:
    """Turns a flat listing into nested directories, and returns the root."""
    directories = {"": _Directory()}
    for path in sorted(tree.directories):
        directories[path] = directories[paths.parent(path)][paths.base_name(path)] = _Directory()
    for file in tree.files:
        directories[paths.parent(file.path)][paths.base_name(file.path)] = file
        for directory in (directories[path] for path in (*paths.ancestors(file.path), "")):
            directory.mtime_ns = max(directory.mtime_ns, file.mtime_ns)
    return directories[""]


class Filesystem:
    """The object that mfusepy calls. The methods' names and arguments are FUSE's, except for `show`."""

    use_ns = True

    def __init__(self, tree: Tree, chunks: Chunks, ready: Callable[[], None]) -> None:
        self._chunks = chunks
        self._ready = ready
        self._open: dict[int, _OpenFile] = {}
        self._numbers = itertools.count(1)
        self._owner: dict[str, int] = {}
        if sys.platform != "win32":
            self._owner = {"st_uid": os.getuid(), "st_gid": os.getgid()}
        self._last_error_kind = ""
        self.was_mounted = False
        self.show(tree)

    def show(self, tree: Tree) -> None:
        """Replaces the listing. Files that are open keep the version that they were opened at."""
        self._root = _nested(tree)

    def init(self, path: str) -> None:
        self.was_mounted = True
        self._ready()

    def getattr(self, path: str, info: Any = None) -> dict[str, int]:
        opened = self._open.get(info.fh) if info else None
        found = opened.file if opened else self._find(path)
        if isinstance(found, TreeFile):
            mode, size = stat.S_IFREG | (0o500 if found.executable else 0o400), found.size
        else:
            mode, size = stat.S_IFDIR | 0o500, 0
        times = dict.fromkeys(("st_atime", "st_mtime", "st_ctime"), found.mtime_ns)
        sizes = {"st_size": size, "st_blocks": -(-size // 512), "st_blksize": _BLOCK}
        return {"st_mode": mode, "st_nlink": 1, **sizes, **times, **self._owner}

    def readdir(self, path: str, info: Any) -> Iterator[tuple[str, int, int]]:
        if isinstance(directory := self._find(path), TreeFile):
            raise OSError(errno.ENOTDIR, "")
        for name, entry in {".": directory, "..": directory, **directory}.items():
            yield name, stat.S_IFREG if isinstance(entry, TreeFile) else stat.S_IFDIR, 0

    def open(self, path: str, info: Any) -> int:
        if info.flags & (os.O_WRONLY | os.O_RDWR):
            raise OSError(errno.EROFS, "")
        if not isinstance(file := self._find(path), TreeFile):
            raise OSError(errno.EISDIR, "")
        # The kernel has one cache for a name, in which it would mix two versions that are open at once.
        info.fh, info.direct_io = next(self._numbers), 1
        self._open[info.fh] = _OpenFile(file)
        return 0

    def read(self, path: str, size: int, offset: int, info: Any) -> bytes:
        opened = self._open[info.fh]
        sequential_bytes = opened.sequential_bytes if offset == opened.position else 0
        opened.position, opened.sequential_bytes = offset + size, sequential_bytes + size
        try:
            return self._chunks.read(opened.file, offset, size, sequential_bytes)
        except SyncSearchError as error:
            if error.kind != self._last_error_kind:  # only the kind is logged, since the text could name a file
                log.warning("A file could not be read (%s). `syncsearch get` on it says why.", error.kind)
            self._last_error_kind = error.kind
            raise OSError(errno.EIO, "") from None

    def release(self, path: str, info: Any) -> int:
        del self._open[info.fh]
        return 0

    def _find(self, path: str) -> "_Directory | TreeFile":
        found: _Directory | TreeFile | None = self._root
        for name in filter(None, path.split("/")):
            found = found.find(name) if isinstance(found, _Directory) else None
        if found is None:
            raise OSError(errno.ENOENT, "")
        return found
