"""Reading files into packs while workers extract their text, in batches of one commit each.

A small file is read whole, and checked, before any of it goes into a pack. A large one is left to `LargeUpload`, and
has a commit of its own. Small files go first. A file whose text takes long to extract is stored without it, and
`upkeep/rereading` supplies the text in the background.
"""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from typing import NamedTuple

import msgspec

from syncsearch.errors import CancelledError
from syncsearch.extract.pool import TOO_SLOW, Extraction, ExtractorPool
from syncsearch.keys.sealing import Role
from syncsearch.models.progress import Meter
from syncsearch.sync.disk.faults import ChangedError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.platforms import Stamp
from syncsearch.sync.ledger import Entry
from syncsearch.sync.observer import Observation, local_node
from syncsearch.sync.permissions import Permissions
from syncsearch.sync.tally import Tally
from syncsearch.sync.transfers import Transfers
from syncsearch.sync.transfers.large_upload import HEAD_SIZE, LargeUpload, UploadOptions
from syncsearch.system import paths
from syncsearch.vault.packs import PACK_SIZE, PackWriter
from syncsearch.vault.postings import COMMIT_CHANGES
from syncsearch.vault.records import Content, Extent, Put, Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import Draft, content_of, new_document_id
from syncsearch.vault.vault import Vault

_MIB = 1024 * 1024
LARGEST_SMALL_FILE = PACK_SIZE
_LARGEST_NOTE = _MIB  # files up to this size go before all others

# Reading this far ahead keeps the workers busy while a commit is indexed.
_AHEAD_BYTES = 24 * _MIB
_AHEAD_FILES = 2000
COMMIT_BYTES = 256 * _MIB
_COMMIT_SECONDS = 20
# Uploads go on for this long before they give way to newer work, since starting a pass again has its cost.
SECONDS_BEFORE_GIVING_WAY = 2.0
SECONDS_BEFORE_MANY_FILES_GIVE_WAY = 10.0

# The time that a file's text may take before the file is stored without it.
_TEXT_SECONDS, _TEXT_SECONDS_PER_MIB, _MOST_TEXT_SECONDS = 3.0, 0.5, 8.0
PENDING_TEXT = Extraction(b"", b"", "pending/0", "It is slow to read, so its text is read in the background.")
# A large file that was written this lately may grow before a worker has read it.
_GROWING_NS = 600 * 10**9
_HEAD_ONLY = "It was growing when it was stored, so only its start is indexed."


class Upload(NamedTuple):
    """A file that is ready to be committed, and what the ledger will then say of it."""

    path: str
    draft: Draft
    entry: Entry


class _File(NamedTuple):
    """A file to upload, with the versions whose chunks it may share."""

    path: str
    size: int  # when it was observed
    previous: Version | None
    donor: Version | None  # had the same bytes under another path


class _ReadFile(NamedTuple):
    """A file whose chunks have gone into packs, and whose text is being extracted."""

    file: _File
    stamp: Stamp
    trusted: bool  # whether the same stamp will prove the same bytes
    chunks: list[Extent]
    extraction: Future[Extraction]


