"""The store's append-only log. A slot holds a sealed header of fixed size, then the sealed commit.

The header alone proves the chain, so it is cheap to check and is all that a pruned slot keeps.
"""

import hashlib
import re
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec

from syncsearch.errors import IntegrityError, UnreachableError
from syncsearch.index.base import Position
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import FORMAT, Role
from syncsearch.store.base import ObjectInfo, ObjectMissingError, ObjectStore
from syncsearch.vault.header import require_known_format
from syncsearch.vault.history import format_1
from syncsearch.vault.records import Commit, IndexCommit, MovedCommit, RekeyCommit

UNKNOWN = bytes(32)
"""The hash in a stub that stands in for a slot which was lost before any device could vouch for it."""

START = Position(0, UNKNOWN)

_HEADER = struct.Struct(">H?32s32s")  # format, has a commit, previous hash, own hash
HEADER_SIZE = _HEADER.size + 81  # the envelope and Cobblestone add 81 bytes
_NAME = re.compile(r"log/(?P<thousands>\d{9})/(?P<units>\d{3})")
_decoder: msgspec.msgpack.Decoder[Commit] = msgspec.msgpack.Decoder(Commit)


class Slot(NamedTuple):
    """One place in the log, as it was read or written."""

    number: int
    previous: bytes  # the hash of the slot before
    digest: bytes  # its own hash
    commit: Commit | None = None  # None in a stub, or when only the header was read
    size: int = 0  # in the store, in bytes

    @property
    def position(self) -> Position:
        return Position(self.number, self.digest)


def slot_name(number: int) -> str:
    # A thousand to a directory keeps the listing of the newest slots short on any store.
    return "log/{:09d}/{:03d}".format(*divmod(number, 1000))


def same_commit(one: bytes, other: bytes) -> bool:
    """Returns whether two hashes can be of the same commit. UNKNOWN matches any."""
    return one == other or UNKNOWN in (one, other)


def _hash(number: int, previous: bytes, body: bytes) -> bytes:
    return hashlib.sha256(number.to_bytes(8) + previous + body).digest()


class Log:
    """Reads and writes single slots. `format` gives the vault's format at the time of a write."""

    def __init__(self, store: ObjectStore, key: MasterKey, format: Callable[[], int] = lambda: FORMAT) -> None:
        self._format = format
        self._store = store
        self._key = key

    def listing(self, first: int = 1) -> Iterator[tuple[int, ObjectInfo]]:
        """Yields the number and the object of each slot from `first` on, in order."""
        for info in self._store.list("log/", after=slot_name(max(first, 1) - 1)):
            if match := _NAME.fullmatch(info.name):
                yield int(match["thousands"] + match["units"]), info

    def exists(self, number: int) -> bool:
        try:
            self._store.read(slot_name(number), 0, 1)
        except ObjectMissingError:
            return False
        return True

    def read_header(self, number: int) -> Slot:
        """Returns a slot without its commit, for one small request."""
        slot, _ = self._open_header(number, self._store.read(slot_name(number), 0, HEADER_SIZE))
        return slot

    def read(self, number: int) -> Slot:
        return self.decode(number, memoryview(self._store.read(slot_name(number))))

    def decode(self, number: int, stored: memoryview) -> Slot:
        """Opens a slot's bytes. Raises IntegrityError unless they were written for this very slot."""
        slot, has_commit = self._open_header(number, stored[:HEADER_SIZE])
        if not has_commit:
            return slot
        body = self._key.sealer_at(number).open(Role.COMMIT, stored[HEADER_SIZE:], str(number))
        if _hash(number, slot.previous, body) != slot.digest:
            raise IntegrityError(f"Commit {number} does not belong to its header.")
        return slot._replace(commit=_decoder.decode(body), size=len(stored))

    def append(self, after: Position, commit: Commit) -> Slot | None:
        """Tries once for the slot that follows `after`, for `Replica.commit`. Returns None if another won it."""
        number, body = after.number + 1, msgspec.msgpack.encode(commit)
        if self._format_of(commit) == 1:
            body = format_1.narrowed(body, format_1.COMMIT)
            commit = _decoder.decode(body)  # as every other device will see it
        slot = Slot(number, after.digest, _hash(number, after.digest, body), commit)
        stored = self._seal_header(slot) + self._key.sealer_at(number).seal(Role.COMMIT, body, str(number), pad=True)
        # Only the slot itself can tell a lost reply from a lost race.
        try:
            won = self._store.create(slot_name(number), stored) or self.read_header(number).digest == slot.digest
        except UnreachableError:
            if not self.exists(number):
                raise
            won = self.read_header(number).digest == slot.digest
        return slot._replace(size=len(stored)) if won else None

    def write_stub(self, slot: Slot) -> None:
        """Replaces a slot by its header alone. A slot is never deleted, since a stale device could win it again."""
        self._store.replace(slot_name(slot.number), self._seal_header(slot._replace(commit=None)))

    def _format_of(self, commit: Commit | None) -> int:
        """Returns the format that the slot's header must state."""
        if isinstance(commit, MovedCommit | RekeyCommit):
            return 2  # also in a log of format 1, where it stops a device on release 1.0
        return commit.format if isinstance(commit, IndexCommit) else self._format()

    def _seal_header(self, slot: Slot) -> bytes:
        header = _HEADER.pack(self._format_of(slot.commit), slot.commit is not None, slot.previous, slot.digest)
        return self._key.sealer_at(slot.number).seal(Role.COMMIT_HEADER, header, str(slot.number), compress=False)

    def _open_header(self, number: int, sealed: bytes | memoryview) -> tuple[Slot, bool]:
        """Returns the slot without its commit, and whether a commit follows the header."""
        version, has_commit, previous, digest = _HEADER.unpack(
            self._key.sealer_at(number).open(Role.COMMIT_HEADER, sealed, str(number))
        )
        require_known_format(version, f"Commit {number}")
        return Slot(number, previous, digest), has_commit
