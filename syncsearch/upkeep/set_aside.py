"""Copies, in the store, of the objects that repair replaces or removes. Only `prune --unclaimed` deletes them."""

import hashlib
from collections.abc import Iterable

from syncsearch.store.base import ObjectMissingError, ObjectStore

PREFIX = "set-aside/"


def keep_copy(store: ObjectStore, name: str, data: bytes) -> None:
    """Saves the bytes under a name that includes their hash, so that no copy ever replaces a different one."""
    store.create(f"{PREFIX}{name.replace('/', '-')}-{hashlib.sha256(data).hexdigest()[:16]}", data)


def set_aside(store: ObjectStore, names: Iterable[str]) -> None:
    """Keeps a copy of each of these objects that exists. The objects themselves stay."""
    for name in names:
        try:
            data = store.read(name)
        except ObjectMissingError:
            continue
        keep_copy(store, name, data)
