"""The commits that this device has seen, by which it catches a log that has shrunk or forked."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError
from syncsearch.index.base import Position
from syncsearch.store.base import ObjectMissingError
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.history.slots import START, UNKNOWN, Log, Slot, same_commit
from syncsearch.vault.state.database import Database

_FOLLOW_THE_STORE = "If the store was restored from a backup, run `syncsearch repair`: it keeps what this device holds."


class RolledBackError(IntegrityError):
    """The store's log is not a continuation of what this device, a checkpoint or the index has seen."""

    kind = ErrorKind.ROLLED_BACK

    def __init__(self, cause: str, advice: str = _FOLLOW_THE_STORE) -> None:
        super().__init__(cause, advice)


def repaired_with_loss() -> RolledBackError:
    # This device's catalog may include the lost commits, and must not drift apart from the others'.
    return RolledBackError("Another device repaired the store and had to go on without some commits.")


class Fork(NamedTuple):
    """A device that started from a checkpoint has not seen every commit, so there may be some between the two."""

    agreed: int  # the store's log is what this device saw, up to this commit
    diverged: int  # and is not, from this one on


class Witness:
    def __init__(self, log: Log, database: Database) -> None:
        self._log = log
        self._database = database

    @property
    def newest(self) -> Position:
        rows = self._database.rows("SELECT number, digest FROM commits ORDER BY number DESC LIMIT 1")
        return Position(*rows[0]) if rows else START

    def fork(self) -> Fork:
        diverged = self.newest.number + 1
        for number, digest in self._database.rows("SELECT number, digest FROM commits ORDER BY number DESC"):
            with contextlib.suppress(IntegrityError):
                if digest != UNKNOWN and self._log.read_header(number).digest == digest:
                    return Fork(number, diverged)
            diverged = number
        return Fork(0, diverged)

    def remembered(self, number: int) -> Slot | None:
        rows = self._database.rows("SELECT * FROM commits WHERE number = ?", [number])
        return Slot(*rows[0]) if rows else None

    def remember(self, slot: Slot) -> None:
        self._database.execute("INSERT OR REPLACE INTO commits VALUES (?, ?, ?)", slot[:3])

    def forget(self) -> None:
        self._database.execute("DELETE FROM commits")

    def contradicts(self, slot: Slot) -> bool:
        known = self.remembered(slot.number)
        return known is not None and not same_commit(known.digest, slot.digest)

    def require_follows(self, slot: Slot, position: Position) -> None:
        if not same_commit(slot.previous, position.digest) or self.contradicts(slot):
            raise RolledBackError(f"Commit {slot.number} in the store does not follow the commits before it.")

    def require_slots_under(self, checkpoints: Iterable[Checkpoint], last: int) -> None:
        for number in {checkpoint.number for checkpoint in checkpoints if checkpoint.finished}:
            if number > last and not self._log.exists(number):
                raise RolledBackError(f"The store has a checkpoint of commit {number}, but not the commit.")

    def require_in_log(self, position: Position) -> None:
        if position == START:
            return
        try:
            stored = self._log.read_header(position.number)
        except ObjectMissingError:
            raise RolledBackError(f"The store has lost commit {position.number}, which this device has seen.") from None
        if not same_commit(stored.digest, position.digest):
            raise RolledBackError(f"Commit {position.number} in the store is not the one that this device has seen.")
