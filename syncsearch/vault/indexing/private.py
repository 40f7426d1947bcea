"""An index that this device keeps for itself, in its home. Nothing about it enters the log or a checkpoint.

It starts empty, with Σ at the catalog's commit and every current file marked as *unbuilt*. Two things then feed it:
`complete` adds the unbuilt files from their text records, and `advance` follows the postings of later commits. A
posting of a file that is still unbuilt is skipped, because that file will be added as it is by then.

The index's positions count its own steps, not the log's commits. If it is ever not where Σ expects it, it is thrown
away and built again.
"""

import contextlib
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
from syncsearch.vault.records import Commit, IndexCommit, PruneCommit, UpdateCommit, Version
from syncsearch.vault.state.keyword_state import Cursor
from syncsearch.vault.text_records import TextRecord

_KEYWORDS_COMPACTED_AT_ONCE = 5000


class _Fold(NamedTuple):
    """The last search that folded. It is saved with Σ before the index sees it, so a crash costs no rebuild."""

    previous: Position
    folds: list[SearchToken]


class _FetchedText(NamedTuple):
    digest: bytes  # of the text record, by which a file that has changed since is noticed
    keywords: TextRecord


class _OutOfStepError(IntegrityError):
    def __init__(self) -> None:
        super().__init__("This device's search index is damaged.", "Check the home's disk.")


def _text_digest(version: Version) -> bytes:
    return version.content.text.digest if version.content.text else b""


