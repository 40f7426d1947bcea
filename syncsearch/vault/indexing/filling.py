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
from syncsearch.vault.records import Content, IndexCommit, MarkIndexed, UpdateCommit, Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import NewText, replace_texts, update_commit
from syncsearch.vault.vault import Vault


def index_commit(
    scheme: Scheme, location: str, token: str, ca_pem: str, format: int, *, after_loss: bool = False
) -> IndexCommit:
    """Returns a commit that starts a new index, with a random id."""
    return IndexCommit(secrets.token_bytes(16), scheme, location, token, ca_pem, after_loss, format)


def start_index(vault: Vault, commit: IndexCommit) -> None:
    """Makes a new, empty index the vault's. The caller has caught up, or is repairing a log that cannot be read."""

    def build() -> IndexCommit:
        if commit.format < vault.catalog.format:
            raise UnreachableError("Another device has just upgraded the vault.", "Run this again.")
        return commit

    with vault.writing():
        vault.close_indexes()
        if commit.is_private:
            vault.commit(build, refresh=False)
        else:
            with contextlib.closing(vault.shared_indexer.connect(commit, True)) as index:
                index.position()  # before the commit, so that a mistyped address cannot become the vault's index
                vault.commit(build, refresh=False)
                index.create(commit.scheme, vault.catalog.position)
        vault.indexer.confirm()


def keep_private_index_current(vault: Vault) -> None:
    """Brings a private index up to the catalog, if there is one. One that lags cannot be searched offline."""
    keywords = vault.keywords
    if keywords.private_index and keywords.cursor.number < vault.catalog.position.number:
        with contextlib.suppress(SyncSearchError):  # the next search will say what is wrong
            vault.indexer.advance()


def bring_index_up_to_date(vault: Vault, report: ProgressCallback = ignore_progress) -> None:
    """Makes the index hold every file of the catalog. The caller has caught up."""
    while True:
        index_id = vault.catalog.index.commit.index_id
        _replace_index_of_earlier_key(vault)
        _release_other_kind(vault)
        vault.indexer.advance(report)
        _index_waiting_files(vault, report)
        vault.indexer.complete(report)
        if vault.catalog.index.commit.index_id == index_id:  # or it was replaced meanwhile, and the new one is empty
            return


def _replace_index_of_earlier_key(vault: Vault) -> None:
    """Starts the new index that must follow a rekey, if the device that changed the key did not get that far."""

    def is_of_earlier_key() -> bool:
        return vault.catalog.index.start.number < vault.key.changed_at

    if is_of_earlier_key():
        with vault.writing():
            if is_of_earlier_key():  # still, now that this thread has the turn
                old = vault.catalog.index.commit
                start_index(vault, index_commit(old.scheme, old.location, old.token, old.ca_pem, old.format))


def _release_other_kind(vault: Vault) -> None:
    """Lets go of the kind of index that the vault does not use."""
    with vault.holding_index():
        if vault.catalog.has_private_indexes:
            vault.shared_indexer.close()
        else:
            vault.private_indexer.remove_files()


def _index_waiting_files(vault: Vault, report: ProgressCallback) -> None:
    """Commits the postings of the files that were stored before the index was started."""
    meter = Meter(report, "Rebuilding the index", vault.catalog.count_awaiting_index())
    while waiting := vault.catalog.awaiting_index(COMMIT_CHANGES):
        vault.indexer.confirm()
        batch = next(in_commit_sized_batches(waiting, estimated_pairs, COMMIT_PAIRS))
        with vault.replica.state_lock.released():
            _commit_postings(vault, batch)
        vault.indexer.advance()
        meter.advance(len(batch))


def _commit_postings(vault: Vault, versions: Sequence[Version]) -> None:
    """Commits the keywords of these files. In format 2, a text record with no weights is replaced by one with them."""
    keywords: dict[tuple[int, Content], TextRecord] = {}
    weighed: list[NewText] = []
    wants_weights = vault.catalog.format > 1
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
    vault.commit(build)


def _with_weights(version: Version, record: TextRecord, writer: PackWriter) -> NewText:
    """Writes the text record again, with its keywords' weights.

    Weights are stored, and not worked out at each use, since a deletion must name exactly the weight that was added.
    """
    text = record.text.decode(errors="replace")
    counts = count_keywords(text)
    record = record._replace(weights=weigh(record.keyword_lines.split(b"\n"), counts, text))
    extent = writer.add(Role.TEXT, record.encode())
    content = msgspec.structs.replace(version.content, text=extent, words=counts.total())
    return NewText(version, content, record.without_text())
