"""Mending the log, and following one that has lost commits. Whatever is replaced or removed is first set aside."""

import contextlib

from syncsearch.errors import IntegrityError
from syncsearch.models import ProgressCallback
from syncsearch.store.base import ObjectMissingError
from syncsearch.sync.transfers.large_upload import forget_uploaded_chunks
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.repair.journal import Journal
from syncsearch.upkeep.set_aside import keep_copy, set_aside
from syncsearch.vault.freshness import Need
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.history.forks import conflict_copies
from syncsearch.vault.history.key_changes import as_the_log_has_it, is_in_force
from syncsearch.vault.history.retention import COPIES, write_checkpoints
from syncsearch.vault.history.slots import START, UNKNOWN, Slot, same_commit, slot_name
from syncsearch.vault.history.witness import RolledBackError
from syncsearch.vault.records import Put, UpdateCommit
from syncsearch.vault.state.catalog_writer import version_of
from syncsearch.vault.updates import update_commit
from syncsearch.vault.vault import Vault


def try_to_catch_up(vault: Vault, accept_loss: bool, report: ProgressCallback) -> bool:
    """Catches up, and returns False if the log does not continue what this device has seen and must be read afresh."""
    store = vault.store
    store.require_own()
    if Journal(vault.database).has_forgotten_log or conflict_copies(store.location, vault.replica.log):
        return False
    if not (vault.key.is_pending or is_in_force(store, vault.key)):  # the log has lost a rekey
        vault.replica.require_own_store_and_key()
        return False
    with contextlib.suppress(IntegrityError):
        vault.refresh(Need.SURVEY, report)
        return True
    _restore_newest_seen_slot(vault)
    try:
        vault.refresh(report=report)
    except IntegrityError as error:
        if isinstance(error, RolledBackError) or accept_loss:
            return False
        raise _unreadable(error) from None
    return True


def _restore_newest_seen_slot(vault: Vault) -> None:
    """Writes a stub for the newest commit that this device has seen, if only that one slot is damaged or missing."""
    log, seen = vault.replica.log, vault.replica.witness.newest
    if seen == START or not (remembered := vault.replica.witness.remembered(seen.number)):
        return
    try:
        stored = log.read_header(seen.number)
    except IntegrityError as error:
        was_cut_short = isinstance(error, ObjectMissingError) and not any(log.listing(seen.number + 1))
        if not was_cut_short:
            _replace_slot(vault, remembered)
        return
    # The slot may hold a commit from an abandoned log. That one does not follow the slot before it, as ours does.
    with contextlib.suppress(IntegrityError):
        before = log.read_header(seen.number - 1).digest
        if before == remembered.previous and not same_commit(before, stored.previous):
            _replace_slot(vault, remembered)


def start_afresh(vault: Vault) -> None:
    """Forgets the log, and makes the store's log ready for `replay`."""
    forget(vault)
    gather_conflict_copies(vault)
    anchor_checkpoints(vault)


def forget(vault: Vault) -> None:
    """Copies the catalog into the journal and forgets the log. A resumed repair keeps the copy that it made first."""
    journal = Journal(vault.database)
    fork = None if journal.has_forgotten_log else vault.replica.witness.fork()
    with vault.forgetting_log():
        if fork:
            agreed = vault.replica.witness.remembered(fork.agreed)
            journal.begin(fork, agreed.digest if agreed else UNKNOWN, vault.follows_only)
            for page in vault.catalog.pages_of_versions():
                journal.add_known(page)
        forget_uploaded_chunks(vault, except_for=[])
        vault.suspects.set_versions(set())
    vault.replica.use_keys(as_the_log_has_it(vault.store, vault.key))


def gather_conflict_copies(vault: Vault) -> None:
    """Takes the commits that a program which syncs the store has renamed out of the log, and notes their files."""
    for file, slot in conflict_copies(vault.store.location, vault.replica.log):
        _note_stray(vault, slot)
        keep_copy(vault.store, slot_name(slot.number), file.read_bytes())
        file.unlink()


def anchor_checkpoints(vault: Vault) -> None:
    """Writes a stub for each sound checkpoint from beyond the log's end, so that it can be loaded.

    Such a checkpoint holds all that the lost commits did. But nothing proves that it descends from the commits that
    are left, so this counts as a gap.
    """
    log, checkpoints = vault.replica.log, vault.replica.checkpoints
    for checkpoint in checkpoints.listing():
        if checkpoint.finished and not log.exists(checkpoint.number):
            try:
                position = checkpoints.check(checkpoint.name).position
            except IntegrityError:
                _remove_checkpoint(vault, checkpoint)
                continue
            Journal(vault.database).note_gap()
            _replace_slot(vault, Slot(position.number, UNKNOWN, position.digest))


