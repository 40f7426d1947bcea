"""Listing the vault's devices, from their notes and from the names on the stored versions."""

from datetime import datetime

from msgspec.structs import replace

from syncsearch.errors import UnreachableError, UsageError
from syncsearch.models import Progress, ProgressCallback
from syncsearch.models.health import DeviceInfo
from syncsearch.operations.device import Device
from syncsearch.system import release
from syncsearch.system.times import as_datetime
from syncsearch.upkeep.health import notes, read_back
from syncsearch.vault.freshness import Need
from syncsearch.vault.vault import Vault

SILENT_AFTER_SECONDS = 7 * 24 * 3600


def devices(device: Device, report: ProgressCallback) -> list[DeviceInfo]:
    """Returns this device, then the others that have a note, and then the names that only versions carry."""
    vault = device.vault
    try:
        device.refresh(Need.PROMPT)
        with vault.promptly():
            notes.fetch(vault)
    except UnreachableError as fault:
        report(Progress("Reading changes", notice=f"{fault.cause} These are the devices as this one last saw them."))
    this = DeviceInfo(
        name=vault.device,
        this=True,
        id=vault.device_id,
        release=release.__version__,
        last_sync=_as_time(device.engine.last_synced()),
    )
    noted = [this, *_others(vault)]
    last_changes = dict(vault.database.rows("SELECT device, max(stored_at) FROM versions GROUP BY device"))
    known_names = {name for note in notes.known(vault).by_device.values() for name in (note.name, *note.earlier_names)}
    without_note = [DeviceInfo(name=name) for name in sorted(last_changes.keys() - known_names - {this.name})]
    return [replace(each, last_change=_as_time(last_changes.get(each.name))) for each in noted + without_note]


def silent_devices(vault: Vault) -> list[DeviceInfo]:
    """Returns the other devices that have stopped syncing. It reads nothing from the store."""
    return [each for each in _others(vault) if each.silent]


def last_checked(vault: Vault) -> datetime | None:
    """Returns the time before which all stored data has been read back, or None if it never has."""
    return _as_time(read_back.last_checked(vault))


def forget_device(vault: Vault, device_id: str) -> None:
    """Removes another device's note, and with it the warning that it has stopped syncing."""
    vault.refresh()
    vault.require_writable()
    if device_id == vault.device_id:
        raise UsageError("That is this device.", "Name one that is no longer in use.")
    if device_id not in notes.fetch(vault):
        raise UsageError(f"No device has the id {device_id[:80]!r}.", "`syncsearch devices` lists the ids.")
    notes.remove(vault, device_id)


def _others(vault: Vault) -> list[DeviceInfo]:
    """Returns the other devices that have a note, by name."""
    known, writer = notes.known(vault), vault.catalog.writer.device_id
    found = []
    for device_id, note in known.by_device.items():
        if device_id == vault.device_id:
            continue
        # A device that only follows cannot renew its note. And the age is taken when the note was read, so that a
        # device which is offline itself does not blame the others.
        can_renew = writer in ("", device_id)
        is_silent = can_renew and note.last_sync > 0 and known.read_at - note.last_sync > SILENT_AFTER_SECONDS
        last_sync = _as_time(note.last_sync)
        found.append(
            DeviceInfo(name=note.name, id=device_id, release=note.release, last_sync=last_sync, silent=is_silent)
        )
    return sorted(found, key=lambda each: (each.name, each.id))


def _as_time(seconds: float | None) -> datetime | None:
    return as_datetime(int(seconds) * 10**9) if seconds else None
