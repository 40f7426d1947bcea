"""An index that all devices use. It is not trusted, and it follows the log: every search that folds is a commit."""

import contextlib
import secrets
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from syncsearch.errors import ErrorKind, IntegrityError, SyncSearchError, UnreachableError
from syncsearch.index.base import Answer, Position
from syncsearch.keys.master import MasterKey
from syncsearch.sse.messages import Messages, SearchToken
from syncsearch.sse.step import SEED_SIZE, Row, needs_fold
from syncsearch.store.base import ObjectMissingError
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.history.slots import Slot, same_commit
from syncsearch.vault.history.witness import RolledBackError
from syncsearch.vault.indexing.indexer import Connect, Indexer
from syncsearch.vault.records import IndexCommit, SearchCommit

_REBUILD = "Your files are safe. Run `syncsearch repair` to rebuild the index."


def wrong_answer() -> IntegrityError:
    return IntegrityError("The search index gave a result that failed verification, so none is shown.", _REBUILD)


class SharedIndexer(Indexer):
    is_private = False

    def __init__(self, replica: Replica, key: MasterKey, connect: Connect) -> None:
        super().__init__(replica, key, connect)
        self._applied = 0  # the index had got this far when it was last confirmed
        self._asked_ahead: tuple[Position, Future[Position | None]] | None = None
        self._side_request = ThreadPoolExecutor(1, thread_name_prefix="index")

    def confirm(self) -> None:
        self._persistently(self._confirm)

    def ask_ahead(self, will_search: Callable[[], bool]) -> None:
        self._asked_ahead = None
        with contextlib.suppress(SyncSearchError):  # whatever is wrong, the search itself will say
            if "://" in self._described().location and will_search():
                acknowledged = self._replica.keywords.cursor.acknowledged
                self._asked_ahead = acknowledged, self._side_request.submit(self._index().position)

    def ask(self, rows: Mapping[str, Row], tokens: Sequence[SearchToken]) -> Answer | None:
        self._confirm_for_search()
        keys = self.keys
        if any(needs_fold(keys, row) for row in rows.values()):
            # All keywords are named, since some may gain entries before this commit wins a slot.
            following = self._replica.keywords.cursor.number + 1
            slot = self._replica.append(lambda: SearchCommit(secrets.token_bytes(SEED_SIZE), sorted(rows)))
            answer = self._step(slot, tokens) if slot and slot.number == following else None
        else:
            answer = self.search(tokens)
        return None if answer is None or self._is_newer_than_state(answer) else answer

    def search(self, tokens: Sequence[SearchToken]) -> Answer:
        answer = self._index().search(tokens)
        self._accept(answer.position, self._replica.keywords.cursor.acknowledged)
        return answer

    def gets_over(self, fault: SyncSearchError, index_id: bytes) -> bool:
        """Another device may just have moved the vault to a new index."""
        if not isinstance(fault, IntegrityError | UnreachableError):
            return False
        self._replica.catch_up()
        return self._described().index_id != index_id

    def _described(self) -> IndexCommit:
        return self._replica.catalog.index.commit

    def _get_ready(self) -> None:
        if self._replica.keywords.cursor.number < self._replica.catalog.position.number:
            if self._replica.catalog.index.start.number < self._key.changed_at:
                # Whoever has the key before could follow what goes to this index.
                advice = "Run `syncsearch sync` to finish it."
                raise UnreachableError(
                    "A change of this vault's key was interrupted.", advice, kind=ErrorKind.REKEY_UNFINISHED
                )
            self._confirm()

    def _send(self, slot: Slot, messages: Messages, tokens: Sequence[SearchToken]) -> tuple[Position, Answer | None]:
        if slot.number <= self._applied and not tokens:
            return slot.position, None
        answer = self._index().apply(self._replica.keywords.cursor.acknowledged, slot.position, messages, tokens)
        self._accept(answer.position, slot.position)
        return slot.position, answer

    def _confirm_for_search(self) -> None:
        """Before every search: since the last one, the log may have lost commits that only the index remembers."""
        asked, self._asked_ahead = self._asked_ahead, None
        acknowledged = self._replica.keywords.cursor.acknowledged
        if asked and asked[0] == acknowledged and not asked[1].exception() and (position := asked[1].result()):
            self._accept(position, acknowledged)
        else:
            self._confirm()

    def _confirm(self) -> None:
        index, start = self._index(), self._replica.catalog.index
        position = index.position()
        if position is None and self._replica.keywords.cursor.acknowledged == start.start:
            index.create(start.commit.scheme, start.start)
            position = index.position()
        self._applied = self._accept(position, self._replica.keywords.cursor.acknowledged).number

    def _is_newer_than_state(self, answer: Answer) -> bool:
        newest = max((result.folded_at for result in answer.results), default=0)
        if newest <= self._replica.keywords.cursor.number:
            return False
        self._replica.catch_up()
        if newest > self._replica.catalog.position.number:
            raise wrong_answer()
        return True

    def _accept(self, position: Position | None, at_least: Position) -> Position:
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
