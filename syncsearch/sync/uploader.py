"""Reading files into packs while workers extract their text, in batches of one commit each."""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from typing import NamedTuple

import msgspec

from syncsearch.extract.pool import Extraction, ExtractorPool
from syncsearch.keys.sealing import Role
from syncsearch.models.progress import Meter
from syncsearch.sync.disk.faults import ChangedError
from syncsearch.sync.disk.folder import Folder, is_recent
from syncsearch.sync.disk.platforms import Stamp
from syncsearch.sync.ledger import Entry
from syncsearch.sync.observer import Observation, local_node
from syncsearch.sync.permissions import Permissions
from syncsearch.sync.tally import Tally
from syncsearch.system import paths
from syncsearch.vault.packs import PACK_SIZE, PackWriter, list_packs
from syncsearch.vault.postings import COMMIT_CHANGES
from syncsearch.vault.records import CHUNK_SIZE, Content, Extent, Put, Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import Draft, content_of, new_document_id
from syncsearch.vault.vault import Vault

_LARGEST_IN_MEMORY = 2 * CHUNK_SIZE
# Of a larger file that may still be written to, this much is kept, to take its text from if it is.
_LONGEST_HEAD = 16 * CHUNK_SIZE
_LIVELY_NS = 600 * 10**9
_HEAD_ONLY = "It was growing when it was stored, so only its start is indexed."
# Enough for the workers to stay busy while a commit is indexed.
_AHEAD_BYTES = 24 * 1024 * 1024
_AHEAD_FILES = 2000
COMMIT_BYTES = 256 * 1024 * 1024
_COMMIT_SECONDS = 20


class Upload(NamedTuple):
    path: str
    draft: Draft
    entry: Entry


class _Read(NamedTuple):
    path: str
    previous: Version | None
    stamp: Stamp
    trusted: bool
    chunks: list[Extent]
    extraction: Future[Extraction]
    donor: Version | None  # has the same bytes, which are leaving its path
    head: list[bytes]


class Uploader:
    def __init__(
        self,
        vault: Vault,
        folder: Folder,
        pool: ExtractorPool,
        seen: Observation,
        tally: Tally,
        permissions: Permissions,
        meter: Meter,
    ) -> None:
        self._vault = vault
        self._folder = folder
        self._pool = pool
        self._seen = seen
        self._tally = tally
        self._permissions = permissions
        self._meter = meter
        self._suspects = vault.suspects.versions()

    def batches(
        self, files: Iterable[tuple[str, Version | None]], departing: Mapping[bytes, Version], commit_pairs: int
    ) -> Iterator[list[Upload]]:
        """Each batch's packs are durable when it is given out."""
        batch: list[Upload] = []
        pairs, size, started = 0, 0, time.monotonic()
        with self._vault.pack_writer() as writer:
            for read in self._read_ahead(files, departing, writer):
                with self._tally.isolating(read.path):
                    if upload := self._finish(read, writer):
                        batch.append(upload)
                        pairs += upload.draft.pairs
                        size += read.stamp.size
                is_full = pairs >= commit_pairs or size >= COMMIT_BYTES or len(batch) >= COMMIT_CHANGES
                if is_full or (batch and time.monotonic() - started > _COMMIT_SECONDS):
                    writer.flush()
                    yield batch
                    batch, pairs, size, started = [], 0, 0, time.monotonic()
            if batch:
                writer.flush()
                yield batch

    def _read_ahead(
        self, files: Iterable[tuple[str, Version | None]], departing: Mapping[bytes, Version], writer: PackWriter
    ) -> Iterator[_Read]:
        ahead: deque[_Read] = deque()
        size = 0
        try:
            for path, previous in files:
                with self._tally.isolating(path):
                    donor = departing.get(self._seen.trees.local[path].identity)
                    ahead.append(self._read(path, previous, donor, writer))
                    size += ahead[-1].stamp.size
                while size > _AHEAD_BYTES or len(ahead) > _AHEAD_FILES:
                    size -= ahead[0].stamp.size
                    yield ahead.popleft()
            while ahead:
                yield ahead.popleft()
        finally:
            for read in ahead:
                read.extraction.cancel()

    def _read(self, path: str, previous: Version | None, donor: Version | None, writer: PackWriter) -> _Read:
        # From this file's own past only: sharing between files would tell whoever can plant one what else is stored.
        previous_chunks = previous.content.chunks if previous and previous.id not in self._suspects else ()
        donor = donor if donor and donor.id not in self._suspects else None
        reusable = {chunk.digest: chunk for chunk in (*previous_chunks, *(donor.content.chunks if donor else ()))}
        extents: list[Extent] = []
        kept: list[bytes] = []
        with self._folder.digesting(path) as (stamp, chunks):
            trusted, is_small = not is_recent(stamp), stamp.size <= _LARGEST_IN_MEMORY
            keeps_head = is_small or abs(time.time_ns() - stamp.ctime_ns) < _LIVELY_NS
            resumable = _Resumable(self._vault, path, writer) if stamp.size > PACK_SIZE else None
            if resumable:
                reusable = resumable.uploaded() | reusable
            for chunk, digest in chunks:
                extents.append(reusable.get(digest) or writer.add(Role.CHUNK, chunk, digest))
                if resumable and digest not in reusable:
                    resumable.note(extents[-1])
                if keeps_head and len(kept) * CHUNK_SIZE < _LONGEST_HEAD:
                    kept.append(chunk)
                if not is_small:
                    self._meter.advance(len(chunk))
        source = b"".join(kept) if is_small else Path(self._folder.native(path))
        self._meter.advance(0)
        extraction = self._pool.submit(paths.base_name(path), source)
        return _Read(path, previous, stamp, trusted, extents, extraction, donor, [] if is_small else kept)

    def _result(self, extraction: Future[Extraction]) -> Extraction:
        while not extraction.done() and not wait([extraction], timeout=0.2).done:
            self._meter.advance(0)  # lets the caller cancel
        return extraction.result()

    def _text_of(self, read: _Read) -> Extraction:
        extraction, size = self._result(read.extraction), read.stamp.size
        if size <= _LARGEST_IN_MEMORY:
            self._meter.advance(size)
        elif self._folder.stamp(read.path) != read.stamp:
            # The worker read the file by itself, and may have seen other bytes.
            if not read.head:
                raise ChangedError
            extraction = self._result(self._pool.submit(paths.base_name(read.path), b"".join(read.head)))
            if size > _LONGEST_HEAD and extraction.text:
                return extraction._replace(problem=_HEAD_ONLY)
        return extraction

    def _finish(self, read: _Read, writer: PackWriter) -> Upload | None:
        """None if the vault has these very bytes and this very text already."""
        extraction = self._text_of(read)
        if read.previous and self._is_same(read.previous.content, read.chunks, extraction):
            return None
        if read.donor and self._is_same(read.donor.content, read.chunks, extraction):
            content, keywords = read.donor.content, TextRecord.of(extraction, self._vault.catalog.format).without_text()
        else:
            content, keywords = content_of(self._vault, read.stamp.size, read.chunks, extraction, writer)
        node = local_node(content.identity, read.stamp, self._seen.entries.get(read.path))
        node = msgspec.structs.replace(node, document=read.previous.document if read.previous else new_document_id())
        mode = read.previous.mode if read.previous else 0
        mode = mode or self._permissions.note_upload(node.document, self._seen.scan.modes[read.path])
        put = Put(paths.to_bytes(read.path), node.document, node.mtime_ns, node.executable, content, mode)
        draft = Draft(put, read.previous, keywords)
        return Upload(read.path, draft, Entry(node, read.stamp, read.trusted))

    def _is_same(self, stored: Content, chunks: list[Extent], extraction: Extraction) -> bool:
        if (stored.chunks, stored.problem) != (tuple(chunks), extraction.problem):
            return False
        record = TextRecord.of(extraction, self._vault.catalog.format)
        digest = self._vault.key.digest(Role.TEXT, record.encode()) if any(record) else None
        return digest == (stored.text and stored.text.digest)


