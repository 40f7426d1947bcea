"""How a device keeps the vault's key once that has been changed.

A secret gives only the newest key. Reading the vault also takes the earlier ones, which are in that key's *lineage*.
The store has the lineage, and the home has a copy in `keys/`, with the id of the key that is in force.
"""

import contextlib
from collections.abc import Callable

from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UnreachableError
from syncsearch.keys import os_keyring
from syncsearch.keys.lineage import open_lineage, seal_lineage
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role
from syncsearch.store.base import ObjectStore
from syncsearch.system import durable
from syncsearch.vault.header import read_header
from syncsearch.vault.history.key_changes import as_the_log_has_it, published_lineage


def with_stored_lineage(store: ObjectStore, key: MasterKey) -> MasterKey:
    """Returns the key with the earlier ones, as the store has them. One with no lineage there is returned as it is."""
    if lineage := published_lineage(store, key.secret):
        return MasterKey.of(as_the_log_has_it(store, lineage))
    if (header := read_header(store)) and header.key == key.ids[-1]:
        raise IntegrityError(
            "That is this vault's key, but the store has lost its record of the earlier ones.",
            "Put the store's keys/ back from a backup. Or run `syncsearch repair` on a device that has the key.",
        )
    return key


def with_lineage(home: Home, config: Config, open_store: Callable[[], ObjectStore], key: MasterKey) -> MasterKey:
    """Returns the key with the earlier ones, from the home or else from the store.

    A key of another vault is returned as it is. Raises LockedError for one that this device knows to be replaced.
    """
    try:
        key = open_lineage((home.keys / key.ids[-1]).read_bytes(), key.secret)
    except (OSError, IntegrityError):
        if key.vault_id != config.vault:  # otherwise it is the first key, which has no lineage
            with contextlib.suppress(UnreachableError):
                key = with_stored_lineage(open_store(), key)
    if key.vault_id == config.vault and _id_in_force(home) not in ("", *key.ids):
        raise replaced_key()
    return key


def replaced_key() -> LockedError:
    return LockedError(
        "That opens a key which this vault has replaced.",
        "Give the new passphrase or the new recovery key.",
        kind=ErrorKind.REPLACED_KEY,
    )


def is_kept(home: Home, key: MasterKey) -> bool:
    """Returns whether the home already has this key as the one in force."""
    return len(key.ids) == 1 or _id_in_force(home) == key.ids[-1]


def keep(home: Home, config: Config, key: MasterKey) -> None:
    """Makes the newest key the one that this device unlocks with. After a crash in here, one of the two still works."""
    save_lineage(home, key)
    if config.keyring:
        os_keyring.save(key)
    note_change(home, key)


def note_change(home: Home, key: MasterKey) -> None:
    """Saves the lineage. If the log has announced the newest key, also stops the earlier ones from opening the home."""
    save_lineage(home, key)
    if not key.is_pending:
        home.write(home.keys / "current", key.ids[-1].encode())
        with contextlib.suppress(OSError, IntegrityError):
            credentials = key.sealer.open(Role.CREDENTIALS, home.credentials.read_bytes())
            home.write(home.credentials, key.sealer.seal(Role.CREDENTIALS, credentials, pad=True))


def save_lineage(home: Home, key: MasterKey) -> None:
    durable.make_directories(home.keys, 0o700)
    home.write(home.keys / key.ids[-1], seal_lineage(key))


def _id_in_force(home: Home) -> str:
    """Returns the id of the key in force, or "" if this device has seen no rekey."""
    try:
        return (home.keys / "current").read_text("ascii", "replace")
    except OSError:
        return ""
