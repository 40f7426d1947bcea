"""The devices' notes: one small sealed object for each device that may write, at `devices/ID`.

A note gives its device's name, release and last sync, and the packs in which it found damage. It names no file, so
erasing a file need not touch it. It is only a hint: a device that is told of damage reads the pack for itself, and
nothing is ever deleted because of a note. One that is missing or does not open is passed over, and its device writes
it again at its next sync. That is also how notes return after release 2.0, which knows none, has moved the store.
"""

import contextlib
import re
import time
import zlib
from collections.abc import Iterable, Mapping

import msgspec
from msgspec import Struct

from syncsearch.errors import IntegrityError
from syncsearch.keys.master import OPEN
from syncsearch.keys.sealing import Role, Sealer
from syncsearch.store.base import ObjectMissingError
from syncsearch.store.parallel import in_parallel
from syncsearch.vault.access import Access
from syncsearch.vault.records import Extent
from syncsearch.vault.vault import Vault

PREFIX = "devices/"
RENEWED_AFTER_SECONDS = 24 * 3600
REMOTE_POLL_SECONDS = 600  # between two readings by the daemon, each of which a bucket bills

_NAME = re.compile(rf"{PREFIX}([0-9a-f]{{8}})")
_SIZE = 8192  # of every note before it is sealed, so that the store cannot tell one that reports damage
_LARGEST_READ = 8 * _SIZE
_MOST_PACKS = 100
_MOST_EARLIER_NAMES = 5
_LAST_SECOND = 2**35  # in the year 3058. A time that is later still may not fit a datetime
_SETTING = "device notes"
_READ_AT_PRECISION_SECONDS = 3600


class Note(Struct, frozen=True, kw_only=True):
    """What one device says of itself. It is stored as JSON, and a reader ignores fields that it does not know."""

    name: str
    release: str
    last_sync: int = 0  # in seconds since 1970, or 0 for never
    last_checked: int = 0  # all that was stored before this time has been read back
    earlier_names: list[str] = []  # which its older commits carry
    # By each pack's id in hexadecimal, a checksum of where it is damaged, which changes when more damage is found.
    damaged_packs: dict[str, int] = {}

    def __post_init__(self) -> None:
        if not (0 <= self.last_sync < _LAST_SECOND and 0 <= self.last_checked < _LAST_SECOND):
            raise ValueError("A time is out of range.")


class KnownNotes(Struct, frozen=True):
    """The notes as this device last read them."""

    by_device: dict[str, Note] = {}
    read_at: int = 0


def describe_damage(bad_extents: Iterable[Extent]) -> dict[str, int]:
    """Returns a note's `damaged_packs`. Packs that do not fit follow in a later note, as these are mended."""
    checksums: dict[str, int] = {}
    for extent in sorted(bad_extents):
        pack = extent.pack.hex()
        if pack not in checksums and len(checksums) == _MOST_PACKS:
            break
        checksums[pack] = zlib.crc32(extent.offset.to_bytes(8), checksums.get(pack, 0))
    return checksums


def known(vault: Vault) -> KnownNotes:
    """Returns the notes as they were last read, without asking the store."""
    return vault.database.setting(_SETTING, KnownNotes, KnownNotes())


def fetch(vault: Vault) -> dict[str, Note]:
    """Reads the notes from the store, remembers them, and returns them by device id. The caller has caught up."""
    notes = _open_all(vault.key.sealer, _read_all(vault))
    _remember(vault, notes)
    return notes


def exchange(vault: Vault, own: Note) -> None:
    """Reads the notes, and writes this device's if it may and the stored one is out of date.

    After a rekey it also seals the others again, so that the earlier key opens no note of a device that is gone.
    """
    sealed = _read_all(vault)
    notes = _open_all(vault.key.sealer, sealed)
    if vault.access is Access.MAY_WRITE:
        _reseal(vault, sealed)
        stored = notes.get(vault.device_id)
        own = _with_earlier_names(own, stored or known(vault).by_device.get(vault.device_id))
        if not stored or _is_outdated(stored, own):
            _write(vault, vault.device_id, _encode(own))
            notes[vault.device_id] = own
    _remember(vault, notes)


def reseal(vault: Vault) -> None:
    """Seals every note that is under an earlier key with the newest."""
    _reseal(vault, _read_all(vault))


def remove(vault: Vault, device_id: str) -> None:
    """Deletes a device's note. If the device is still in use, it writes a new one at its next sync."""
    vault.store.delete(PREFIX + device_id)
    fetch(vault)


def _is_outdated(stored: Note, own: Note) -> bool:
    """Returns whether to write the note again. Later times alone are worth that only once a day."""
    if abs(own.last_sync - stored.last_sync) >= RENEWED_AFTER_SECONDS:
        return True
    return msgspec.structs.replace(own, last_sync=stored.last_sync, last_checked=stored.last_checked) != stored


def _with_earlier_names(own: Note, before: Note | None) -> Note:
    names = [name for name in (*before.earlier_names, before.name) if name != own.name] if before else []
    return msgspec.structs.replace(own, earlier_names=names[-_MOST_EARLIER_NAMES:])


def _read_all(vault: Vault) -> dict[str, bytes]:
    """Returns the sealed notes, by device id."""

    def read(device_id: str) -> bytes:
        try:
            return vault.store.read(PREFIX + device_id, 0, _LARGEST_READ)
        except ObjectMissingError:
            return b""

    device_ids = [match[1] for info in vault.store.list(PREFIX) if (match := _NAME.fullmatch(info.name))]
    return dict(zip(device_ids, in_parallel(read, device_ids), strict=True))


def _open_all(sealer: Sealer, sealed: Mapping[str, bytes]) -> dict[str, Note]:
    notes = {}
    for device_id, data in sealed.items():
        with contextlib.suppress(msgspec.DecodeError):
            notes[device_id] = msgspec.json.decode(_unseal(sealer, device_id, data), type=Note)
    return notes


def _unseal(sealer: Sealer, device_id: str, sealed: bytes) -> bytes:
    """Returns the note's plaintext, or nothing if it does not open."""
    try:
        return sealer.open(Role.DEVICE_NOTE, sealed, device_id)
    except IntegrityError:
        return b""


def _reseal(vault: Vault, sealed: Mapping[str, bytes]) -> None:
    for device_id, data in sealed.items():
        is_under_newest_key = _unseal(vault.key.sealer_at(OPEN), device_id, data)
        if not is_under_newest_key and (plaintext := _unseal(vault.key.sealer, device_id, data)):
            _write(vault, device_id, plaintext)


def _encode(note: Note) -> bytes:
    return msgspec.json.encode(note).ljust(_SIZE)


def _write(vault: Vault, device_id: str, plaintext: bytes) -> None:
    sealed = vault.key.sealer.seal(Role.DEVICE_NOTE, plaintext, device_id, pad=True, compress=False)
    vault.store.replace(PREFIX + device_id, sealed)


def _remember(vault: Vault, notes: dict[str, Note]) -> None:
    before, now = known(vault), int(time.time())
    if notes != before.by_device or abs(now - before.read_at) >= _READ_AT_PRECISION_SECONDS:
        vault.database.set_setting(_SETTING, KnownNotes(notes, now))
