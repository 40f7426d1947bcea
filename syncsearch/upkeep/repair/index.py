"""Replacing the vault's index by a new one, in the same place or another, and removing the old one."""

import contextlib
from typing import NamedTuple

import msgspec

from syncsearch.errors import IntegrityError, SyncSearchError
from syncsearch.keys.sealing import FORMAT
from syncsearch.sse.messages import Scheme
from syncsearch.upkeep.repair.journal import Journal
from syncsearch.vault.indexing.filling import index_commit, start_index
from syncsearch.vault.records import IndexCommit
from syncsearch.vault.vault import Vault


class IndexChoice(NamedTuple):
    """How the new index is to differ from the current one. None keeps what the vault has."""

    location: str | None = None
    scheme: Scheme | None = None
    token: str | None = None
    ca_pem: str | None = None
    least_format: int = 1


class IndexReplacement:
    """The old index is noted in the journal before the new one is committed, so that a crash cannot orphan it."""

    def __init__(self, vault: Vault, choice: IndexChoice) -> None:
        self.started = False
        self._vault = vault
        self._choice = choice
        self._journal = Journal(vault.database)

    def differs_from_current(self) -> bool:
        """Returns whether the choice asks for another kind of index than the vault has, and it is yet to be started."""
        current = self._vault.catalog.index.commit
        wanted = msgspec.structs.replace(self._new_commit(current.after_loss), index_id=current.index_id)
        return not self.started and wanted != current

    def is_unfinished(self) -> bool:
        """Returns whether an earlier replacement left the new index unfilled, or the old one in place."""
        return self._vault.catalog.count_awaiting_index() > 0 or bool(self._replaced())

    def remember_current(self) -> None:
        """Notes the current index in the journal, to be removed once another has replaced it."""
        current, known = self._current(), self._journal.old_indexes
        if current and current not in known:
            self._journal.old_indexes = [current, *known]

    def start(self, *, after_loss: bool = False) -> None:
        """Commits the new index, which is empty. `after_loss` says that the log has a gap before this commit."""
        self.remember_current()
        start_index(self._vault, self._new_commit(after_loss))
        self.started = True

    def drop_replaced(self) -> list[str]:
        """Removes the replaced indexes from their servers, and returns a note for each that could not be removed."""
        notes = []
        for old in self._replaced():
            if old.is_private:
                continue  # each device removes its own
            try:
                with contextlib.closing(self._vault.shared_indexer.connect(old, False)) as index:
                    index.drop()
            except SyncSearchError as error:
                notes.append(f"The old index was not removed: {error.cause}")
        self._journal.old_indexes = []
        return notes

    def _current(self) -> IndexCommit | None:
        """Returns the vault's index, or if the log has lost that commit, the last one that this device knew."""
        try:
            return self._vault.catalog.index.commit
        except IntegrityError:
            return next(iter(self._journal.old_indexes), None)

    def _new_commit(self, after_loss: bool) -> IndexCommit:
        choice = self._choice
        current = self._current() or index_commit("fastio", "", "", "", FORMAT)
        location = current.location if choice.location is None else choice.location
        # One server's token is never shown to another.
        token, ca_pem = (current.token, current.ca_pem) if location == current.location else ("", "")
        if location.startswith("http"):
            token, ca_pem = choice.token or token, choice.ca_pem or ca_pem
        # A store that went back to before an upgrade is upgraded again.
        format = max(choice.least_format, current.format, *(old.format for old in self._journal.old_indexes))
        return index_commit(choice.scheme or current.scheme, location, token, ca_pem, format, after_loss=after_loss)

    def _replaced(self) -> list[IndexCommit]:
        return [old for old in self._journal.old_indexes if old.index_id != self._vault.catalog.index.commit.index_id]
