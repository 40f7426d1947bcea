"""The hashes of the commits that this device has seen, by which it catches a log that has shrunk or forked.

A store that was restored from a backup looks sound by itself. Only a device that saw the later commits can tell.
"""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError
from syncsearch.index.base import Position
from syncsearch.store.base import ObjectMissingError
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.history.slots import START, UNKNOWN, Log, Slot, same_commit
from syncsearch.vault.state.database import Database

_FOLLOW_THE_STORE = (
    "If the store was restored from a backup, repair the vault, which keeps what this device holds."
    " Run `syncsearch repair`."
)


class RolledBackError(IntegrityError):
    """The store's log is not a continuation of what this device, a checkpoint or the index has seen."""

    kind = ErrorKind.ROLLED_BACK

    def __init__(self, cause: str, advice: str = _FOLLOW_THE_STORE) -> None:
        super().__init__(cause, advice)


def repaired_with_loss() -> RolledBackError:
    """Returns the error for a repair that went on across a gap in the log.

    This device's catalog may include the lost commits, so following on would leave it different from the others'.
    """
    return RolledBackError("Another device repaired the store and had to go on without some commits.")


class Fork(NamedTuple):
    """Where the store's log parts from what this device saw.

    The two numbers need not be neighbours, since a device that started from a checkpoint has not seen every commit.
    """

    agreed: int  # the store's log is what this device saw, up to this commit
    diverged: int  # and is not, from this one on


class Witness:
    def __init__(self, log: Log, database: Database) -> None:
        self._log = log
        self._database = database

    @property
    def newest(self) -> Position:
        """The last commit that this device has seen."""
        rows = self._database.rows("SELECT number, digest FROM commits ORDER BY number DESC LIMIT 1")
        return Position(*rows[0]) if rows else START

    def fork(self) -> Fork:
        """Compares the remembered commits with the store's, newest first, until one agrees."""
        diverged = self.newest.number + 1
        for number, digest in self._database.rows("SELECT number, digest FROM commits ORDER BY number DESC"):
            with contextlib.suppress(IntegrityError):
                if digest != UNKNOWN and self._log.read_header(number).digest == digest:
                    return Fork(number, diverged)
            diverged = number
        return Fork(0, diverged)

    def remembered(self, number: int) -> Slot | None:
        """Returns a slot's hashes as this device saw them, with no commit, or None if it has not seen that slot."""
        rows = self._database.rows("SELECT * FROM commits WHERE number = ?", [number])
        return Slot(*rows[0]) if rows else None

    def remember(self, slot: Slot) -> None:
        row = slot.number, slot.previous, slot.digest
        self._database.execute("INSERT OR REPLACE INTO commits VALUES (?, ?, ?)", row)

    def forget(self) -> None:
        self._database.execute("DELETE FROM commits")

    def contradicts(self, slot: Slot) -> bool:
        """Returns whether this device saw another commit in this slot."""
        known = self.remembered(slot.number)
        return known is not None and not same_commit(known.digest, slot.digest)

    def require_follows(self, slot: Slot, position: Position) -> None:
        """Raises unless the slot names `position` as the one before it, and agrees with what was seen there."""
        if not same_commit(slot.previous, position.digest) or self.contradicts(slot):
            raise RolledBackError(f"Commit {slot.number} in the store does not follow the commits before it.")

    def require_slots_under(self, checkpoints: Iterable[Checkpoint], last: int) -> None:
        """Raises if a finished checkpoint lies beyond the log's end, which proves that commits were lost."""
        for number in {checkpoint.number for checkpoint in checkpoints if checkpoint.finished}:
            if number > last and not self._log.exists(number):
                raise RolledBackError(f"The store has a checkpoint of commit {number}, but not the commit.")

    def require_in_log(self, position: Position) -> None:
        """Raises unless the store still has this commit in its slot."""
        if position == START:
            return
        try:
            stored = self._log.read_header(position.number)
        except ObjectMissingError:
            raise RolledBackError(f"The store has lost commit {position.number}, which this device has seen.") from None
        if not same_commit(stored.digest, position.digest):
            raise RolledBackError(f"Commit {position.number} in the store is not the one that this device has seen.")
