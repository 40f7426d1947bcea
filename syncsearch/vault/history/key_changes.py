"""Which master key a store's log is under. The store holds each new key's lineage, sealed under that new key."""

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


def require_known_key(store: ObjectStore, key: MasterKey) -> None:
    """What is sealed under a later key looks like damage, which nothing must try to repair."""
    if (header := read_header(store)) and header.vault == key.vault_id and header.key not in ("", *key.ids):
        raise key_changed()


def publish_lineage(store: ObjectStore, key: MasterKey) -> None:
    for name in _names(key.secret):
        store.replace(name, seal_lineage(key))


def published_lineage(store: ObjectStore, secret: bytes) -> MasterKey | None:
    return next(_copies(store, secret), None)


def is_published(store: ObjectStore, key: MasterKey) -> bool:
    return [copy.generations for copy in _copies(store, key.secret)] == [key.generations for _ in _names(key.secret)]


def is_in_force(store: ObjectStore, key: MasterKey) -> bool:
    return not key.is_pending and tuple(as_the_log_has_it(store, key)) == key.generations


def as_the_log_has_it(store: ObjectStore, key: MasterKey) -> list[Generation]:
    """The same keys, with those that this log has not announced marked as pending.

    A lineage is published before its commit, which may then have lost its slot, or been rolled back and made anew.
    """
    pending = [Generation(each.secret, OPEN) for each in key.generations]
    for place in range(len(pending) - 1, 0, -1):
        own = MasterKey.of([*key.generations[:place], pending[place]])
        lineages = [each for each in (*_copies(store, own.secret), own) if not each.is_pending]
        for has_happened in (_is_announced, _seals_a_later_slot):
            for lineage in lineages:
                if has_happened(Log(store, lineage), lineage):
                    return [*lineage.generations, *pending[place + 1 :]]
    return pending


def _is_announced(log: Log, key: MasterKey) -> bool:
    try:
        return log.read(key.changed_at).commit == RekeyCommit(key.ids[-1])
    except IntegrityError:
        return False


def _seals_a_later_slot(log: Log, key: MasterKey) -> bool:
    later = [number for number, _ in log.listing(key.changed_at + 1)]
    for number in {*later[:2], *later[-2:]}:
        with contextlib.suppress(IntegrityError):
            return bool(log.read_header(number))
    return False


def _names(secret: bytes) -> tuple[str, str]:
    """Two, since without a lineage the recovery key opens nothing."""
    return f"keys/{id_of(secret)}", f"keys/{id_of(secret)}-copy"


def _copies(store: ObjectStore, secret: bytes) -> Iterator[MasterKey]:
    for name in _names(secret):
        with contextlib.suppress(IntegrityError):
            yield open_lineage(store.read(name, 0, _LARGEST_LINEAGE), secret)
