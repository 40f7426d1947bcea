"""Turning changes to files into update commits, with the keywords that each adds and deletes."""

import secrets
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec

from syncsearch.extract.pool import Extraction
from syncsearch.keys.sealing import Role
from syncsearch.sse.step import SEED_SIZE
from syncsearch.text.tokens import TOKENIZER
from syncsearch.vault import records
from syncsearch.vault.packs import PackWriter
from syncsearch.vault.postings import COMMIT_PAIRS, TextChange, estimated_pairs, in_commit_sized_batches, postings_of
from syncsearch.vault.records import Content, Extent, UpdateCommit, Version
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.vault import Vault


class Draft(NamedTuple):
    """A change that holds only while `expected` is still the file at its path."""

    change: records.PathChange
    expected: Version | None = None
    keywords: TextRecord = TextRecord()  # of a Put's new version; the text itself is not needed

    @property
    def pairs(self) -> int:
        """About how many keyword-document pairs committing this has to handle."""
        return self.keywords.keyword_count + (estimated_pairs(self.expected) if self.replaces_text else 0)

    @property
    def replaces_text(self) -> bool:
        return isinstance(self.change, records.Put | records.Remove)


def new_document_id() -> int:
    # 63 bits, so that it fits SQLite's signed integers.
    return secrets.randbits(63) or 1


def content_of(
    vault: Vault, size: int, chunks: Iterable[Extent], extraction: Extraction, writer: PackWriter
) -> tuple[Content, TextRecord]:
    """Adds the text record to a pack, if there is any text. Also returns the keywords, for a draft."""
    record = TextRecord.of(extraction, vault.catalog.format)
    text = writer.add(Role.TEXT, record.encode()) if any(record) else None
    words = extraction.words if record.weights else 0
    content = Content(size, tuple(chunks), text, extraction.extractor, TOKENIZER, extraction.problem, words)
    return content, record.without_text()


def update_commit(vault: Vault, changes: Iterable[records.Change], texts: Sequence[TextChange] = ()) -> UpdateCommit:
    seed, postings = secrets.token_bytes(SEED_SIZE), postings_of(texts)
    stored = postings if vault.catalog.format > 1 else postings.unweighted()
    return UpdateCommit(seed, vault.device, int(time.time()), list(changes), stored)


def relocations(versions: Iterable[Version], moves: Mapping[Extent, Extent | None]) -> Iterator[records.Relocate]:
    """A text record that moves to None is dropped."""
    for version in versions:
        content = version.content
        if any(extent in moves for extent in content.extents):
            chunks = tuple(moves.get(chunk) or chunk for chunk in content.chunks)
            text = content.text and moves.get(content.text, content.text)
            yield records.Relocate(version.id, msgspec.structs.replace(content, chunks=chunks, text=text))


def commit_drafts(vault: Vault, drafts: Sequence[Draft]) -> list[records.PathChange]:
    """Commit those that no other device has overtaken, and return them. Their packs must be durable.

    No draft may depend on another in the same call.
    """
    replaced = [draft.expected for draft in drafts if draft.expected and draft.replaces_text]
    old_keywords = {
        version.id: record.without_text() if isinstance(record, TextRecord) else None
        for version, record in vault.contents.texts(replaced)
    }
    changes: list[records.PathChange] = []

    def build() -> UpdateCommit | None:
        changes.clear()
        texts, checker = [], _Checker(vault.catalog, drafts)
        files = vault.catalog.current_at(draft.change.path for draft in drafts)
        for change, expected, keywords in drafts:
            current = files.get(change.path)
            if not checker.allows(change, expected, current):
                continue
            if isinstance(change, records.Put | records.Remove):
                old = old_keywords[current.id] if current and current.indexed else TextRecord()
                if isinstance(change, records.Put):
                    if old is None:
                        # The old keywords cannot be read, so they cannot be deleted. Under a new id they
                        # match no file, and the edit is not held up. Repair clears them from the index.
                        change = msgspec.structs.replace(change, document=new_document_id())
                    texts.append(TextChange(change.document, old or TextRecord(), keywords))
                elif current and old:
                    texts.append(TextChange(current.document, old))
            changes.append(change)
        return update_commit(vault, changes, texts) if changes else None

    vault.commit(build)
    return changes


