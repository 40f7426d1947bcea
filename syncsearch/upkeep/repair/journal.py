"""What a repair must still know after a crash. It is kept in the sealed local state."""

from collections.abc import Iterable

import msgspec

from syncsearch.errors import IntegrityError
from syncsearch.index.base import Position
from syncsearch.keys.master import OPEN
from syncsearch.vault.history.slots import UNKNOWN
from syncsearch.vault.history.witness import Fork
from syncsearch.vault.records import IndexCommit, Version
from syncsearch.vault.state.database import Database
from syncsearch.vault.state.transitions import Kind, Step, Transition, Transitions
from syncsearch.vault.vault import Vault


class Journal:
    """It keeps two lists of versions, both in the table `salvage`.

    *Known* versions are the catalog as this device had it before it forgot the log. *Stray* versions are from commits
    that have no place in the log. Their ids can equal those of known versions, so their rows are numbered below zero.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._transitions = Transitions(database)

    @property
    def has_forgotten_log(self) -> bool:
        """Whether this device has forgotten the log, and has yet to put back what it knew."""
        return self._transitions.get(Kind.REPAIR) is not None

    def begin(self, fork: Fork, agreed_digest: bytes, as_follower: bool) -> None:
        """Records that the log is being forgotten. Until `end`, nothing but repair uses the catalog."""
        self._database.set_setting("fork", fork)
        self._database.set_setting("agreed digest", agreed_digest)
        self._database.set_setting("forgot as follower", as_follower)
        self._transitions.record(Transition(Kind.REPAIR))

    def end(self) -> None:
        self._transitions.end(Kind.REPAIR)

    @property
    def was_follower(self) -> bool:
        """Whether the log that this device forgot named another device as the only writer."""
        return self._database.setting("forgot as follower", bool, False)

    def fork_for(self, vault: Vault) -> Fork:
        """Returns where the store's log, which the vault has just read, left the one that this device had seen."""
        fork = self._database.setting("fork", Fork, Fork(0, OPEN))
        if not fork.agreed or vault.catalog.last_loss:  # across a gap, a slot that agrees says nothing of those before
            return fork._replace(agreed=0)
        # Since the fork was found, the store may have gone back further, or a move may have led to one that has.
        agreed = Position(fork.agreed, self._database.setting("agreed digest", bytes, UNKNOWN))
        try:
            vault.replica.witness.require_in_log(agreed)
        except IntegrityError:
            return fork._replace(agreed=0)
        return fork

    @property
    def log_has_gap(self) -> bool:
        """Whether the log is being followed across commits that cannot be read."""
        transition = self._transitions.get(Kind.REPAIR)
        return transition is not None and transition.step is Step.ACROSS_GAP

    def note_gap(self) -> None:
        self._transitions.record(Transition(Kind.REPAIR, step=Step.ACROSS_GAP))

    @property
    def old_indexes(self) -> list[IndexCommit]:
        """The indexes to remove from their servers once another has replaced them, newest first."""
        return self._database.setting("old indexes", list[IndexCommit], [])

    @old_indexes.setter
    def old_indexes(self, value: list[IndexCommit]) -> None:
        self._database.set_setting("old indexes", value)

    def add_known(self, versions: Iterable[Version]) -> None:
        self._add((version.id, version) for version in versions)

    def add_strays(self, versions: Iterable[Version]) -> None:
        lowest = min(self._database.value("SELECT min(id) FROM salvage") or 0, 0)
        self._add((lowest - place, version) for place, version in enumerate(versions, 1))

    def known(self) -> list[Version]:
        return self._oldest_first("id > 0")

    def strays(self) -> list[Version]:
        return self._oldest_first("id < 0")

    def clear_versions(self) -> None:
        self._database.execute("DELETE FROM salvage")

    def _add(self, numbered: Iterable[tuple[int, Version]]) -> None:
        rows = [(row, each.path, each.content.identity, msgspec.msgpack.encode(each)) for row, each in numbered]
        self._database.replace_rows("salvage", rows)

    def _oldest_first(self, condition: str) -> list[Version]:
        rows = self._database.rows(f"SELECT version FROM salvage WHERE {condition}")
        versions = [msgspec.msgpack.decode(encoded, type=Version) for (encoded,) in rows]
        return sorted(versions, key=lambda version: version.id)
