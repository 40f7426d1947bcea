"""An index that this device keeps for itself, in its home. Nothing about it enters the log or a checkpoint.

It starts from the text records of the files that the catalog has then, and follows the commits' postings. Its
positions count its own steps. If it is ever not where Σ expects it, it is thrown away and built again.
"""

import hashlib
import secrets
import shutil
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from syncsearch.errors import ErrorKind, IntegrityError, SyncSearchError
from syncsearch.index.base import Answer, Position
from syncsearch.keys.master import MasterKey
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.sse.messages import Messages, SearchToken
from syncsearch.sse.postings import Postings
from syncsearch.sse.step import SEED_SIZE, Row, step_search, step_update
from syncsearch.vault.contents import ArchivedFilesError, Contents
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.history.slots import START, Slot
from syncsearch.vault.indexing.indexer import Connect, Indexer
from syncsearch.vault.postings import (
    COMMIT_CHANGES,
    COMMIT_PAIRS,
    TextChange,
    estimated_pairs,
    in_commit_sized_batches,
    postings_of,
)
from syncsearch.vault.records import IndexCommit, PruneCommit, UpdateCommit, Version
from syncsearch.vault.state.keyword_state import Cursor

_WORN_AT_ONCE = 5000


class _Fold(NamedTuple):
    """The last search that folded. Σ moves first, with this, so that a crash costs no rebuild."""

    previous: Position
    folds: list[SearchToken]


class _OutOfStepError(IntegrityError):
    def __init__(self) -> None:
        super().__init__("This device's search index is damaged.", "Check the home's disk.")