class PrivateIndexer(Indexer):
    is_private = True

    def __init__(self, replica: Replica, key: MasterKey, connect: Connect, contents: Contents, directory: Path) -> None:
        super().__init__(replica, key, connect)
        self._contents = contents
        self._directory = directory
        self._keywords = replica.keywords
        self._is_untried = False  # it was just thrown away, so a fault now would come back after another rebuild
        self._needs_compacting = False

    def held(self) -> contextlib.AbstractContextManager[None]:
        return self._replica.state_lock

    def confirm(self) -> None:
        self.advance()

    def complete(self, report: ProgressCallback) -> None:
        meter = Meter(report, "Building this device's index", self._keywords.count_unbuilt())
        archived: dict[int, Version] = {}
        while True:
            unbuilt = self._replica.catalog.unbuilt(COMMIT_CHANGES + len(archived))
            waiting = [version for version in unbuilt if version.id not in archived]
            if not waiting:
                break
            meter.advance(0)
            batch = next(in_commit_sized_batches(waiting, estimated_pairs, COMMIT_PAIRS))
            archived |= {version.id: version for version in self._build(batch)}
            meter.advance(len(batch))
        self.left_out = list(archived.values())
        if self._needs_compacting:
            self._with_recovery(self._compact)

    def ask(self, rows: Mapping[str, Row], tokens: Sequence[SearchToken]) -> Answer:
        cursor = self._keywords.cursor
        seed = secrets.token_bytes(SEED_SIZE)
        changed, messages = step_search(self.keys, rows, seed, rows)
        if not messages.folds:
            return _checked(self._index().search(tokens), cursor.acknowledged)
        position = Position(cursor.acknowledged.number + 1, hashlib.sha256(seed).digest())
        with self._keywords.database.transaction():
            self._keywords.save(changed, cursor._replace(acknowledged=position))
            self._keywords.database.set_setting("last fold", _Fold(cursor.acknowledged, messages.folds))
        try:
            return _checked(self._index().apply(cursor.acknowledged, position, messages, tokens), position)
        except BaseException:
            self.close()  # opening it again repeats the fold
            raise

    def recover_from(self, fault: SyncSearchError, index_id: bytes) -> bool:
        # Plain damage is to the index, or to a commit that it needed. Other kinds are not mended by starting again.
        if fault.kind not in (ErrorKind.DAMAGED, ErrorKind.INDEX_MISSING) or self._is_untried:
            self._is_untried = False
            return False
        self._is_untried = True
        self.discard()
        return True

    def note_success(self) -> None:
        self._is_untried = False

    def discard(self) -> None:
        """Disowns the index, so that its next use builds a new one."""
        with self.held():
            self.close()
            self._keywords.private_index = b""

    def remove_files(self) -> None:
        with self.held():
            self.close()
            shutil.rmtree(self._directory, ignore_errors=True)

    def _description(self) -> IndexCommit:
        return msgspec.structs.replace(self._replica.catalog.index.commit, index_id=self._keywords.private_index)

    def _get_ready(self) -> None:
        if not self._keywords.private_index:
            self._start()
        elif not self._connection or self._connected_id != self._keywords.private_index:
            self._reopen()

    def _start(self) -> None:
        """Starts an empty index, and marks every file as unbuilt."""
        self.remove_files()
        keywords = self._keywords
        description = msgspec.structs.replace(self._description(), index_id=secrets.token_bytes(16))
        self._open(description, create=True).create(description.scheme, START)
        with keywords.database.transaction():
            keywords.restart(START)
            keywords.save({}, Cursor(self._replica.catalog.position.number, START))
            keywords.mark_all_unbuilt()
            keywords.private_index = description.index_id

    def _reopen(self) -> None:
        """Opens the index. If Σ's last step was a fold, which a crash may have kept from the index, repeats it."""
        acknowledged = self._keywords.cursor.acknowledged
        last = self._keywords.database.setting("last fold", _Fold, _Fold(acknowledged, []))
        if last.previous.number + 1 == acknowledged.number:
            self._index().apply(last.previous, acknowledged, Messages([], last.folds))
        elif self._index().position() is None:
            raise _OutOfStepError

    def _send(self, slot: Slot, messages: Messages, tokens: Sequence[SearchToken]) -> tuple[Position, Answer]:
        return self._apply_next(slot.digest, messages, tokens)

    def _apply_next(self, digest: bytes, messages: Messages, tokens: Sequence[SearchToken]) -> tuple[Position, Answer]:
        """Applies messages as the index's next step, which `digest` names."""
        previous = self._keywords.cursor.acknowledged
        position = Position(previous.number + 1, digest)
        return position, _checked(self._index().apply(previous, position, messages, tokens), position)

    def _relevant_part(self, commit: Commit | None) -> Commit | None:
        """Returns the commit without the postings of unbuilt files."""
        if isinstance(commit, PruneCommit):
            self._needs_compacting = True
        if not isinstance(commit, UpdateCommit) or not self._keywords.count_unbuilt():
            return commit
        postings = Postings.of(commit.postings)
        postings = postings.without(self._keywords.unbuilt_among(postings.distinct_documents()))
        return msgspec.structs.replace(commit, postings=postings)

    def _advance(self, report: ProgressCallback) -> None:
        super()._advance(report)
        if self._keywords.count_unbuilt():
            self._keywords.drop_deleted_from_unbuilt()

    def _build(self, versions: Sequence[Version]) -> Collection[Version]:
        """Adds unbuilt files from their text records. Returns those that have to wait, since their text is archived."""
        fetched = {}
        archived: Collection[Version] = ()
        try:
            with self._replica.state_lock.released():
                for version, record in self._contents.sound_texts(versions, skip_forgotten=True):
                    fetched[version.document] = _FetchedText(_text_digest(version), record.without_text())
        except ArchivedFilesError as error:
            archived = error.versions
        self._with_recovery(lambda: self._add(fetched))
        return archived

    def _add(self, fetched: Mapping[int, _FetchedText]) -> None:
        """Adds, in one step, those of the documents that are still unbuilt and still have the text that was fetched."""
        self._advance(ignore_progress)
        added, batch_hash = [], hashlib.sha256(self._keywords.private_index)
        for version in self._replica.catalog.current_of(self._keywords.unbuilt_among(fetched)):
            text = fetched[version.document]
            if text.digest == _text_digest(version):
                added.append(TextChange(version.document, new=text.keywords))
                batch_hash.update(version.document.to_bytes(8) + text.digest)
        if not added:
            return
        # The seed is not random: after a crash the same batch is the same step, which the index takes for a repeat.
        seed, postings = batch_hash.digest()[:SEED_SIZE], postings_of(added)
        rows, messages = step_update(self.keys, self._keywords.rows(postings.keywords), seed, postings)
        position, _ = self._apply_next(batch_hash.digest(), messages, ())
        with self._keywords.database.transaction():
            self._keywords.save(rows, self._keywords.cursor._replace(acknowledged=position))
            self._keywords.mark_built(each.document for each in added)

    def _compact(self) -> None:
        """Folds the keywords whose entries mostly cancel out, and forgets those that no file has. Follows a prune.

        A keyword is folded before it is forgotten, so that it leaves no entry for a later row of Σ to trip over.
        """
        self._advance(ignore_progress)
        while rows := self._keywords.worth_folding(self.keys.scheme, _KEYWORDS_COMPACTED_AT_ONCE):
            self.ask(rows, [])
            self._keywords.forget_dead(rows)
        self._needs_compacting = False


def _checked(answer: Answer, expected: Position) -> Answer:
    if answer.position != expected:
        raise _OutOfStepError
    return answer
