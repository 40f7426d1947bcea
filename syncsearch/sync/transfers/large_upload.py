"""Uploading the chunks of one large file, in steps between which the upload can be put aside.

A file that is at rest goes up as it is read. If it changes after all, the upload ends at the next chunk, and the chunks
that were stored are reused by the next attempt, also after a restart.

A file that is likely to change is first read to its end, and its new chunks are sealed into a temporary file in the
home. Nothing is uploaded until that has given one whole version. So a reading that fails costs the store nothing, and
the file has to stand still only for as long as the disk takes to read it, however slow the line is.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import NamedTuple

import msgspec

from syncsearch.keys.sealing import Role
from syncsearch.sync.disk.faults import InUseError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.platforms import Stamp
from syncsearch.sync.disk.reading import Chunk
from syncsearch.system import paths
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import CHUNK_SIZE, Extent
from syncsearch.vault.vault import Vault

HEAD_SIZE = 16 * CHUNK_SIZE
_SPARE_ROOM = 256 * 1024 * 1024  # that a temporary file leaves on the home's disk
_NO_ROOM = "It is in use, and this device has no room for a copy of its changes. It is stored when it has come to rest."
_KEY_OF_UPLOADS = "uploads under"


class UploadOptions(NamedTuple):
    reusable: Mapping[bytes, Extent]  # the chunks that the store has already, by digest
    settles_first: bool  # the file is read to its end before any of it is uploaded
    keeps_head: bool  # its start is kept in memory, to take its text from if the file has changed by then


class _SealedChunk(NamedTuple):
    data: bytes
    digest: bytes
    plaintext_size: int


class _SpooledChunk(NamedTuple):
    length: int
    digest: bytes
    plaintext_size: int


class LargeUpload:
    """One upload. When `steps` is exhausted, `stamp` and `extents` describe a version whose packs are durable."""

    def __init__(self, vault: Vault, folder: Folder, path: str, options: UploadOptions) -> None:
        self.path = path
        self.stamp = Stamp()
        self.trusted = False  # whether the same stamp will prove the same bytes
        self.extents: list[Extent] = []
        self.head: list[bytes] = []
        self.tick: Callable[[], None] = lambda: None  # called during a long step; it may raise to end the upload
        self.steps = self._run()
        self._vault = vault
        self._folder = folder
        self._options = options
        self._destination = vault.store.location, vault.key.ids
        self._writer = vault.pack_writer()
        self._uploaded = _UploadedChunks(vault, path)
        self._known = {**self._uploaded.load(), **options.reusable}
        self._digests: list[bytes] = []
        self._reused_bytes = 0

    @property
    def done(self) -> int:
        """The bytes of the file that the store has, or that have left for it."""
        return self._reused_bytes + self._writer.sent_file_bytes

    def can_go_on(self, stamp: Stamp) -> bool:
        """Returns whether the path, which now has this stamp, is the same file, and the store and key are the same."""
        return stamp.inode == self.stamp.inode and self._destination == (
            self._vault.store.location,
            self._vault.key.ids,
        )

    def close(self) -> None:
        self.steps.close()

    def _run(self) -> Generator[None, None, None]:
        new_chunks = self._read()
        if self._options.settles_first:
            new_chunks = self._spooled(new_chunks)
        with self._writer, contextlib.closing(new_chunks):
            for chunk in new_chunks:
                if chunk:
                    yield from self._writer.making_room()
                    extent = self._writer.add_sealed(Role.CHUNK, chunk.data, chunk.digest, chunk.plaintext_size)
                    self._known[chunk.digest] = extent
                    self._uploaded.note(extent)
                yield
            self._uploaded.save()
            yield from self._writer.flushing()
        self.extents = [self._known[digest] for digest in self._digests]

    def _read(self) -> Generator[_SealedChunk | None, None, None]:
        """Yields each chunk that the store lacks, and None for each other. Ends well only after a whole version."""
        seen = set(self._known)
        with self._folder.digesting(self.path, lambda: self.tick()) as (stamp, chunks):
            self.stamp, self.trusted = stamp, self._folder.can_trust(self.path, stamp)
            for chunk in chunks:
                self._digests.append(chunk.digest)
                if self._options.keeps_head and len(self.head) * CHUNK_SIZE < HEAD_SIZE:
                    self.head.append(chunk.data)
                if chunk.digest in seen:
                    self._reused_bytes += len(chunk.data)
                    yield None
                else:
                    seen.add(chunk.digest)
                    yield self._sealed(chunk)

    def _sealed(self, chunk: Chunk) -> _SealedChunk:
        return _SealedChunk(self._vault.key.sealer.seal(Role.CHUNK, chunk.data), chunk.digest, len(chunk.data))

    def _spooled(
        self, chunks: Generator[_SealedChunk | None, None, None]
    ) -> Generator[_SealedChunk | None, None, None]:
        """Yields the same chunks, but the first only when the last has been read. Until then it yields None."""
        home = self._vault.database.directory
        spooled = []
        with tempfile.TemporaryFile(dir=home) as spool, contextlib.closing(chunks):
            for chunk in chunks:
                if chunk:
                    if shutil.disk_usage(home).free < _SPARE_ROOM:
                        raise InUseError(_NO_ROOM)
                    spool.write(chunk.data)
                    spooled.append(_SpooledChunk(len(chunk.data), chunk.digest, chunk.plaintext_size))
                yield None
            spool.seek(0)
            for length, digest, plaintext_size in spooled:
                yield _SealedChunk(spool.read(length), digest, plaintext_size)


class _UploadedChunks:
    """The chunks of one file that have gone into packs, and that no commit names yet."""

    def __init__(self, vault: Vault, path: str) -> None:
        self._vault = vault
        self._path = paths.to_bytes(path)
        self._unsaved: list[Extent] = []

    def load(self) -> dict[bytes, Extent]:
        """Returns, by digest, those that earlier attempts left in packs which the store has."""
        self._forget_those_of_earlier_keys()
        rows = self._vault.database.rows("SELECT extent FROM uploaded_chunks WHERE path = ?", [self._path])
        extents = [msgspec.msgpack.decode(encoded, type=Extent) for (encoded,) in rows]
        if not extents:
            return {}
        retired = self._vault.catalog.retired_among(extent.pack for extent in extents)
        usable = list_packs(self._vault.store).keys() - retired
        return {extent.digest: extent for extent in extents if extent.pack in usable}

    def note(self, extent: Extent) -> None:
        """Adds a chunk. A pack's chunks are saved together, when the pack is full and sets out for the store."""
        if self._unsaved and self._unsaved[-1].pack != extent.pack:
            self.save()
        self._unsaved.append(extent)

    def save(self) -> None:
        rows = [(self._path, extent.digest, msgspec.msgpack.encode(extent)) for extent in self._unsaved]
        self._vault.database.replace_rows("uploaded_chunks", rows)
        self._unsaved = []

    def _forget_those_of_earlier_keys(self) -> None:
        """Keeps a new version from using chunks that whoever has an earlier master key could read."""
        database, key_ids = self._vault.database, self._vault.key.ids
        oldest, newest = key_ids[0], key_ids[-1]
        if database.setting(_KEY_OF_UPLOADS, type(oldest), oldest) != newest:
            with database.transaction():
                database.execute("DELETE FROM uploaded_chunks")
                database.set_setting(_KEY_OF_UPLOADS, newest)


def forget_uploaded_chunks(vault: Vault, except_for: Iterable[str]) -> None:
    """Forgets the chunks that uploads have left, but for those of the files named."""
    kept = set(map(paths.to_bytes, except_for))
    rows = vault.database.rows("SELECT DISTINCT path FROM uploaded_chunks")
    if finished := [(path,) for (path,) in rows if path not in kept]:
        vault.database.execute_many("DELETE FROM uploaded_chunks WHERE path = ?", finished)
