"""Which master key a store's log is under.

A rekey first publishes the new key's *lineage*: the list of all the vault's keys, each with the last slot that it
seals. The lineage is sealed under the new key, so the new key alone opens everything. Then a `rekey` commit announces
the key. Only that commit makes the lineage true.
"""

import contextlib
from collections.abc import Iterator

from syncsearch.errors import ErrorKind, IntegrityError, LockedError
from syncsearch.keys.lineage import open_lineage, seal_lineage
from syncsearch.keys.master import OPEN, Generation, MasterKey, id_of
from syncsearch.store.base import ObjectStore
from syncsearch.vault.header import read_header
from syncsearch.vault.history.slots import Log
from syncsearch.vault.records import RekeyCommit

_LARGEST_LINEAGE = 1 << 20


def key_changed() -> LockedError:
    return LockedError(
        "This vault's key was changed on another device.",
        "Run `syncsearch unlock`, and give the new passphrase or the new recovery key.",
        kind=ErrorKind.KEY_CHANGED,
    )


def unknown_key_in_force(store: ObjectStore, key: MasterKey) -> str:
    """Returns the id of the key that the store's header names, if this device lacks that key. Otherwise ""."""
    header = read_header(store)
    if header and header.vault == key.vault_id and header.key not in key.ids:
        return header.key
    return ""


def publish_lineage(store: ObjectStore, key: MasterKey) -> None:
    for name in _names(key.secret):
        store.replace(name, seal_lineage(key))


def published_lineage(store: ObjectStore, secret: bytes) -> MasterKey | None:
    """Returns this key with all the keys before it, or None if the store has no sound lineage for it."""
    return next(_sound_copies(store, secret), None)


def is_published(store: ObjectStore, key: MasterKey) -> bool:
    """Returns whether every copy of the key's lineage is in the store, and agrees with this device's."""
    agreeing = [copy for copy in _sound_copies(store, key.secret) if copy.generations == key.generations]
    return len(agreeing) == len(_names(key.secret))


def is_in_force(store: ObjectStore, key: MasterKey) -> bool:
    """Returns whether the log has announced the newest key, at the slot where this device believes it did."""
    return not key.is_pending and tuple(as_the_log_has_it(store, key)) == key.generations


def as_the_log_has_it(store: ObjectStore, key: MasterKey) -> list[Generation]:
    """Returns the same keys, with the last slots that the log confirms. Keys that it has not announced are pending.

    A lineage is published before its commit, which may then have lost its slot, or been rolled back and made anew. So
    neither the store's lineage nor this device's is believed until the log agrees. The newest key is tried first.
    """
    pending = [Generation(each.secret, OPEN) for each in key.generations]
    for place in range(len(pending) - 1, 0, -1):
        own = MasterKey.of([*key.generations[:place], pending[place]])
        lineages = [each for each in (*_sound_copies(store, own.secret), own) if not each.is_pending]
        # The commit itself is the better evidence. A later slot counts only if no lineage has that.
        for is_confirmed in (_is_announced, _seals_a_later_slot):
            for lineage in lineages:
                if is_confirmed(Log(store, lineage), lineage):
                    return [*lineage.generations, *pending[place + 1 :]]
    return pending


def _is_announced(log: Log, key: MasterKey) -> bool:
    """Returns whether the slot that the lineage names holds the `rekey` commit of its newest key."""
    try:
        return log.read(key.changed_at).commit == RekeyCommit(key.ids[-1])
    except IntegrityError:
        return False


def _seals_a_later_slot(log: Log, key: MasterKey) -> bool:
    """Returns whether the newest key opens one of the first or last two slots after its `rekey` commit."""
    later = [number for number, _ in log.listing(key.changed_at + 1)]
    for number in {*later[:2], *later[-2:]}:
        with contextlib.suppress(IntegrityError):
            log.read_header(number)
            return True
    return False


def _names(secret: bytes) -> tuple[str, str]:
    """Returns the names of a lineage's copies. There are two, since without one the recovery key opens nothing."""
    return f"keys/{id_of(secret)}", f"keys/{id_of(secret)}-copy"


def _sound_copies(store: ObjectStore, secret: bytes) -> Iterator[MasterKey]:
    for name in _names(secret):
        with contextlib.suppress(IntegrityError):
            yield open_lineage(store.read(name, 0, _LARGEST_LINEAGE), secret)
