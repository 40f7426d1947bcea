"""A named index, which all devices use. It is not trusted, and it follows the log.

A FASTIO search that folds changes Σ, which all devices share. So that search is a commit, and it must win its slot
before any of its tokens is sent.
"""

import contextlib
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from syncsearch.errors import IntegrityError, SyncSearchError, UnreachableError
from syncsearch.index.base import Answer, Index, Position
from syncsearch.keys.master import MasterKey
from syncsearch.sse.messages import Messages, SearchToken
from syncsearch.sse.step import SEED_SIZE, Row, needs_fold
from syncsearch.store.base import ObjectMissingError
from syncsearch.vault.access import rekey_unfinished
from syncsearch.vault.cancellable import CancellableIndex
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.history.slots import Slot, same_commit
from syncsearch.vault.history.witness import RolledBackError
from syncsearch.vault.indexing.indexer import Connect, Indexer
from syncsearch.vault.records import IndexCommit, SearchCommit
from syncsearch.vault.waiting import Waiter

_REBUILD = "Your files are safe. Run `syncsearch repair` to rebuild the index."


def wrong_answer() -> IntegrityError:
    return IntegrityError("The search index gave a result that failed verification, so none is shown.", _REBUILD)


def _is_remote(commit: IndexCommit) -> bool:
    return "://" in commit.location


class _EarlyRequest(NamedTuple):
    """A request for the index's position, sent before the search that needs it."""

    acknowledged: Position  # where Σ stood when it was sent
    reply: Future[Position | None]


class SharedIndexer(Indexer):
    is_private = False

    def __init__(self, replica: Replica, key: MasterKey, connect: Connect, waiter: Waiter) -> None:
        def connect_cancellably(commit: IndexCommit, create: bool) -> Index:
            index = connect(commit, create)
            # An index in a directory runs in this process, and must not be closed under a request that is running.
            return CancellableIndex(index, waiter) if _is_remote(commit) else index

        super().__init__(replica, key, connect_cancellably)
        self._confirmed_number = 0  # the commit that the index had reached when it was last confirmed
        self._early_request: _EarlyRequest | None = None
        self._side_request = ThreadPoolExecutor(1, thread_name_prefix="index")

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._replica.turn, self._replica.state_lock:
            yield

    def confirm(self) -> None:
        self._with_recovery(self._confirm)

    def ask_ahead(self, will_search: Callable[[], bool]) -> None:
        self._early_request = None
        with contextlib.suppress(SyncSearchError):  # whatever is wrong, the search itself will say
            if _is_remote(self._description()) and will_search():
                acknowledged = self._replica.keywords.cursor.acknowledged
                self._early_request = _EarlyRequest(acknowledged, self._side_request.submit(self._index().position))

    def ask(self, rows: Mapping[str, Row], tokens: Sequence[SearchToken]) -> Answer | None:
        self._confirm_for_search()
        keys = self.keys
        if any(needs_fold(keys, row) for row in rows.values()):
            # All keywords are named, since some may gain entries before this commit wins a slot.
            following = self._replica.keywords.cursor.number + 1
            slot = self._replica.commit(
                lambda: SearchCommit(secrets.token_bytes(SEED_SIZE), sorted(rows)), refresh=False
            )
            # If other commits came first, the tokens are stale. The next `advance` sends the fold without them.
            answer = self._step(slot, tokens) if slot and slot.number == following else None
        else:
            answer = self.search(tokens)
        return None if answer is None or self._is_newer_than_state(answer) else answer

    def search(self, tokens: Sequence[SearchToken]) -> Answer:
        """Reads the index without folding, which needs no commit."""
        answer = self._index().search(tokens)
        self._accept(answer.position, self._replica.keywords.cursor.acknowledged)
        return answer

    def recover_from(self, fault: SyncSearchError, index_id: bytes) -> bool:
        """Catches up, and returns whether another device has just moved the vault to a new index."""
        if not isinstance(fault, IntegrityError | UnreachableError):
            return False
        self._replica.catch_up()
        return self._description().index_id != index_id

    def _description(self) -> IndexCommit:
        return self._replica.catalog.index.commit

    def _get_ready(self) -> None:
        if self._replica.keywords.cursor.number < self._replica.catalog.position.number:
            if self._replica.catalog.index.start.number < self._key.changed_at:
                # This index's keys come from the earlier master key, whose holder could follow what is sent to it.
                fault = rekey_unfinished()
                raise UnreachableError(fault.cause, fault.advice, kind=fault.kind)
            self._confirm()

    def _send(self, slot: Slot, messages: Messages, tokens: Sequence[SearchToken]) -> tuple[Position, Answer | None]:
        if slot.number <= self._confirmed_number and not tokens:
            return slot.position, None  # another device has sent this commit
        answer = self._index().apply(self._replica.keywords.cursor.acknowledged, slot.position, messages, tokens)
        self._accept(answer.position, slot.position)
        return slot.position, answer

    def _confirm_for_search(self) -> None:
        """Confirms the index, from the early request if that is still good.

        Every search does this: since the last one, the log may have lost commits that only the index remembers.
        """
        early, self._early_request = self._early_request, None
        acknowledged = self._replica.keywords.cursor.acknowledged
        is_usable = early and early.acknowledged == acknowledged and not early.reply.exception()
        if early and is_usable and (position := early.reply.result()):
            self._accept(position, acknowledged)
        else:
            self._confirm()

    def _confirm(self) -> None:
        index, current = self._index(), self._replica.catalog.index
        position = index.position()
        if position is None and self._replica.keywords.cursor.acknowledged == current.start:
            # The device that committed this index died before it could create it.
            index.create(current.commit.scheme, current.start)
            position = index.position()
        self._confirmed_number = self._accept(position, self._replica.keywords.cursor.acknowledged).number

    def _is_newer_than_state(self, answer: Answer) -> bool:
        """Returns whether another device has folded one of the keywords since Σ's commit. If so, catches up."""
        newest = max((result.folded_at for result in answer.results), default=0)
        if newest <= self._replica.keywords.cursor.number:
            return False
        self._replica.catch_up()
        if newest > self._replica.catalog.position.number:
            raise wrong_answer()
        return True

    def _accept(self, position: Position | None, at_least: Position) -> Position:
        """Returns the position that the index reports, if it is a commit of this log and not before `at_least`."""
        replica = self._replica
        if position is None:
            raise IntegrityError("The search index is gone from its server.", _REBUILD)
        if position.number < at_least.number:
            raise IntegrityError("The search index has lost changes that it had acknowledged.", _REBUILD)
        if position != at_least:
            try:
                logged = replica.witness.remembered(position.number) or replica.log.read_header(position.number)
            except ObjectMissingError:
                raise RolledBackError("The search index has seen commits that the store does not have.") from None
            if not same_commit(logged.digest, position.digest):
                raise RolledBackError("The search index has followed other commits than those in the store.")
        return position
