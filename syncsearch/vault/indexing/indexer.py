"""Carrying each commit to an index. `shared.py` and `private.py` have the two kinds.

The catalog and Σ each have their own cursor in the log. The catalog's moves as soon as a commit is read. Σ's moves only
once the index has acknowledged the commit's entries. With the catalog at 12 and Σ at 9, `advance` takes commit 10,
works out its entries and the new rows of Σ, sends the entries, saves the rows, and then does the same for 11 and 12.
The entries follow from Σ and the commit alone, so after a crash the same bytes are sent again and change nothing.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from syncsearch.errors import SyncSearchError
from syncsearch.index.base import Answer, Index, Position
from syncsearch.keys.master import MasterKey
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.sse.messages import Messages, SearchToken
from syncsearch.sse.postings import Postings
from syncsearch.sse.step import IndexKeys, Row, step_search, step_update
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.history.slots import Slot
from syncsearch.vault.history.witness import RolledBackError
from syncsearch.vault.records import Commit, IndexCommit, SearchCommit, UpdateCommit, Version
from syncsearch.vault.state.keyword_state import Cursor

Connect = Callable[[IndexCommit, bool], Index]
"""Opens the index that a commit describes. The flag lets it make a missing directory or table."""


class _OtherKindError(Exception):
    """The vault has just moved from a named index to private ones, or back."""


class Indexer(ABC):
    """Keeps one index and Σ in step with the catalog.

    `ask`, `ask_ahead` and `recover_from` are called inside `held`. The other methods take the locks that they need.
    """

    is_private: bool
    left_out: Sequence[Version] = ()  # the files that the last `complete` could not add, since their text is archived

    def __init__(self, replica: Replica, key: MasterKey, connect: Connect) -> None:
        self.connect = connect
        self._replica = replica
        self._key = key
        self._connection: Index | None = None
        self._connected_id = b""

    @property
    def keys(self) -> IndexKeys:
        commit, start = self._description(), self._replica.catalog.index.start
        return self._key.index_keys(commit.scheme, commit.index_id, commit.format, start.number)

    @abstractmethod
    def held(self) -> contextlib.AbstractContextManager[None]:
        """Returns a block in which no other thread uses this index or moves Σ."""

    def advance(self, report: ProgressCallback = ignore_progress) -> None:
        """Brings the index and Σ up to the catalog, which also finishes what any crashed device began."""
        self._with_recovery(lambda: self._advance(report))

    def complete(self, report: ProgressCallback) -> None:
        """Adds the files that the log's postings did not bring. Only a private index has any."""
        return

    def note_success(self) -> None:
        """Notes that a result of this index has passed verification."""
        return

    def ask_ahead(self, will_search: Callable[[], bool]) -> None:
        """Starts any request that a search will need, so that it shares a round trip with reading the log."""
        return

    @abstractmethod
    def confirm(self) -> None:
        """Checks that the index has followed this very log. No token may go to it before that."""

    @abstractmethod
    def ask(self, rows: Mapping[str, Row], tokens: Sequence[SearchToken]) -> Answer | None:
        """Folds these keywords' pending entries, and searches for them. Returns None if the rows went stale."""

    @abstractmethod
    def recover_from(self, fault: SyncSearchError, index_id: bytes) -> bool:
        """Looks for, or starts, an index to replace the one that failed. Returns whether another try may work."""

    def close(self) -> None:
        with self._replica.state_lock:
            connection, self._connection = self._connection, None
            if connection:
                connection.close()

    @abstractmethod
    def _description(self) -> IndexCommit:
        """Returns the commit that describes the index in use: its id, scheme and address."""

    @abstractmethod
    def _get_ready(self) -> None:
        """Does what must come before any commit is sent."""

    @abstractmethod
    def _send(self, slot: Slot, messages: Messages, tokens: Sequence[SearchToken]) -> tuple[Position, Answer | None]:
        """Sends one commit's messages, and any tokens. Returns where the index then stands, and its answer."""

    def _relevant_part(self, commit: Commit | None) -> Commit | None:
        """Returns as much of a commit as concerns this index."""
        return commit

    @property
    def _is_in_use(self) -> bool:
        return self._replica.catalog.has_private_indexes == self.is_private

    def _with_recovery(self, attempt: Callable[[], object]) -> None:
        """Runs `attempt`, and again after each fault that a new index may cure. Does nothing for the other kind."""
        with self.held(), contextlib.suppress(_OtherKindError):
            while self._is_in_use:
                index_id = self._replica.catalog.index.commit.index_id
                try:
                    attempt()
                    return
                except SyncSearchError as fault:
                    if not self.recover_from(fault, index_id):
                        raise

    def _advance(self, report: ProgressCallback) -> None:
        replica, keywords = self._replica, self._replica.keywords
        meter = Meter(report, "Indexing", replica.catalog.position.number - keywords.cursor.number, "objects")
        while True:
            if not self._is_in_use:
                raise _OtherKindError
            self._get_ready()
            first, last = keywords.cursor.number + 1, replica.catalog.position.number
            if first > last:
                return
            index_id = self._description().index_id
            for slot in replica.slots(first, last):
                if slot.number != keywords.cursor.number + 1 or self._description().index_id != index_id:
                    break  # another thread moved Σ, or replaced the index, while the slot was being fetched
                if replica.witness.contradicts(slot):
                    raise RolledBackError(f"Commit {slot.number} in the store has changed since this device read it.")
                self._step(slot)
                meter.advance()

    def _step(self, slot: Slot, tokens: Sequence[SearchToken] = ()) -> Answer | None:
        """Moves the index and then Σ past one commit. Returns the answer to the tokens that went with it."""
        keywords = self._replica.keywords
        acknowledged, answer = keywords.cursor.acknowledged, None
        rows, messages = self._effect(slot)
        if messages.entries or messages.folds:
            acknowledged, answer = self._send(slot, messages, tokens)
        keywords.save(rows, Cursor(slot.number, acknowledged))
        self._replica.recent.release_through(slot.number)
        return answer

    def _effect(self, slot: Slot) -> tuple[dict[str, Row], Messages]:
        """Returns the rows of Σ that a commit changes, and its messages for the index."""
        rows_of = self._replica.keywords.rows
        match self._relevant_part(slot.commit):
            case UpdateCommit(seed=seed, postings=stored):
                postings = Postings.of(stored)
                return step_update(self.keys, rows_of(postings.keywords), seed, postings)
            case SearchCommit(seed, keywords):
                return step_search(self.keys, rows_of(keywords), seed, keywords)
        return {}, Messages([], [])

    def _index(self) -> Index:
        """Returns the connection to the index in use, which it opens if need be."""
        commit = self._description()
        if self._connection and self._connected_id == commit.index_id:
            return self._connection
        return self._open(commit, create=False)

    def _open(self, commit: IndexCommit, *, create: bool) -> Index:
        self.close()
        self._connection, self._connected_id = self.connect(commit, create), commit.index_id
        return self._connection
