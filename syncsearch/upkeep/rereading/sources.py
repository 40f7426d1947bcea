"""Where the bytes of a file to read again come from: the folder if it has them, else the store, into memory."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from syncsearch.extract.reading import MIB
from syncsearch.sync.disk.platforms import Stamp
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.vault.records import Version

_LARGEST_HELD = 8 * MIB
_LARGEST_DOWNLOAD = 512 * MIB


class SkippedError(Exception):
    """The file is left as it is for now. The message is a sentence for the user."""


class Source(NamedTuple):
    """What a worker is given to read: the bytes, or for a large file in the folder its path."""

    content: bytes | Path
    stamp: Stamp | None = None  # of a file that the worker opens by itself


class Sources:
    def __init__(self, engine: Engine, most_download: int | None, on_chunk: Callable[[], None]) -> None:
        """`most_download` bounds the bytes fetched in all. `on_chunk` is called for each chunk, and may cancel."""
        self._vault = engine.vault
        self._folder = engine.open_folder()
        self._ledger = engine.ledger
        self._allowance = most_download
        self._on_chunk = on_chunk

    def open(self, version: Version) -> Source:
        """Returns the version's bytes. Raises SkippedError if they would have to be fetched and are too many."""
        with contextlib.suppress(OSError):
            if source := self._in_folder(version):
                return source
        size = version.content.size
        if size > _LARGEST_DOWNLOAD:
            raise SkippedError("It is too large to read again without a copy in the folder. Fetch it first.")
        if self._allowance is not None:
            if size > self._allowance:
                raise SkippedError(
                    "It is not on this device, and reading it again would download more than is allowed."
                )
            self._allowance -= size
        chunks = []
        for chunk in self._vault.contents.stream(version):
            chunks.append(chunk)
            self._on_chunk()
        return Source(b"".join(chunks))

    def require_unchanged(self, version: Version, source: Source) -> None:
        """Raises SkippedError if a worker that opened the file by itself may have read other bytes."""
        with contextlib.suppress(OSError):
            if source.stamp is None or self._folder.stamp(paths.from_bytes(version.path)) == source.stamp:
                return
        raise SkippedError("It changed while it was being read.")

    def _in_folder(self, version: Version) -> Source | None:
        """Returns the folder's copy, or None unless it has exactly the version's bytes."""
        path, content = paths.from_bytes(version.path), version.content
        if not self._ledger.entry(path):
            return None
        kept = []
        with self._folder.digesting(path) as (stamp, chunks):
            if stamp.size != content.size:
                return None
            for chunk, extent in zip(chunks, content.chunks, strict=True):
                if chunk.digest != extent.digest:
                    return None
                if content.size <= _LARGEST_HELD:
                    kept.append(chunk.data)
                self._on_chunk()
        if content.size <= _LARGEST_HELD:
            return Source(b"".join(kept))
        return Source(Path(self._folder.native(path)), stamp)
