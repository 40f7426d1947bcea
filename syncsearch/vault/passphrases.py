"""The passphrase-protected copies of the master key that a device keeps, and the one that it may give the store.

After a rekey, the old passphrase must never open the new key, since whoever stole a device may know it. Two rules
see to that. The device remembers the passphrases of earlier keys, and protects no later key with one of them. And
only a copy that the store has had, or that the user chose for the vault, ever goes to the store. The device's own
copy may be under a passphrase that is its alone.
"""

import contextlib
from pathlib import Path

import msgspec

from syncsearch.config.home import Home
from syncsearch.errors import IntegrityError, LockedError, UsageError
from syncsearch.keys import passphrase
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role
from syncsearch.store.base import ObjectStore
from syncsearch.system import durable
from syncsearch.vault.header import WRAPPED_KEY, read_wrapped_key

_REPLACED = "replaced passphrases"


def opens(wrapped: bytes | None, phrase: str) -> bool:
    """Returns whether this is the passphrase of that wrapped key."""
    if not wrapped:
        return False
    try:
        passphrase.unwrap(wrapped, phrase)
    except (LockedError, IntegrityError):
        return False
    return True


class Passphrases:
    """A *wrapped key* is a master key under a passphrase. It is *current* if it holds the newest of `key`."""

    def __init__(self, home: Home, key: MasterKey) -> None:
        self._home = home
        self._key = key
        self._stores_copy = home.keys / "passphrase"
        self._replaced_file = home.keys / "replaced-passphrases"

    def own(self) -> bytes | None:
        """Returns the wrapped key with which this device unlocks."""
        return _read(self._home.wrapped_key)

    def set(self, store: ObjectStore, phrase: str) -> None:
        """Makes this the vault's passphrase, in the store and on this device."""
        stored = read_wrapped_key(store)
        self._remember_replaced(stored)
        self.require_never_replaced(phrase)
        wrapped = passphrase.wrap(self._key, phrase)
        store.replace(WRAPPED_KEY, wrapped)
        self.keep_as_own(wrapped)
        self._keep_stores_copy(wrapped)

    def take_up(self, stored: bytes | None, own_phrase: str | None) -> None:
        """Gives this device a wrapped key for a master key that is new to it.

        That is one under `own_phrase`, unless an earlier key had that passphrase. Otherwise it is the store's.
        """
        self._remember_replaced(stored)
        stored = self._if_current(stored)
        if own_phrase and not self._was_replaced(own_phrase):
            self.keep_as_own(passphrase.wrap(self._key, own_phrase))
        elif stored:
            self.keep_as_own(stored)
        if stored:
            self._keep_stores_copy(stored)

    def keep_as_own(self, wrapped: bytes) -> None:
        self._remember_replaced()
        self._home.write(self._home.wrapped_key, wrapped)

    def copy_from(self, store: ObjectStore) -> None:
        """Keeps a copy of the store's wrapped key if this device lacks one, for a store that goes back in time."""
        lacks_copy = len(self._key.ids) > 1 and self._if_current(self.own()) and not self._for_store()
        if lacks_copy and (stored := self._if_current(read_wrapped_key(store))):
            self._keep_stores_copy(stored)

    def put_in_force(self, store: ObjectStore) -> None:
        """Finishes a rekey's change of passphrase, and replaces a wrapped key in the store that is not current."""
        stored = read_wrapped_key(store)
        self._remember_replaced(stored)
        chosen = self._if_current(_read(self._home.next_wrapped_key))
        if chosen:
            self.keep_as_own(chosen)
            self._keep_stores_copy(chosen)
        if (chosen or stored) and not self._if_current(stored) and (wrapped := self._for_store()):
            store.replace(WRAPPED_KEY, wrapped)
        self._home.next_wrapped_key.unlink(missing_ok=True)

    def refill(self, store: ObjectStore) -> None:
        """Gives a store that was filled again its wrapped key, if this device has one that it may give."""
        if wrapped := self._for_store():
            store.create(WRAPPED_KEY, wrapped)

    def require_never_replaced(self, phrase: str) -> None:
        if self._was_replaced(phrase):
            raise UsageError("That was the vault's passphrase before its key was changed.", "Choose a new one.")

    def _for_store(self) -> bytes | None:
        # With only one key there is no old passphrase, so the device's own will do.
        return self._if_current(self.own() if len(self._key.ids) == 1 else _read(self._stores_copy))

    def _keep_stores_copy(self, wrapped: bytes) -> None:
        if len(self._key.ids) > 1:
            self._write(self._stores_copy, wrapped)

    def _if_current(self, wrapped: bytes | None) -> bytes | None:
        return wrapped if wrapped and passphrase.belongs_to(wrapped, self._key) else None

    def _was_replaced(self, phrase: str) -> bool:
        return any(opens(wrapped, phrase) for wrapped in self._replaced())

    def _replaced(self, *others: bytes | None) -> list[bytes]:
        """Returns the wrapped keys of earlier master keys: those remembered, those in the home, and any of `others`."""
        earlier_keys = [MasterKey(generation.secret) for generation in self._key.generations[:-1]]
        found = self._remembered()
        for wrapped in (self.own(), _read(self._stores_copy), *others):
            if wrapped and wrapped not in found and any(passphrase.belongs_to(wrapped, key) for key in earlier_keys):
                found.append(wrapped)
        return found

    def _remembered(self) -> list[bytes]:
        with contextlib.suppress(OSError, IntegrityError):
            encoded = self._key.sealer.open(Role.CREDENTIALS, self._replaced_file.read_bytes(), _REPLACED)
            return msgspec.msgpack.decode(encoded, type=list[bytes])
        return []

    def _remember_replaced(self, *others: bytes | None) -> None:
        """Saves the outdated wrapped keys before they are overwritten. They are sealed, so they open nothing."""
        replaced = self._replaced(*others)
        if replaced != self._remembered():
            sealed = self._key.sealer.seal(Role.CREDENTIALS, msgspec.msgpack.encode(replaced), _REPLACED)
            self._write(self._replaced_file, sealed)

    def _write(self, file: Path, data: bytes) -> None:
        durable.make_directories(file.parent, 0o700)
        self._home.write(file, data)


def _read(file: Path) -> bytes | None:
    return file.read_bytes() if file.is_file() else None