def commit_in_batches(vault: Vault, drafts: Iterable[Draft]) -> list[records.PathChange]:
    batches = in_commit_sized_batches(drafts, lambda draft: draft.pairs, COMMIT_PAIRS)
    return [change for batch in batches for change in commit_drafts(vault, batch)]


class NewText(NamedTuple):
    """Another text record for a version, whose bytes stay as they are."""

    version: Version
    content: Content
    keywords: TextRecord


def replace_texts(vault: Vault, texts: Sequence[NewText]) -> int:
    """Commit those whose version is still current and as it was, and return their number. Packs must be durable."""
    indexed = [text.version for text in texts if text.version.indexed]
    old = {
        version.id: record.without_text()
        for version, record in vault.contents.sound_texts(indexed, skip_forgotten=True)
    }
    changes: list[records.Change] = []

    def build() -> UpdateCommit | None:
        changes.clear()
        changed = []
        current = {each.id: each for each in vault.catalog.current_of(text.version.document for text in texts)}
        retired = vault.catalog.retired_among({extent.pack for text in texts for extent in text.content.extents})
        for version, content, keywords in texts:
            now = current.get(version.id)
            if not now or now.content != version.content or (now.indexed and now.id not in old):
                continue
            if retired.isdisjoint(extent.pack for extent in content.extents):
                changed.append(TextChange(now.document, old[now.id] if now.indexed else TextRecord(), keywords))
                changes.append(records.Relocate(now.id, content))
                changes.extend([] if now.indexed else [records.MarkIndexed(now.document)])
        return update_commit(vault, changes, changed) if changes else None

    vault.commit(build)
    return sum(isinstance(change, records.Relocate) for change in changes)


class _Checker:
    """Whether a change still fits the catalog as it is now."""

    def __init__(self, catalog: Catalog, drafts: Sequence[Draft]) -> None:
        self._catalog = catalog
        self._can_hold: dict[bytes, bool] = {b"": True}
        puts = [draft.change for draft in drafts if isinstance(draft.change, records.Put)]
        targets = [draft.change.target for draft in drafts if isinstance(draft.change, records.Move)]
        self._taken = catalog.directories_among([*targets, *(put.path for put in puts)])
        self._current_documents = set(catalog.mtimes(put.document for put in puts))
        # Prune retires a pack in the log before it deletes it, so this check needs no clock.
        self._retired = catalog.retired_among({extent.pack for put in puts for extent in put.content.extents})

    def allows(self, change: records.PathChange, expected: Version | None, current: Version | None) -> bool:
        if (current and (current.id, current.content)) != (expected and (expected.id, expected.content)):
            return False
        match change:
            case records.Put(path=path, content=content):
                if not current and change.document in self._current_documents:
                    return False  # another device has brought it back too, and moved it
                return self._retired.isdisjoint(extent.pack for extent in content.extents) and self._take(path)
            case records.Move(target=target):
                return not self._catalog.is_file(target) and self._take(target)
            case records.AddDirectory(path):
                return self._could_be_directory(path)
        return True

    def _take(self, path: bytes) -> bool:
        """Whether a file can be there. If so, no later change of this commit can have the path, or one above it."""
        directory = path.rpartition(b"/")[0]
        if path in self._taken or not self._could_be_directory(directory):
            return False
        self._can_hold[path] = False
        self._taken.add(path)
        while directory and directory not in self._taken:
            self._taken.add(directory)
            directory = directory.rpartition(b"/")[0]
        return True

    def _could_be_directory(self, path: bytes) -> bool:
        unknown = []
        while path not in self._can_hold:
            unknown.append(path)
            path = path.rpartition(b"/")[0]
        possible = self._can_hold[path]
        for directory in reversed(unknown):
            possible = self._can_hold[directory] = possible and not self._catalog.is_file(directory)
        return possible