class _Resumable:
    """Keeps track of a large file's durable chunks, so that an interrupted upload need not start over."""

    def __init__(self, vault: Vault, path: str, writer: PackWriter) -> None:
        self._vault = vault
        self._path = paths.to_bytes(path)
        self._writer = writer
        self._unsaved: list[Extent] = []

    def uploaded(self) -> dict[bytes, Extent]:
        database, keys = self._vault.database, self._vault.key.ids
        # What an earlier master key sealed stays readable to whoever has that key.
        if database.setting("uploads under", type(keys[0]), keys[0]) != keys[-1]:
            with database.transaction():
                database.execute("DELETE FROM uploaded_chunks")
                database.set_setting("uploads under", keys[-1])
        rows = database.rows("SELECT extent FROM uploaded_chunks WHERE path = ?", [self._path])
        extents = [msgspec.msgpack.decode(row[0], type=Extent) for row in rows]
        packs = set(list_packs(self._vault.store)) if extents else set()
        packs -= self._vault.catalog.retired_among(extent.pack for extent in extents)
        return {extent.digest: extent for extent in extents if extent.pack in packs}

    def note(self, extent: Extent) -> None:
        self._unsaved.append(extent)
        if durable := [extent for extent in self._unsaved if extent.pack in self._writer.durable]:
            self._unsaved = self._unsaved[len(durable) :]
            self._vault.database.execute_many(
                "INSERT OR REPLACE INTO uploaded_chunks VALUES (?, ?, ?)",
                [(self._path, extent.digest, msgspec.msgpack.encode(extent)) for extent in durable],
            )


def forget_partial_uploads(vault: Vault, except_for: Iterable[str]) -> None:
    keep = set(map(paths.to_bytes, except_for))
    if finished := [
        row for row in vault.database.rows("SELECT DISTINCT path FROM uploaded_chunks") if row[0] not in keep
    ]:
        vault.database.execute_many("DELETE FROM uploaded_chunks WHERE path = ?", finished)
