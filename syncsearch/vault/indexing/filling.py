"""Starting a new index, and filling it from the text records. Any device finishes what another began."""

import contextlib
import secrets
from collections.abc import Sequence

import msgspec

from syncsearch.errors import SyncSearchError, UnreachableError
from syncsearch.keys.sealing import Role
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.sse.messages import Scheme
from syncsearch.text.weights import count_keywords, weigh
from syncsearch.vault.packs import PackWriter
from syncsearch.vault.postings import COMMIT_CHANGES, COMMIT_PAIRS, TextChange, estimated_pairs, in_commit_sized_batches
from syncsearch.vault.records import IndexCommit, MarkIndexed, UpdateCommit, Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import NewText, replace_texts, update_commit
from syncsearch.vault.vault import Vault


def index_commit(
    scheme: Scheme, location: str, token: str, ca_pem: str, format: int, *, after_loss: bool = False
) -> IndexCommit:
    return IndexCommit(secrets.token_bytes(16), scheme, location, token, ca_pem, after_loss, format)


def start_index(vault: Vault, commit: IndexCommit) -> None:
    def build() -> IndexCommit:
        if commit.format < vault.catalog.format:
            raise UnreachableError("Another device has just upgraded the vault.", "Run this again.")
        return commit

    with vault.replica.lock:
        vault.close_indexes()
        if commit.is_private:
            vault.replica.append(build)
        else:
            # Asked before the commit, so that a mistyped address cannot become the vault's index.
            with contextlib.closing(vault.shared_indexer.connect(commit, True)) as index:
                index.position()
                vault.replica.append(build)
                index.create(commit.scheme, vault.catalog.position)
        vault.indexer.confirm()


def keep_private_index_current(vault: Vault) -> None:
    """While the store is in reach: a private index that is behind the catalog could not be searched offline."""
    keywords = vault.keywords
    if keywords.private_index and keywords.cursor.number < vault.catalog.position.number:
        with contextlib.suppress(SyncSearchError):  # the next search will say
            vault.indexer.advance()


def bring_index_up_to_date(vault: Vault, report: ProgressCallback = ignore_progress) -> None:
    """Afterwards the index holds every file of the catalog. The caller has caught up."""
    index_id = None
    while index_id != (index_id := vault.catalog.index.commit.index_id):  # again if it was replaced meanwhile
        _fill(vault, report)


def _fill(vault: Vault, report: ProgressCallback) -> None:
    with vault.replica.lock:
        if vault.catalog.index.start.number < vault.key.changed_at:
            # A rekey was cut short, and any device finishes it.
            start_index(
                vault,
                msgspec.structs.replace(vault.catalog.index.commit, index_id=secrets.token_bytes(16), after_loss=False),
            )
        if vault.catalog.has_private_indexes:
            vault.shared_indexer.close()
        else:
            vault.private_indexer.remove_files()
    vault.indexer.advance(report)
    meter = Meter(report, "Rebuilding the index", vault.catalog.count_awaiting_index())
    while waiting := vault.catalog.awaiting_index(COMMIT_CHANGES):
        vault.indexer.confirm()
        batch = next(in_commit_sized_batches(waiting, estimated_pairs, COMMIT_PAIRS))
        _index(vault, batch)
        vault.indexer.advance()
        meter.advance(len(batch))
    vault.indexer.complete(report)


def _index(vault: Vault, versions: Sequence[Version]) -> None:
    keywords, weighed, wants_weights = {}, [], vault.catalog.format > 1
    with vault.pack_writer() as writer:
        for version, record in vault.contents.sound_texts(versions, skip_forgotten=True):
            if wants_weights and record.keyword_lines and not record.weights:
                weighed.append(_with_weights(version, record, writer))
            else:
                keywords[version.id, version.content] = record.without_text()
        writer.flush()

    def build() -> UpdateCommit | None:
        texts, marks = [], []
        for version in vault.catalog.current_of(version.document for version in versions):
            if (version.id, version.content) in keywords and not version.indexed:
                texts.append(TextChange(version.document, new=keywords[version.id, version.content]))
                marks.append(MarkIndexed(version.document))
        return update_commit(vault, marks, texts) if marks else None

    if weighed:
        replace_texts(vault, weighed)
    with vault.replica.lock:
        vault.replica.catch_up()
        vault.replica.append(build)


def _with_weights(version: Version, record: TextRecord, writer: PackWriter) -> NewText:
    """They are stored, not worked out anew, since a deletion must name exactly the weight that was added."""
    text = record.text.decode(errors="replace")
    counts = count_keywords(text)
    record = record._replace(weights=weigh(record.keyword_lines.split(b"\n"), counts, text))
    extent = writer.add(Role.TEXT, record.encode())
    content = msgspec.structs.replace(version.content, text=extent, words=counts.total())
    return NewText(version, content, record.without_text())
