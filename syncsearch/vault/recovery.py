"""Going on after the store lost commits, keeping what this device holds."""

from collections.abc import Iterator

import msgspec

from syncsearch import paths
from syncsearch.errors import IntegrityError
from syncsearch.models import Problem
from syncsearch.vault.conflicts import conflict_name
from syncsearch.vault.contents import TextRecord
from syncsearch.vault.log import UNKNOWN, Slot
from syncsearch.vault.records import Put, Version
from syncsearch.vault.replica import RolledBackError
from syncsearch.vault.updates import COMMIT_PAIRS, Draft, commit_drafts, in_commit_sized_batches, new_document_id
from syncsearch.vault.vault import Vault


def cover_checkpoints(vault: Vault) -> None:
    """A sound checkpoint from beyond the log's end holds all that the lost commits did. Give it slots to stand on."""
    log, checkpoints = vault.replica.log, vault.replica.checkpoints
    listed = checkpoints.listing()
    last = max((number for number, _ in log.listing()), default=0)
    for checkpoint in listed:
        if checkpoint.finished and not log.exists(checkpoint.number):
            try:
                position = checkpoints.check(checkpoint.name).position
            except IntegrityError:
                checkpoints.delete(checkpoint)
                continue
            # The last slot first: until the others are there, the gap keeps devices from winning them.
            log.write_stub(Slot(position.number, UNKNOWN, position.digest))
            for number in range(last + 1, position.number):
                log.write_stub(vault.replica.remembered(number) or Slot(number, UNKNOWN, UNKNOWN))
            last = max(last, position.number)


def begin(vault: Vault) -> None:
    """Set the catalog aside and forget the log. Nothing but repair runs until `finish`."""
    database = vault.database
    with vault.replica.lock, database.transaction():
        if not vault.replica.recovering:
            database.execute_many(
                "INSERT INTO salvage VALUES (?, ?, ?, ?)",
                [
                    (version.id, version.path, version.content.identity, msgspec.msgpack.encode(version))
                    for version in vault.catalog.all_versions()
                ],
            )
            database.set_setting("recovering", True)
        database.execute("DELETE FROM uploaded_chunks")
        vault.suspects.set_versions(set())
        vault.indexer.close()
        vault.replica.forget_everything()


def replay(vault: Vault, accept_loss: bool) -> None:
    """Read the log afresh. With `accept_loss`, go on past commits that cannot be read."""
    replica = vault.replica
    try:
        replica.catch_up()
        return
    except IntegrityError as error:
        if not accept_loss:
            raise unreadable(error) from None
    vault.database.set_setting("skipped commits", True)
    last = max((number for number, _ in replica.log.listing()), default=0)
    for number in range(vault.catalog.position.number + 1, last + 1):
        try:
            replica.apply(replica.log.read(number), own=True)
        except IntegrityError:
            replica.apply(Slot(number, UNKNOWN, UNKNOWN), own=True)


def skipped_commits(vault: Vault) -> bool:
    return vault.database.setting("skipped commits", bool, False)


def unreadable(error: IntegrityError) -> IntegrityError:
    return IntegrityError(
        error.cause,
        "Run `syncsearch repair` on a device that has synced since, which mends this with no loss. If there is none,"
        " `syncsearch repair --accept-loss` goes on without the changes that cannot be read.",
    )


def salvage(vault: Vault) -> tuple[int, list[Problem]]:
    """Commit again the lost versions whose data is still in the store. Returns how many, and what is gone."""
    gone = []

    def drafts() -> Iterator[Draft]:
        for version in _lost_files(vault):
            if draft := _draft_for(vault, version):
                yield draft
            elif not vault.database.value("SELECT 1 FROM synced WHERE path = ?", [version.path]):
                reason = "Its latest version is no longer in the store, and this device has no copy."
                gone.append(Problem(paths.from_bytes(version.path), reason, "damaged"))

    batches = in_commit_sized_batches(drafts(), lambda draft: draft.pairs, COMMIT_PAIRS)
    return sum(len(commit_drafts(vault, batch)) for batch in batches), gone


def finish(vault: Vault) -> None:
    """Make the next sync upload, and never delete or replace, what only this device still has."""
    database = vault.database
    with database.transaction():
        # Where the vault fell back to an earlier version of a file, the local one is an edit of it.
        database.execute("""
            UPDATE synced SET trusted = 0, (identity, document) =
                (SELECT identity, document FROM files WHERE files.path = synced.path)
            WHERE EXISTS (
                SELECT 1 FROM files JOIN salvage earlier USING (path, identity) JOIN salvage own USING (path)
                WHERE files.path = synced.path AND own.identity = synced.identity AND earlier.id < own.id
            )""")
        database.execute("""
            DELETE FROM synced WHERE NOT EXISTS
                (SELECT 1 FROM versions WHERE versions.path = synced.path AND versions.identity = synced.identity)""")
        database.execute("DELETE FROM salvage")
        database.execute("DELETE FROM settings WHERE name IN ('recovering', 'skipped commits')")


def _lost_files(vault: Vault) -> Iterator[Version]:
    for (stored,) in vault.database.rows("SELECT version FROM salvage ORDER BY id"):
        version = msgspec.msgpack.decode(stored, type=Version)
        still_known = vault.database.value(
            "SELECT 1 FROM versions WHERE identity = ?1 AND path = ?2"
            " UNION ALL SELECT 1 FROM versions WHERE identity = ?1 AND document = ?3",
            [version.content.identity, version.path, version.document],
        )
        if not version.superseded_by and not still_known:
            yield version


def _draft_for(vault: Vault, version: Version) -> Draft | None:
    try:
        _, record = next(vault.contents.sound_texts([version]))
        for _ in vault.contents.stream(version):
            pass
    except RolledBackError:
        raise
    except IntegrityError:
        return None
    path, current = version.path, vault.catalog.current(version.path)
    is_ancestor = current and vault.database.value(
        "SELECT 1 FROM salvage WHERE path = ? AND identity = ?", [path, current.content.identity]
    )
    if (current and not is_ancestor) or vault.catalog.is_directory(path):
        path, current = paths.to_bytes(conflict_name(paths.from_bytes(path), vault.device, vault.catalog.holds)), None
    document = current.document if current else new_document_id()
    put = Put(path, document, version.mtime_ns, version.executable, version.content)
    return Draft(put, current, TextRecord(record.keyword_lines))