def replay(vault: Vault, accept_loss: bool) -> int:
    """Reads the log afresh. With `accept_loss`, it goes on past commits that cannot be read, and returns how many."""
    journal, location = Journal(vault.database), vault.store.location
    try:
        if any(vault.replica.log.listing()):
            vault.refresh()
        return 0
    except IntegrityError as error:
        if vault.store.location != location:
            # The log ended in a move, and the new store's log does not continue it. That one is the vault's.
            start_afresh(vault)
            return replay(vault, accept_loss)
        # Two breaks in the chain lose nothing. A resumed repair meets the commit in which it announced the gap itself.
        # And after a fork, the later slots can be either side's.
        is_expected = isinstance(error, RolledBackError) and (journal.log_has_gap or journal.strays())
        if not (accept_loss or is_expected):
            raise _unreadable(error) from None
    journal.note_gap()
    numbers = range(vault.catalog.position.number + 1, _trim_far_objects(vault) + 1)
    return [_apply_or_skip(vault, number) for number in numbers].count(False)


def _apply_or_skip(vault: Vault, number: int) -> bool:
    """Moves the catalog past one slot, whatever it holds. Returns False if its commit is lost."""
    unknown = Slot(number, UNKNOWN, UNKNOWN)
    try:
        slot = vault.replica.log.read(number)
        if same_commit(slot.previous, vault.catalog.position.digest):
            vault.replica.apply(slot, own=True)
            return slot.commit is not None
        _note_stray(vault, slot)
        _replace_slot(vault, unknown)
        vault.replica.apply(unknown, own=True)
        return True
    except IntegrityError:
        vault.replica.apply(unknown, own=True)
        return False


def _unreadable(error: IntegrityError) -> IntegrityError:
    return IntegrityError(
        error.cause,
        "Repair the vault on a device that has synced since, which mends this with no loss. If there is none,"
        " `syncsearch repair --accept-loss` goes on without the changes that cannot be read.",
    )


def mend(vault: Vault, findings: Findings) -> None:
    """Writes new checkpoints, which stand in for the damaged ones and for the commits of damaged slots."""

    def sound_last_slot() -> UpdateCommit | None:
        # A checkpoint is checked against its slot, so it needs one that is sound.
        return update_commit(vault, []) if vault.catalog.position.number in findings.bad_slots else None

    vault.commit(sound_last_slot, refresh=False)
    write_checkpoints(vault, COPIES)
    for checkpoint in findings.bad_checkpoints:
        _remove_checkpoint(vault, checkpoint)
    for number in findings.bad_slots:
        _replace_slot(vault, vault.replica.witness.remembered(number) or Slot(number, UNKNOWN, UNKNOWN))


def _replace_slot(vault: Vault, stub: Slot) -> None:
    set_aside(vault.store, [slot_name(stub.number)])
    vault.replica.log.write_stub(stub)


def _remove_checkpoint(vault: Vault, checkpoint: Checkpoint) -> None:
    set_aside(vault.store, (info.name for info in checkpoint.objects))
    vault.replica.checkpoints.delete(checkpoint)


def _note_stray(vault: Vault, slot: Slot) -> None:
    """Notes in the journal the files of a commit that is this vault's, but has no place in the log."""
    if isinstance(commit := slot.commit, UpdateCommit):
        Journal(vault.database).add_strays(
            version_of(change, commit, slot.number, place)
            for place, change in enumerate(commit.changes)
            if isinstance(change, Put)
        )


def _trim_far_objects(vault: Vault) -> int:
    """Removes objects that lie beyond the log's end and that no key opens, and returns the last slot's number.

    Counting up to such an object could stretch the log to any length.
    """
    log = vault.replica.log
    numbers = [0, *(number for number, _ in log.listing())]
    while len(numbers) > 1 and numbers[-1] != numbers[-2] + 1:
        try:
            log.read_header(numbers[-1])
            break
        except IntegrityError:
            name = slot_name(numbers.pop())
            set_aside(vault.store, [name])
            vault.store.delete(name)
    return numbers[-1]