class Uploader:
    """Uploads the files of one round."""

    def __init__(
        self,
        vault: Vault,
        folder: Folder,
        pool: ExtractorPool,
        seen: Observation,
        tally: Tally,
        permissions: Permissions,
        meter: Meter,
        transfers: Transfers,
    ) -> None:
        self._vault = vault
        self._folder = folder
        self._pool = pool
        self._seen = seen
        self._tally = tally
        self._permissions = permissions
        self._meter = meter
        self._transfers = transfers
        self._suspects = vault.suspects.versions()
        self._reported = 0  # the bytes that the meter has been told of
        self._reused = 0  # the bytes of small files that the store had already

    def batches(
        self, files: Iterable[tuple[str, Version | None]], departing: Mapping[bytes, Version], commit_pairs: int
    ) -> Iterator[list[Upload]]:
        """Uploads the files, each given with the version that it replaces, and yields them in batches to commit.

        A batch's packs are durable when it is given out. `departing` has versions, by identity, that are leaving or
        have left another path; a file with the same bytes takes over their chunks. Raises CancelledError to give way
        to newer work.
        """
        small, large = [], []
        for path, previous in files:
            node = self._seen.trees.local[path]
            file = _File(path, node.size, previous, departing.get(node.identity))
            if file.size > LARGEST_SMALL_FILE:
                large.append(file)
            else:
                small.append(file)
        small.sort(key=lambda file: file.size > _LARGEST_NOTE)
        large.sort(key=lambda file: (not self._transfers.is_uploading(file.path), file.size))
        yield from self._small_batches(deque(small), commit_pairs)
        for file in large:
            upload = None
            with self._tally.isolating(file.path):
                upload = self._upload_large(file)
            if upload:
                yield [upload]

    # Small files

    def _small_batches(self, files: deque[_File], commit_pairs: int) -> Iterator[list[Upload]]:
        batch: list[Upload] = []
        pairs, size, started = 0, 0, time.monotonic()
        with self._vault.pack_writer() as writer:
            for read in self._read_ahead(files, writer):
                with self._tally.isolating(read.file.path):
                    if upload := self._finish(read, self._result(read.extraction), writer):
                        batch.append(upload)
                        pairs += upload.draft.pairs
                        size += read.stamp.size
                if read.stamp.size <= _LARGEST_NOTE:  # its text takes longer than its bytes, so it counts from now
                    self._report(self._reported + read.stamp.size)
                is_full = pairs >= commit_pairs or size >= COMMIT_BYTES or len(batch) >= COMMIT_CHANGES
                if is_full or (batch and time.monotonic() - started > _COMMIT_SECONDS):
                    self._wait_for(writer.flushing(), writer)
                    yield batch
                    batch, pairs, size, started = [], 0, 0, time.monotonic()
            if batch:
                self._wait_for(writer.flushing(), writer)
                yield batch
        if files:
            raise CancelledError

    def _read_ahead(self, files: deque[_File], writer: PackWriter) -> Iterator[_ReadFile]:
        """Takes files from the queue and yields them some time after they were read. Leaves the rest to give way."""
        ahead: deque[_ReadFile] = deque()
        size, started = 0, time.monotonic()
        try:
            while files and not self._should_give_way(started + SECONDS_BEFORE_MANY_FILES_GIVE_WAY):
                file = files.popleft()
                with self._tally.isolating(file.path):
                    ahead.append(self._read_small(file, writer))
                    size += ahead[-1].stamp.size
                while size > _AHEAD_BYTES or len(ahead) > _AHEAD_FILES:
                    size -= ahead[0].stamp.size
                    yield ahead.popleft()
            while ahead:
                yield ahead.popleft()
        finally:
            for read in ahead:
                read.extraction.cancel()

    def _read_small(self, file: _File, writer: PackWriter) -> _ReadFile:
        busy = self._transfers.busy
        with busy.counting_failure(file.path), self._folder.digesting(file.path, self._tick) as (stamp, pieces):
            if stamp.size > 2 * LARGEST_SMALL_FILE:  # it has grown since it was observed
                raise ChangedError
            trusted, chunks = self._folder.can_trust(file.path, stamp), list(pieces)
        busy.require_ready(self._folder, file.path, stamp)  # a save may have begun since it was observed
        busy.note_read(file.path)
        reusable, extents = self._reusable_chunks(file), []
        for data, digest in chunks:
            if digest in reusable:
                extents.append(reusable[digest])
                self._reused += len(data)
            else:
                self._wait_for(writer.making_room(), writer)
                extents.append(writer.add(Role.CHUNK, data, digest))
        extraction = self._extract(file, b"".join(chunk.data for chunk in chunks))
        return _ReadFile(file, stamp, trusted, extents, extraction)

    def _wait_for(self, steps: Iterator[None], writer: PackWriter) -> None:
        """Goes through one of the writer's waits, and reports the bytes that have left meanwhile."""
        for _ in steps:
            self._report(self._reused + writer.sent_file_bytes)
        self._report(self._reused + writer.sent_file_bytes)

    # Large files

    def _upload_large(self, file: _File) -> Upload | None:
        transfers = self._transfers
        upload = self._begin_or_resume(file)
        try:
            with transfers.busy.counting_failure(file.path):
                has_ended = self._go_on_with(upload)
        except BaseException:
            transfers.drop_upload()
            raise
        if not has_ended:
            raise CancelledError
        transfers.drop_upload()
        transfers.busy.note_read(file.path)
        read = _ReadFile(
            file,
            upload.stamp,
            upload.trusted,
            upload.extents,
            self._extract(file, Path(self._folder.native(file.path))),
        )
        with self._vault.pack_writer() as writer:
            finished = self._finish(read, self._text_of_large(read, upload.head), writer)
            self._wait_for(writer.flushing(), writer)
        return finished

    def _begin_or_resume(self, file: _File) -> LargeUpload:
        transfers, stamp = self._transfers, self._folder.stamp(file.path)
        if transfers.upload and transfers.is_uploading(file.path) and transfers.upload.can_go_on(stamp):
            if stamp != transfers.upload.stamp:
                self._tally.again.add(file.path)  # the version under way is no longer the newest
            return transfers.upload
        transfers.drop_upload()
        transfers.busy.require_ready(self._folder, file.path, stamp)
        options = UploadOptions(
            reusable=self._reusable_chunks(file),
            settles_first=transfers.busy.is_likely_to_change(self._folder, file.path, stamp),
            keeps_head=abs(time.time_ns() - stamp.ctime_ns) < _GROWING_NS,
        )
        transfers.upload = LargeUpload(self._vault, self._folder, file.path, options)
        return transfers.upload

    def _go_on_with(self, upload: LargeUpload) -> bool:
        """Runs the upload. Returns True when it has ended, and False if it should give way first."""
        before, started = self._reported, time.monotonic()
        upload.tick = self._tick
        for _ in upload.steps:
            self._report(before + upload.done)
            if self._should_give_way(started + SECONDS_BEFORE_GIVING_WAY):
                return False
        self._report(before + upload.done)
        return True

    def _text_of_large(self, read: _ReadFile, head: list[bytes]) -> Extraction:
        """Returns the text of the bytes that were stored. The worker opens the file itself, and may see others."""
        extraction = self._result(read.extraction)
        if self._folder.stamp(read.file.path) == read.stamp:
            return extraction
        if not head:
            return PENDING_TEXT
        extraction = self._result(self._extract(read.file, b"".join(head)))
        if read.stamp.size > HEAD_SIZE and extraction.text:
            return extraction._replace(problem=_HEAD_ONLY)
        return extraction

    # Both

    def _reusable_chunks(self, file: _File) -> dict[bytes, Extent]:
        """Returns the chunks of the file's own past, by digest, unless they are known to be damaged.

        Other files' chunks are never shared. That would tell whoever can plant a file what else is stored.
        """
        versions = [each for each in (file.previous, file.donor) if each and each.id not in self._suspects]
        return {chunk.digest: chunk for version in versions for chunk in version.content.chunks}

    def _extract(self, file: _File, source: bytes | Path) -> Future[Extraction]:
        self._tick()
        seconds = min(_TEXT_SECONDS + _TEXT_SECONDS_PER_MIB * file.size / _MIB, _MOST_TEXT_SECONDS)
        return self._pool.submit(paths.base_name(file.path), source, seconds=seconds)

    def _result(self, future: Future[Extraction]) -> Extraction:
        while not future.done():
            self._tick()
            wait([future], timeout=0.2)
        extraction = future.result()
        return PENDING_TEXT if extraction.problem == TOO_SLOW else extraction

    def _finish(self, read: _ReadFile, extraction: Extraction, writer: PackWriter) -> Upload | None:
        """Adds the text record to a pack, and returns the file's draft. None if the vault has all of it already."""
        path, _, previous, donor = read.file
        if previous and self._is_same(previous.content, read.chunks, extraction):
            return None
        if donor and self._is_same(donor.content, read.chunks, extraction):
            content, keywords = donor.content, TextRecord.of(extraction, self._vault.catalog.format).without_text()
        else:
            content, keywords = content_of(self._vault, read.stamp.size, read.chunks, extraction, writer)
        node = local_node(content.identity, read.stamp, self._seen.entries.get(path))
        node = msgspec.structs.replace(node, document=previous.document if previous else new_document_id())
        if previous and previous.mode:
            mode = previous.mode
        else:
            mode = self._permissions.note_upload(node.document, self._seen.scan.modes[path])
        put = Put(paths.to_bytes(path), node.document, node.mtime_ns, node.executable, content, mode)
        return Upload(path, Draft(put, previous, keywords), Entry(node, read.stamp, read.trusted))

    def _is_same(self, stored: Content, chunks: list[Extent], extraction: Extraction) -> bool:
        """Returns whether the stored content has these chunks and this text."""
        if (stored.chunks, stored.problem) != (tuple(chunks), extraction.problem):
            return False
        record = TextRecord.of(extraction, self._vault.catalog.format)
        if not any(record):
            return stored.text is None
        return stored.text is not None and stored.text.digest == self._vault.key.digest(Role.TEXT, record.encode())

    def _should_give_way(self, not_before: float) -> bool:
        return time.monotonic() >= not_before and self._transfers.should_give_way()

    def _report(self, done: int) -> None:
        """Brings the meter up to this many bytes. It never goes back."""
        more = max(done - self._reported, 0)
        self._reported += more
        self._meter.advance(more)

    def _tick(self) -> None:
        """Gives the caller a moment in which to cancel."""
        self._meter.advance(0)
