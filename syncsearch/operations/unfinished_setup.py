"""Lets a set-up that was cut off be run again.

A set-up that fails takes its objects out of the store. It cannot if the network has gone or the process is killed, and
the store then looks like a vault that nobody can open. So before its first write, a set-up notes the new vault's id in
the home. The next one in that home removes the objects of that vault, provided that nothing has been stored in it.
"""

import contextlib
from pathlib import Path

from syncsearch.config.home import Home
from syncsearch.errors import SyncSearchError
from syncsearch.store.base import ObjectStore
from syncsearch.vault.header import HEADER, WRAPPED_KEY, read_header
from syncsearch.vault.history.slots import slot_name

# The commits of a set-up: the first starts the index, and the second names the writer, if there is a single one.
_SLOTS = (slot_name(2), slot_name(1))


def note_start(home: Home, vault_id: str) -> None:
    home.write(_note(home), vault_id.encode())


def note_end(home: Home) -> None:
    with contextlib.suppress(OSError):
        _note(home).unlink()


def abandoned_vault(home: Home, store: ObjectStore) -> str:
    """Returns the id of the vault in the store if this home's own set-up left it unfinished, or else nothing."""
    try:
        noted = _note(home).read_bytes()
    except OSError:
        return ""
    header = read_header(store)
    if home.config_file.exists() or not header or header.vault.encode() != noted:
        return ""
    is_in_use = any(store.list("packs/")) or any(found.name not in _SLOTS for found in store.list("log/"))
    return "" if is_in_use else header.vault


def remove_objects(store: ObjectStore) -> None:
    """Removes all that a set-up writes. The header goes last, since it says whose the rest is."""
    for name in (*_SLOTS, WRAPPED_KEY, HEADER):
        store.delete(name)


def remove_objects_quietly(store: ObjectStore) -> None:
    with contextlib.suppress(SyncSearchError):
        remove_objects(store)


def _note(home: Home) -> Path:
    return home.directory / "unfinished-set-up"
