"""Packs: sealed chunks and text records, end to end, in padded objects with random names."""

import hmac
import os
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import compress
from types import TracebackType
from typing import NamedTuple

from syncsearch.errors import IntegrityError
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role, padded_size
from syncsearch.store.base import ArchivedError, ObjectInfo, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.vault.records import Extent

PACK_SIZE = 32 * 1024 * 1024
_UPLOADS_AT_ONCE = 2
_PAUSE_SECONDS = 0.2  # the longest that a writer's waits keep control from its caller
_RANDOM_PART, _MARK_PART = 10, 6  # bytes of a pack's id
# Extents that lie this close together are fetched with one request, up to this length.
_LONGEST_READ = 8 * 1024 * 1024
_WIDEST_GAP = 16 * 1024
_NAME = re.compile(r"packs/[0-9a-f]{2}/([0-9a-f]{32})")


class ExtentMissingError(IntegrityError):
    """An extent cannot be read because its pack is absent or too short."""


def pack_name(pack: bytes) -> str:
    return f"packs/{pack[:1].hex()}/{pack.hex()}"


def list_packs(store: ObjectStore) -> dict[bytes, ObjectInfo]:
    """Returns the packs that the store has, by id."""
    return {bytes.fromhex(match[1]): info for info in store.list("packs/") if (match := _NAME.fullmatch(info.name))}


def archived_among(store: ObjectStore, packs: Mapping[bytes, ObjectInfo]) -> set[bytes]:
    """Returns those of the packs that the bucket has moved to a tier from which they cannot be read."""

    def is_archived(pack: bytes) -> bool:
        try:
            store.read(pack_name(pack), 0, 1)
        except (ArchivedError, IntegrityError) as error:
            return isinstance(error, ArchivedError)
        return False

    cold = [pack for pack, info in packs.items() if info.may_be_archived]
    return set(compress(cold, in_parallel(is_archived, cold)))


def _marked(random: bytes, mark: bytes) -> bytes:
    return random + hmac.digest(mark, random, "sha256")[:_MARK_PART]


def bears_mark(pack: bytes, mark: bytes) -> bool:
    """Returns whether the device with this secret mark wrote the pack. To anyone else the id looks random."""
    return pack == _marked(pack[:_RANDOM_PART], mark)


class _OpenPack:
    """A pack that is still being filled."""

    def __init__(self, mark: bytes) -> None:
        self.id = _marked(os.urandom(_RANDOM_PART), mark)
        self.pieces: list[bytes] = []
        self.size = 0
        self.file_bytes = 0  # what its chunks hold, before compression


class _Upload(NamedTuple):
    pack: _OpenPack
    finished: Future[bool]


