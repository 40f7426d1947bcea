"""Following a log that has lost commits. What this device knew is set aside for `salvage`."""

from syncsearch.errors import IntegrityError
from syncsearch.vault import salvage
from syncsearch.vault.log import UNKNOWN, Slot, slot_name
from syncsearch.vault.replica import RolledBackError
from syncsearch.vault.vault import Vault


def begin(vault: Vault) -> None:
    """Set the catalog aside and forget the log. Nothing but repair runs until `finish`."""
    database = vault.database
    with vault.replica.lock, database.transaction():
        if not vault.replica.recovering:
            salvage.set_aside(vault)
            database.set_setting("recovering", True)
        database.execute("DELETE FROM uploaded_chunks")
        vault.suspects.set_versions(set())
        vault.indexer.close()
        vault.replica.forget_everything()


def cover_checkpoints(vault: Vault) -> None:
    """A sound checkpoint from beyond the log's end holds all that the lost commits did. Give it a slot to stand on.

    Nothing proves that it descends from the commits that are left, so this counts as a gap.
    """
    log, checkpoints = vault.replica.log, vault.replica.checkpoints
    for checkpoint in checkpoints.listing():
        if checkpoint.finished and not log.exists(checkpoint.number):
            try:
                position = checkpoints.check(checkpoint.name).position
            except IntegrityError:
                checkpoints.delete(checkpoint)
                continue
            _note_gap(vault)
            log.write_stub(Slot(position.number, UNKNOWN, position.digest))


def replay(vault: Vault, accept_loss: bool) -> int:
    """Read the log afresh. With `accept_loss`, go on past commits that cannot be read, and return their number."""
    replica = vault.replica
    try:
        if any(replica.log.listing()):
            replica.catch_up()
        return 0
    except IntegrityError as error:
        # A resumed repair meets the commit in which it announced the gap itself.
        if not (accept_loss or (isinstance(error, RolledBackError) and log_has_gap(vault))):
            raise unreadable(error) from None
    _note_gap(vault)
    skipped = 0
    for number in range(vault.catalog.position.number + 1, _trim_strays(vault) + 1):
        try:
            slot = replica.log.read(number)
            replica.apply(slot, own=True)
            skipped += slot.commit is None
        except IntegrityError:
            replica.apply(Slot(number, UNKNOWN, UNKNOWN), own=True)
            skipped += 1
    return skipped


def log_has_gap(vault: Vault) -> bool:
    return vault.database.setting("log gap", bool, False)


def unreadable(error: IntegrityError) -> IntegrityError:
    return IntegrityError(
        error.cause,
        "Run `syncsearch repair` on a device that has synced since, which mends this with no loss. If there is none,"
        " `syncsearch repair --accept-loss` goes on without the changes that cannot be read.",
    )


def finish(vault: Vault) -> None:
    with vault.database.transaction():
        salvage.protect_local_copies(vault)
        vault.database.execute("DELETE FROM settings WHERE name IN ('recovering', 'log gap')")


def _note_gap(vault: Vault) -> None:
    vault.database.set_setting("log gap", True)


def _trim_strays(vault: Vault) -> int:
    """Returns the last slot. An object beyond it, which no key opens, could stretch the log to any length."""
    log = vault.replica.log
    numbers = [0, *(number for number, _ in log.listing())]
    while len(numbers) > 1 and numbers[-1] != numbers[-2] + 1:
        try:
            log.read_header(numbers[-1])
            break
        except IntegrityError:
            vault.store.delete(slot_name(numbers.pop()))
    return numbers[-1]
