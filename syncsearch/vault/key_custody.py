"""Where a device keeps the vault's key once that has been changed: the keyring, its passphrase, and the lineage."""

import contextlib
from collections.abc import Callable

from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UnreachableError
from syncsearch.keys import os_keyring, passphrase
from syncsearch.keys.lineage import open_lineage, seal_lineage
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role
from syncsearch.store.base import ObjectStore
from syncsearch.system import durable
from syncsearch.vault.header import read_header, read_wrapped_key
from syncsearch.vault.history.key_changes import as_the_log_has_it, published_lineage


def with_stored_lineage(store: ObjectStore, key: MasterKey) -> MasterKey:
    if lineage := published_lineage(store, key.secret):
        return MasterKey.of(as_the_log_has_it(store, lineage))
    if (header := read_header(store)) and header.key == key.ids[-1]:
        raise IntegrityError(
            "That is this vault's key, but the store has lost its record of the earlier ones.",
            "Run `syncsearch repair` on a device that has the key, or put the store's keys/ back from a backup.",
        )
    return key


def with_lineage(home: Home, config: Config, store: Callable[[], ObjectStore], key: MasterKey) -> MasterKey:
    """The key with all before it. A key of another vault comes back as it is."""
    try:
        key = open_lineage((home.keys / key.ids[-1]).read_bytes(), key.secret)
    except (OSError, IntegrityError):
        if key.vault_id != config.vault:
            with contextlib.suppress(UnreachableError):
                key = with_stored_lineage(store(), key)
    if key.vault_id == config.vault and _in_force(home) not in ("", *key.ids):
        raise replaced_key()
    return key


def replaced_key() -> LockedError:
    return LockedError(
        "That opens a key which this vault has replaced.",
        "Give the new passphrase or the new recovery key.",
        kind=ErrorKind.REPLACED_KEY,
    )


def is_kept(home: Home, key: MasterKey) -> bool:
    return len(key.ids) == 1 or _in_force(home) == key.ids[-1]


def keep(home: Home, config: Config, key: MasterKey, wrapped: bytes | None) -> None:
    """From now on this device unlocks with the newest key. After a crash here, the key before it still works."""
    _save_lineage(home, key)
    if wrapped:
        home.write(home.wrapped_key, wrapped)
    if config.keyring:
        os_keyring.save(key)
    note_change(home, key)


def wrapped_in(store: ObjectStore, key: MasterKey) -> bytes | None:
    wrapped = read_wrapped_key(store)
    return wrapped if wrapped and passphrase.belongs_to(wrapped, key) else None


def note_change(home: Home, key: MasterKey) -> None:
    """Once the log has announced the newest key, the earlier ones open nothing more in this home."""
    _save_lineage(home, key)
    if not key.is_pending:
        home.write(home.keys / "current", key.ids[-1].encode())
        with contextlib.suppress(OSError, IntegrityError):
            credentials = key.sealer.open(Role.CREDENTIALS, home.credentials.read_bytes())
            home.write(home.credentials, key.sealer.seal(Role.CREDENTIALS, credentials, pad=True))


def _save_lineage(home: Home, key: MasterKey) -> None:
    durable.make_directories(home.keys, 0o700)
    home.write(home.keys / key.ids[-1], seal_lineage(key))


def _in_force(home: Home) -> str:
    try:
        return (home.keys / "current").read_text("ascii", "replace")
    except OSError:
        return ""
