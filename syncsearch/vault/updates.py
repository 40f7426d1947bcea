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
    """A change that is to be committed only if `expected` is still the file at its path."""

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


def _now() -> int:
    return int(time.time())


def new_document_id() -> int:
    # 63 bits, so that it fits SQLite's signed integers.
    return secrets.randbits(63) or 1


def content_of(
    vault: Vault, size: int, chunks: Iterable[Extent], extraction: Extraction, writer: PackWriter
) -> tuple[Content, TextRecord]:
    """Returns the content of a file whose chunks are written, and its keywords. Adds any text record to a pack."""
    record = TextRecord.of(extraction, vault.catalog.format)
    text = writer.add(Role.TEXT, record.encode()) if record.keyword_lines or record.text else None
    words = extraction.words if record.weights else 0
    content = Content(size, tuple(chunks), text, extraction.extractor, TOKENIZER, extraction.problem, words)
    return content, record.without_text()


def update_commit(
    vault: Vault, changes: Iterable[records.Change], texts: Sequence[TextChange] = (), *, time: int | None = None
) -> UpdateCommit:
    """Returns a commit of these changes by this device, with the postings that the texts' changes make.

    `time` dates the commit, in seconds since 1970. The default is now.
    """
    seed, postings = secrets.token_bytes(SEED_SIZE), postings_of(texts)
    stored = postings if vault.catalog.format > 1 else postings.unweighted()
    return UpdateCommit(seed, vault.device, _now() if time is None else time, list(changes), stored)


def relocations(versions: Iterable[Version], moves: Mapping[Extent, Extent | None]) -> Iterator[records.Relocate]:
    """Yields a relocation for each version that has an extent in `moves`. A text that moves to None is dropped."""
    for version in versions:
        content = version.content
        if any(extent in moves for extent in content.extents):
            chunks = tuple(moves.get(chunk) or chunk for chunk in content.chunks)
            text = content.text and moves.get(content.text, content.text)
            yield records.Relocate(version.id, msgspec.structs.replace(content, chunks=chunks, text=text))


def commit_drafts(vault: Vault, drafts: Sequence[Draft], *, time: int | None = None) -> list[records.PathChange]:
    """Commits the drafts that no other device has overtaken, and returns their changes.

    Their packs must be durable, and no draft may depend on another in the same call.
    """
    replaced = [draft.expected for draft in drafts if draft.expected and draft.replaces_text]
    old_keywords = {  # None for a text record that cannot be read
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
            old = old_keywords.get(current.id) if current and current.indexed else TextRecord()
            if isinstance(change, records.Put):
                if old is None:
                    # The old keywords cannot be read, so they cannot be deleted. With a new id for the file they match
                    # nothing, and the edit is not held up. Repair clears them from the index.
                    change, old = msgspec.structs.replace(change, document=new_document_id()), TextRecord()
                texts.append(TextChange(change.document, old, keywords))
            elif isinstance(change, records.Remove) and current and old is not None:
                texts.append(TextChange(current.document, old))
            changes.append(change)
        return update_commit(vault, changes, texts, time=time) if changes else None

    vault.commit(build)
    return changes


def commit_in_batches(vault: Vault, drafts: Iterable[Draft], *, time: int | None = None) -> list[records.PathChange]:
    """Does what `commit_drafts` does, in as many commits as the drafts need."""
    batches = in_commit_sized_batches(drafts, lambda draft: draft.pairs, COMMIT_PAIRS)
    return [change for batch in batches for change in commit_drafts(vault, batch, time=time)]


class NewText(NamedTuple):
    """Another text record for a version, whose bytes stay as they are."""

    version: Version
    content: Content
    keywords: TextRecord


def replace_texts(vault: Vault, texts: Sequence[NewText]) -> int:
    """Commits the new texts whose version is still current and unchanged, and returns how many.

    Their packs must be durable.
    """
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
            if not now or now.content != version.content:
                continue
            if now.indexed and now.id not in old:
                continue  # its keywords have entered the index since, and were not read for deleting them
            if retired.isdisjoint(extent.pack for extent in content.extents):
                changed.append(TextChange(now.document, old[now.id] if now.indexed else TextRecord(), keywords))
                changes.append(records.Relocate(now.id, content))
                if not now.indexed:
                    changes.append(records.MarkIndexed(now.document))
        return update_commit(vault, changes, changed) if changes else None

    vault.commit(build)
    return sum(isinstance(change, records.Relocate) for change in changes)


def _is_same_version(one: Version | None, other: Version | None) -> bool:
    """Returns whether both are absent, or are one version with its extents in the same places."""
    if one is None or other is None:
        return one is other
    return one.id == other.id and one.content == other.content


class _Checker:
    """Checks, one by one, that a commit's changes fit the catalog as it is now, and fit each other."""

    def __init__(self, catalog: Catalog, drafts: Sequence[Draft]) -> None:
        self._catalog = catalog
        self._can_be_directory: dict[bytes, bool] = {b"": True}
        puts = [draft.change for draft in drafts if isinstance(draft.change, records.Put)]
        targets = [draft.change.target for draft in drafts if isinstance(draft.change, records.Move)]
        # The paths at which no new file can be: directories, and the files that this commit has placed so far.
        self._taken = catalog.directories_among([*targets, *(put.path for put in puts)])
        self._current_documents = set(catalog.mtimes(put.document for put in puts))
        # Prune retires a pack in the log before it deletes it, so this check needs no clock.
        self._retired = catalog.retired_among({extent.pack for put in puts for extent in put.content.extents})

    def allows(self, change: records.PathChange, expected: Version | None, current: Version | None) -> bool:
        """Returns whether the change can be made. `current` is the file that is at its path now."""
        if not _is_same_version(current, expected):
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
        """Returns whether a file can be at the path. If so, takes the path and those above it from later changes."""
        directory = path.rpartition(b"/")[0]
        if path in self._taken or not self._could_be_directory(directory):
            return False
        self._can_be_directory[path] = False
        self._taken.add(path)
        while directory and directory not in self._taken:
            self._taken.add(directory)
            directory = directory.rpartition(b"/")[0]
        return True

    def _could_be_directory(self, path: bytes) -> bool:
        """Returns whether no file is at the path or above it. The answers are kept for the paths below."""
        unknown = []
        while path not in self._can_be_directory:
            unknown.append(path)
            path = path.rpartition(b"/")[0]
        possible = self._can_be_directory[path]
        for directory in reversed(unknown):
            possible = self._can_be_directory[directory] = possible and not self._catalog.is_file(directory)
        return possible