class PrivateIndexer(Indexer):
    is_private = True

    def __init__(self, replica: Replica, key: MasterKey, connect: Connect, contents: Contents, directory: Path) -> None:
        super().__init__(replica, key, connect)
        self._contents = contents
        self._directory = directory
        self._keywords = replica.keywords
        self._has_worked = True  # since it was last thrown away; if not, another try would fail too
        self._was_pruned = False

    def confirm(self) -> None:
        self.advance()

    def complete(self, report: ProgressCallback) -> None:
        meter = Meter(report, "Building this device's index", self._keywords.count_unbuilt())
        archived: dict[int, Version] = {}
        catalog = self._replica.catalog
        while waiting := [each for each in catalog.unbuilt(COMMIT_CHANGES + len(archived)) if each.id not in archived]:
            meter.advance(0)
            batch = next(in_commit_sized_batches(waiting, estimated_pairs, COMMIT_PAIRS))
            archived |= {version.id: version for version in self._build(batch)}
            meter.advance(len(batch))
        self.left_out = list(archived.values())
        if self._was_pruned:
            self._persistently(self._fold_worn_keywords)

    def ask(self, rows: Mapping[str, Row], tokens: Sequence[SearchToken]) -> Answer:
        cursor = self._keywords.cursor
        seed = secrets.token_bytes(SEED_SIZE)
        changed, messages = step_search(self.keys, rows, seed, rows)
        if not messages.folds:
            return self._checked(self._index().search(tokens), cursor.acknowledged)
        position = Position(cursor.acknowledged.number + 1, hashlib.sha256(seed).digest())
        with self._keywords.database.transaction():
            self._keywords.save(changed, cursor._replace(acknowledged=position))
            self._keywords.database.set_setting("last fold", _Fold(cursor.acknowledged, messages.folds))
        try:
            return self._checked(self._index().apply(cursor.acknowledged, position, messages, tokens), position)
        except BaseException:
            self.close()  # opening it again repeats the fold
            raise

    def gets_over(self, fault: SyncSearchError, index_id: bytes) -> bool:
        # Plain damage is to the index, or to a commit that it needed. Other kinds are not mended by starting again.
        if fault.kind not in (ErrorKind.DAMAGED, ErrorKind.INDEX_MISSING) or not self._has_worked:
            self._has_worked = True
            return False
        self._has_worked = False
        self.discard()
        return True

    def note_success(self) -> None:
        self._has_worked = True

    def discard(self) -> None:
        self.close()
        self._keywords.private_index = b""

    def remove_files(self) -> None:
        self.close()
        shutil.rmtree(self._directory, ignore_errors=True)

    def _described(self) -> IndexCommit:
        return msgspec.structs.replace(self._replica.catalog.index.commit, index_id=self._keywords.private_index)

    def _get_ready(self) -> None:
        if not self._keywords.private_index:
            self._start()
        elif self._open is None or self._open[0] != self._keywords.private_index:
            acknowledged = self._keywords.cursor.acknowledged
            last = self._keywords.database.setting("last fold", _Fold, _Fold(acknowledged, []))
            if last.previous.number + 1 == acknowledged.number:
                self._index().apply(last.previous, acknowledged, Messages([], last.folds))
            elif self._index().position() is None:
                raise _OutOfStepError

    def _start(self) -> None:
        self.remove_files()
        keywords, commit = self._keywords, self._replica.catalog.index.commit
        own = msgspec.structs.replace(commit, index_id=secrets.token_bytes(16))
        self._open = own.index_id, self.connect(own, True)
        self._open[1].create(commit.scheme, START)
        with keywords.database.transaction():
            keywords.restart(START)
            keywords.save({}, Cursor(self._replica.catalog.position.number, START))
            keywords.mark_all_unbuilt()
            keywords.private_index = own.index_id

    def _send(self, slot: Slot, messages: Messages, tokens: Sequence[SearchToken]) -> tuple[Position, Answer]:
        previous = self._keywords.cursor.acknowledged
        position = Position(previous.number + 1, slot.digest)
        return position, self._checked(self._index().apply(previous, position, messages, tokens), position)

    def _taken_in(self, slot: Slot) -> Slot:
        """A file that is yet to be added will be added as it is then."""
        commit = slot.commit
        self._was_pruned |= isinstance(commit, PruneCommit)
        if not isinstance(commit, UpdateCommit) or not self._keywords.count_unbuilt():
            return slot
        postings = Postings.of(commit.postings)
        postings = postings.without(self._keywords.unbuilt_among(postings.distinct_documents()))
        return slot._replace(commit=msgspec.structs.replace(commit, postings=postings))

    def _build(self, versions: Sequence[Version]) -> Collection[Version]:
        """Returns those that have to wait."""
        records = {}
        archived: Collection[Version] = ()
        try:
            for version, record in self._contents.sound_texts(versions, skip_forgotten=True):
                records[version.document] = version.content.text and version.content.text.digest, record.without_text()
        except ArchivedFilesError as error:
            archived = error.versions

        def add() -> None:
            self._advance(ignore_progress)
            added, told = [], hashlib.sha256(self._keywords.private_index)
            for version in self._replica.catalog.current_of(self._keywords.unbuilt_among(records)):
                digest, record = records[version.document]
                if digest == (version.content.text and version.content.text.digest):
                    added.append(TextChange(version.document, new=record))
                    told.update(version.document.to_bytes(8) + (digest or b""))
            # Not random: after a crash the same batch is the same step, which the index takes for a repeat.
            seed, postings = told.digest()[:SEED_SIZE], postings_of(added)
            rows, messages = step_update(self.keys, self._keywords.rows(postings.keywords), seed, postings)
            position, _ = self._send(Slot(0, b"", told.digest()), messages, ())
            with self._keywords.database.transaction():
                self._keywords.save(rows, self._keywords.cursor._replace(acknowledged=position))
                self._keywords.mark_built(each.document for each in added)

        if len(archived) < len(versions):
            self._persistently(add)
        return archived

    def _advance(self, report: ProgressCallback) -> None:
        super()._advance(report)
        if self._keywords.cursor.number == self._replica.catalog.position.number and self._keywords.count_unbuilt():
            self._keywords.drop_deleted_from_unbuilt()

    def _fold_worn_keywords(self) -> None:
        """Once folded, a keyword that no file has leaves nothing behind that a new row would trip over."""
        self._advance(ignore_progress)
        while worn := self._keywords.worn(self.keys.scheme, _WORN_AT_ONCE):
            self.ask(worn, [])
            self._keywords.forget_dead(worn)
        self._was_pruned = False

    def _checked(self, answer: Answer, expected: Position) -> Answer:
        if answer.position != expected:
            raise _OutOfStepError
        return answer
