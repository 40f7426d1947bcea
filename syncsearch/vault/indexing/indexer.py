"""Carries each commit to an index, and moves Σ only when the index has it. `shared` and `private` are its two kinds."""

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
from syncsearch.vault.records import IndexCommit, SearchCommit, UpdateCommit, Version
from syncsearch.vault.state.keyword_state import Cursor

Connect = Callable[[IndexCommit, bool], Index]
"""Opens an index; the flag lets it make a missing directory or table."""


class _OtherKindError(Exception):
    """The vault has just moved from a shared index to private ones, or back."""


class Indexer(ABC):
    """Callers hold the replica's lock, except for `advance`, `complete` and `confirm`, which take it."""

    is_private: bool
    left_out: Sequence[Version] = ()  # by the last `complete`, since their text is archived

    def __init__(self, replica: Replica, key: MasterKey, connect: Connect) -> None:
        self.connect = connect
        self._replica = replica
        self._key = key
        self._open: tuple[bytes, Index] | None = None

    @property
    def keys(self) -> IndexKeys:
        commit, start = self._described(), self._replica.catalog.index.start
        return self._key.index_keys(commit.scheme, commit.index_id, commit.format, start.number)

    def advance(self, report: ProgressCallback = ignore_progress) -> None:
        """Bring the index and Σ up to the catalog, finishing what any crashed device began."""
        self._persistently(lambda: self._advance(report))

    def complete(self, report: ProgressCallback) -> None:
        """After `advance`: add what the log's postings did not bring."""
        return

    def note_success(self) -> None:
        """A result has passed verification."""
        return

    def ask_ahead(self, will_search: Callable[[], bool]) -> None:
        """Start any request that a search will need, so that it shares a round trip with reading the log."""
        return

    @abstractmethod
    def confirm(self) -> None:
        """Check that the index stands on this log, before any token goes to it."""

    @abstractmethod
    def ask(self, rows: Mapping[str, Row], tokens: Sequence[SearchToken]) -> Answer | None:
        """Fold what these keywords have pending, and read them. None if the rows went stale meanwhile."""

    @abstractmethod
    def gets_over(self, fault: SyncSearchError, index_id: bytes) -> bool:
        """Whether a new index has taken the place of the one that failed, so that another try may work."""

    def close(self) -> None:
        if self._open:
            (_, index), self._open = self._open, None
            index.close()

    @abstractmethod
    def _described(self) -> IndexCommit:
        """The index in use."""

    @abstractmethod
    def _get_ready(self) -> None:
        """Before commits are sent."""

    @abstractmethod
    def _send(self, slot: Slot, messages: Messages, tokens: Sequence[SearchToken]) -> tuple[Position, Answer | None]:
        """Returns where the index stands after this commit."""

    def _taken_in(self, slot: Slot) -> Slot:
        """As much of a commit as concerns this index."""
        return slot

    def _persistently(self, attempt: Callable[[], object]) -> None:
        with self._replica.lock, contextlib.suppress(_OtherKindError):
            while self._replica.catalog.has_private_indexes == self.is_private:
                index_id = self._replica.catalog.index.commit.index_id
                try:
                    attempt()
                    return
                except SyncSearchError as fault:
                    if not self.gets_over(fault, index_id):
                        raise

    def _advance(self, report: ProgressCallback) -> None:
        replica = self._replica
        meter = Meter(report, "Indexing", replica.catalog.position.number - replica.keywords.cursor.number, "objects")
        while True:
            if replica.catalog.has_private_indexes != self.is_private:
                raise _OtherKindError
            self._get_ready()
            first, last = replica.keywords.cursor.number + 1, replica.catalog.position.number
            if first > last:
                return
            for slot in replica.slots(first, last):
                if replica.witness.contradicts(slot):
                    raise RolledBackError(f"Commit {slot.number} in the store has changed since this device read it.")
                self._step(slot)
                meter.advance()

    def _step(self, slot: Slot, tokens: Sequence[SearchToken] = ()) -> Answer | None:
        keywords = self._replica.keywords
        acknowledged, answer = keywords.cursor.acknowledged, None
        rows, messages = self._effect(slot)
        if messages.entries or messages.folds:
            acknowledged, answer = self._send(slot, messages, tokens)
        keywords.save(rows, Cursor(slot.number, acknowledged))
        self._replica.recent.release_through(slot.number)
        return answer

    def _effect(self, slot: Slot) -> tuple[dict[str, Row], Messages]:
        rows_of = self._replica.keywords.rows
        match self._taken_in(slot).commit:
            case UpdateCommit(seed=seed, postings=stored):
                postings = Postings.of(stored)
                return step_update(self.keys, rows_of(postings.keywords), seed, postings)
            case SearchCommit(seed, keywords):
                return step_search(self.keys, rows_of(keywords), seed, keywords)
        return {}, Messages([], [])

    def _index(self, *, create: bool = False) -> Index:
        commit = self._described()
        if self._open is None or self._open[0] != commit.index_id:
            self.close()
            self._open = commit.index_id, self.connect(commit, create)
        return self._open[1]
