"""Upkeep, as one device carries it out: the part that needs its home and its settings. The caller has its turn."""

import contextlib

from syncsearch.errors import IntegrityError, LockedError, UnreachableError, UsageError
from syncsearch.keys.master import MasterKey
from syncsearch.keys.recovery import format_recovery_key, parse_recovery_key
from syncsearch.models import Checkup, Progress, ProgressCallback, Storage
from syncsearch.operations.device import Device
from syncsearch.operations.stores import open_other
from syncsearch.store import is_directory, open_store
from syncsearch.sync.engine import EVERYTHING
from syncsearch.upkeep import driver, moving, rekey
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.repair.index import IndexChoice, IndexReplacement
from syncsearch.upkeep.repair.request import RepairOptions
from syncsearch.upkeep.repair.steps import Repair
from syncsearch.upkeep.verify import has_bad_wrapped_key
from syncsearch.vault import unlocking
from syncsearch.vault.access import StoreMovedError
from syncsearch.vault.freshness import Need
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.locations import require_apart
from syncsearch.vault.passphrases import Passphrases
from syncsearch.vault.state.transitions import Kind
from syncsearch.vault.unlocking import Secrets


def resume_transitions(device: Device, report: ProgressCallback, *, except_for: Kind | None = None) -> None:
    """Finishes what this device left half done, before another operation.

    A fault holds that operation up only while a new key is pending, since nothing can be committed until the log has
    it. Otherwise the files come first: the transition stays on record, and the status shows it.
    """
    try:
        driver.resume(device.vault, device.home, report, except_for=except_for)
    except (UnreachableError, IntegrityError):
        if device.key.is_pending:
            raise


def repair(device: Device, options: RepairOptions, report: ProgressCallback) -> Checkup:
    """Mends this device's state and the vault, finishes what the damage had held up, and returns what remains."""
    notes = []
    try:
        device.vault.database.check()
    except IntegrityError:
        device.discard_local_state()
        notes.append("Rebuilt this device's state from the store.")
    vault = device.vault
    if options.refill:
        open_store(device.config.store, device.config.aws_settings, create=True)
    try:
        checkup = Repair(device.engine, options, report, notes).run()
    except StoreMovedError as moved:
        if not _undo_move(device, moved.address):
            raise
        notes.append(f"{moved.address} has gone back to before the store moved there, so the store stays where it was.")
        checkup = Repair(device.engine, options, report, notes).run()
    if options.refill:
        Passphrases(device.home, vault.key).refill(vault.store)
    with contextlib.suppress(UnreachableError):  # the transition stays on record
        driver.resume(vault, device.home, report, after_repair=True)
    device.engine.pending_paths |= EVERYTHING
    device.set_trouble(None)
    # The wrapped key is checked last, since finishing a rekey writes it.
    key_problems = Findings(bad_wrapped_key=has_bad_wrapped_key(vault)).problems()
    problems = [problem for problem in key_problems if problem not in checkup.problems] + checkup.problems
    vault.suspects.set_vault_faults([problem.reason for problem in problems if not problem.path])
    return Checkup(checkup.notes, problems)


def _undo_move(device: Device, address: str) -> bool:
    """Returns whether the move to this address led in a circle, and has been undone."""
    try:
        target = open_other(device.vault, device.home, device.config, Storage(store=address))
        return moving.undo_move(device.vault, device.vault.store.cancellable(target))
    except (UnreachableError, UsageError):  # the address may mean nothing on this computer
        return False


def move_store(device: Device, storage: Storage, report: ProgressCallback) -> Checkup:
    """Moves the store and switches this device to it. If it is there already, this only finishes an earlier move."""
    vault = device.vault
    vault.refresh(report=report)
    old, index = device.config.store, vault.catalog.index.commit
    notes = []
    if storage.store != old:
        _require_apart_from(old, storage.store)
        moving.move_store(vault, open_other(vault, device.home, device.config, storage, create=True), report)
        device.switch_store(vault, storage)
        notes.append(
            f"Other devices follow when they next read {old}, or say where it went. Delete it only after that."
        )
        if index.location.startswith(old):
            notes.append("The index is still in the old place. `syncsearch repair --index I` moves it.")
    if index.format == 1 and not index.location:  # format 1's default index lies in the store, and is not copied
        try:
            vault.indexer.confirm()
        except (IntegrityError, UnreachableError):
            IndexReplacement(vault, IndexChoice()).start()
        bring_index_up_to_date(vault, report)
    return Checkup([f"The store is now {device.config.store}.", *notes], [])


def _require_apart_from(old: str, new: str) -> None:
    """Refuses a new store that has no name, or that lies inside the old directory or around it."""
    with contextlib.suppress(UsageError):
        if new:
            if is_directory(old):
                require_apart(old, store=new)
            return
    raise UsageError("The new store must lie apart from the old one.", "Choose another place.")


def draw_key(device: Device, phrase: str | None) -> str:
    """Returns the recovery key for `change_key`, and changes nothing. The caller has caught up.

    It is a new one, unless a change of key is under way already.
    """
    vault = device.vault
    if rekey.was_begun_here(vault):
        return format_recovery_key(vault.key)
    rekey.require_possible(vault, device.home, device.config, phrase)
    return format_recovery_key(vault.key if vault.key.is_pending else MasterKey.generate())


def change_key(
    device: Device, recovery_key: str, phrase: str | None, index_token: str | None, report: ProgressCallback
) -> Checkup:
    """Changes the master key to the one that the user has been shown, or finishes that change."""
    vault, new = device.vault, parse_recovery_key(recovery_key)
    vault.refresh(Need.SURVEY, report)
    was_abandoned = vault.key.is_pending and new.secret == vault.key.secret and not rekey.was_begun_here(vault)
    if new.ids[-1] not in vault.key.ids or was_abandoned:
        rekey.require_possible(vault, device.home, device.config, phrase)
        rekey.begin(vault, device.home, device.config, new.secret, phrase)
    notes = rekey.finish(vault, device.home, index_token)
    for note in notes:
        report(Progress("Changing the key", notice=note))
    bring_index_up_to_date(vault, report)
    rekey.require_passphrase_in_force(vault, phrase)
    return Checkup(notes, [])


def take_new_key(device: Device, given: Secrets) -> None:
    """Unlocks this device with the secret of a key that another device has changed to."""
    vault = device.vault
    # The store may have moved before the key changed, and then only the new store knows the new key.
    with contextlib.suppress(LockedError, IntegrityError, UnreachableError):
        vault.refresh()
    key = unlocking.unlock_again(device.home, device.config, given, vault.store)
    with vault.writing():
        if key.ids[-1] not in vault.key.ids:
            vault.key.become(key.generations)
        with contextlib.suppress(IntegrityError):  # damage is for the next command to report, or to repair
            vault.refresh()
    device.set_trouble(None)
