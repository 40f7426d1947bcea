"""When a device exchanges notes and heals: after a sync, after a call that met damage, and under the daemon."""

import contextlib
import time
from collections.abc import Iterator

from syncsearch.errors import CancelledError, SyncSearchError
from syncsearch.models import Event, EventKind, Progress, ProgressCallback
from syncsearch.models.progress import ignore_progress
from syncsearch.operations.device import Device
from syncsearch.system import release
from syncsearch.system.wording import count
from syncsearch.upkeep import verify as verifying
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.health import damage, healing, notes, read_back
from syncsearch.vault.access import Access
from syncsearch.vault.indexing.filling import bring_index_up_to_date

# The calls that can mend the log, the header or the wrapped key, without checking them afterwards.
_MAY_MEND_THE_VAULT = ("set_passphrase", "rekey", "reseal", "prune", "erase", "upgrade", "move_store")


def exchange_notes(device: Device) -> None:
    """Reads the devices' notes, and brings this device's up to date. The caller has caught up."""
    vault = device.vault
    own = notes.Note(
        name=vault.device,
        release=release.__version__,
        last_sync=max(int(device.engine.last_synced() or 0), 0),
        last_checked=max(read_back.last_checked_here(vault), 0),
        damaged_packs=notes.describe_damage(damage.known_damage(vault).bad_extents),
    )
    vault.suspects.has_news = False
    notes.exchange(vault, own)


def verify(device: Device, read_data: bool, search_index: bool, report: ProgressCallback) -> Findings:
    """Returns what is wrong with the vault. If that has read all stored data, the status will say so."""
    vault, began = device.vault, time.time()
    findings = verifying.verify(vault, read_data, search_index, report)
    if read_data and not findings.archived_versions:
        read_back.note_all_checked(vault, began)
    return findings


def has_work(device: Device) -> bool:
    """Returns whether there is any damage, known or hinted at, for `heal` to look at."""
    vault = device.vault
    return bool(vault.suspects.versions() or vault.suspects.vault_faults() or healing.new_hints(vault))


def heal(device: Device, report: ProgressCallback) -> None:
    """Checks the damage again, mends what this device can, and tells the others. The caller has the device's turn."""
    vault = device.vault
    vault.refresh()
    _check_vault_again(device, report)
    mended = healing.heal(device.engine, report)
    exchange_notes(device)
    if mended:
        notice = f"Mended {count(mended, 'damaged file')} in the store, from this device's folder."
        report(Progress(healing.MENDING.activity, notice=notice))
        bring_index_up_to_date(vault, report)


@contextlib.contextmanager
def healing_afterwards(device: Device, report: ProgressCallback) -> Iterator[None]:
    """Exchanges notes and heals after the pass in the block, also if its index has failed, which damage can cause."""
    try:
        yield
    except SyncSearchError:
        if device.engine.only_index_failed:
            _look_after(device, report)
        raise
    _look_after(device, report)


@contextlib.contextmanager
def following_up(device: Device, method: str) -> Iterator[None]:
    """Tells the other devices of damage that the call in the block has met, and forgets faults that it has mended."""
    try:
        yield
        if method in _MAY_MEND_THE_VAULT:
            with contextlib.suppress(SyncSearchError):
                _check_vault_again(device, device.stoppable(ignore_progress))
    finally:
        if not device.stopping.is_set():
            with contextlib.suppress(SyncSearchError):  # the next sync tries again
                _announce_damage(device)


def _look_after(device: Device, report: ProgressCallback) -> None:
    """Does a sync's part for the vault's health. If that fails, the sync stands, and the damage stays in the status."""
    obstacle = ""
    try:
        read_back.start_schedule(device.vault, time.time())
        exchange_notes(device)
        if has_work(device):
            heal(device, report)
    except CancelledError:
        raise
    except SyncSearchError as error:
        obstacle = f" {error.cause}"
    if damage.problems(device.vault):
        notice = f"The store has damage that this sync could not mend.{obstacle} `syncsearch status` shows it."
        report(Progress(healing.MENDING.activity, notice=notice))


def _check_vault_again(device: Device, report: ProgressCallback) -> None:
    if device.vault.suspects.vault_faults():
        verifying.examine_structure(device.vault, report)


def _announce_damage(device: Device) -> None:
    vault = device.vault
    if vault.suspects.has_news:
        vault.suspects.has_news = False
        device.events.emit(Event(EventKind.STATE))
        if vault.access is Access.MAY_WRITE:
            with vault.promptly():
                exchange_notes(device)