class PackWriter:
    """Seals chunks and text records into packs, and uploads each full pack while the next is filled.

    Text records get packs of their own, so that an index can be rebuilt without fetching any file. `add` and `flush`
    block while the line is busy. A caller that has to report progress, or to be cancelled, first goes through
    `making_room` or `flushing`, which do the same waiting in short steps.
    """

    def __init__(self, store: ObjectStore, key: MasterKey, mark: bytes) -> None:
        self.durable: set[bytes] = set()  # the packs that the store has acknowledged
        self._file_bytes_sent_off = self._file_bytes_durable = 0
        self._transferred_before = store.limits.upload.transferred
        self._mark = mark
        self._store = store
        self._key = key
        self._open: dict[Role, _OpenPack] = {}
        self._uploading: deque[_Upload] = deque()
        self._threads = ThreadPoolExecutor(_UPLOADS_AT_ONCE, thread_name_prefix="pack")

    def __enter__(self) -> "PackWriter":
        return self

    def __exit__(self, _: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        # An error or Ctrl-C does not wait for an upload, which may hang.
        self._threads.shutdown(wait=error is None, cancel_futures=True)

    @property
    def sent_file_bytes(self) -> int:
        """About how many bytes of the chunks, before compression, have left for the store."""
        transferred = self._store.limits.upload.transferred - self._transferred_before
        return max(self._file_bytes_durable, min(transferred, self._file_bytes_sent_off))

    def add(self, role: Role, plaintext: bytes, digest: bytes | None = None) -> Extent:
        """Seals the bytes into a pack, and returns where they will lie."""
        sealed = self._key.sealer.seal(role, plaintext)
        return self.add_sealed(role, sealed, digest or self._key.digest(role, plaintext), len(plaintext))

    def add_sealed(self, role: Role, sealed: bytes, digest: bytes, plaintext_size: int) -> Extent:
        """Does what `add` does, for bytes that are sealed already."""
        if role in self._open and self._open[role].size + len(sealed) > PACK_SIZE:
            for _ in self.making_room():
                pass
            self._upload(self._open.pop(role))
        if role not in self._open:
            self._open[role] = _OpenPack(self._mark)
        pack = self._open[role]
        extent = Extent(pack.id, pack.size, len(sealed), digest)
        pack.pieces.append(sealed)
        pack.size += len(sealed)
        if role is Role.CHUNK:
            pack.file_bytes += plaintext_size
        return extent

    def making_room(self) -> Iterator[None]:
        """Waits until another pack can be sent, and yields several times a second meanwhile."""
        return self._waiting_until(_UPLOADS_AT_ONCE - 1)

    def flushing(self) -> Iterator[None]:
        """Makes every extent given out so far durable, and yields several times a second meanwhile."""
        for role in list(self._open):
            self._upload(self._open.pop(role))
        yield from self._waiting_until(0)

    def flush(self) -> None:
        """Makes every extent given out so far durable."""
        for _ in self.flushing():
            pass

    def _upload(self, pack: _OpenPack) -> None:
        data = b"".join([*pack.pieces, os.urandom(padded_size(pack.size) - pack.size)])
        pack.pieces.clear()
        self._file_bytes_sent_off += pack.file_bytes
        # What `create` returns does not matter. The name is random, so only a retry of this call can have taken it.
        self._uploading.append(_Upload(pack, self._threads.submit(self._store.create, pack_name(pack.id), data)))

    def _waiting_until(self, most_uploading: int) -> Iterator[None]:
        """Collects the uploads that have ended, until no more than this many are left. Raises what one raised."""
        while self._uploading:
            pack, finished = self._uploading[0]
            if finished.done():
                self._uploading.popleft()
                finished.result()
                self.durable.add(pack.id)
                self._file_bytes_durable += pack.file_bytes
            elif len(self._uploading) <= most_uploading:
                return
            elif not wait([finished], _PAUSE_SECONDS).done:
                yield


def read_extents(
    store: ObjectStore, key: MasterKey, role: Role, extents: Iterable[Extent]
) -> Iterator[bytes | IntegrityError]:
    """Yields each extent's plaintext, or what is wrong with it. Raises ArchivedError at an archived pack."""
    for each in read_extents_in_reach(store, key, role, extents):
        if isinstance(each, ArchivedError):
            raise each
        yield each


def read_extents_in_reach(
    store: ObjectStore, key: MasterKey, role: Role, extents: Iterable[Extent]
) -> Iterator[bytes | IntegrityError | ArchivedError]:
    """Does what `read_extents` does, but yields the error of an archived pack and goes on."""

    def fetch(run: list[Extent]) -> tuple[list[Extent], bytes | ArchivedError]:
        try:
            return run, store.read(pack_name(run[0].pack), run[0].offset, _end(run[-1]) - run[0].offset)
        except IntegrityError:
            return run, b""
        except ArchivedError as error:
            return run, error

    # The extents are opened one at a time, because a few compressed megabytes can hold gigabytes.
    for run, data in in_parallel(fetch, _runs(extents), workers=8 if role is Role.CHUNK else 20):
        for extent in run:
            start = extent.offset - run[0].offset
            if isinstance(data, ArchivedError):
                yield data
            else:
                yield _open(key, role, extent, memoryview(data)[start : start + extent.length])


def _open(key: MasterKey, role: Role, extent: Extent, sealed: memoryview) -> bytes | IntegrityError:
    """Returns the extent's plaintext if it has the right digest, and otherwise an error that says what is wrong."""
    try:
        plaintext = key.sealer.open(role, sealed)
        if key.digest(role, plaintext) == extent.digest:
            return plaintext
    except IntegrityError:
        pass
    if len(sealed) < extent.length:
        return ExtentMissingError(f"A {role} in {pack_name(extent.pack)} is missing.")
    return IntegrityError(f"A {role} in {pack_name(extent.pack)} is altered.")


def _end(extent: Extent) -> int:
    return extent.offset + extent.length


def _runs(extents: Iterable[Extent]) -> Iterator[list[Extent]]:
    """Groups the extents, in their order, into runs of neighbours that one request can fetch."""
    run: list[Extent] = []
    for extent in extents:
        if run and not (
            extent.pack == run[0].pack
            and 0 <= extent.offset - _end(run[-1]) <= _WIDEST_GAP
            and _end(extent) - run[0].offset <= _LONGEST_READ
        ):
            yield run
            run = []
        run.append(extent)
    if run:
        yield run
