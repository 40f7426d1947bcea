"""Getting the master key from the keyring, a passphrase or the recovery key, and opening the vault with it."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import msgspec

from syncsearch.aws.settings import AwsSettings
from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, IntegrityError, LockedError, SyncSearchError, UnreachableError, UsageError
from syncsearch.keys import os_keyring, passphrase
from syncsearch.keys.master import MasterKey
from syncsearch.keys.recovery import parse_recovery_key
from syncsearch.keys.sealing import Role
from syncsearch.store import open_store
from syncsearch.store.base import ObjectStore
from syncsearch.vault import key_custody
from syncsearch.vault.forwarding import keep_forwarding_key, later_stores
from syncsearch.vault.header import read_wrapped_key
from syncsearch.vault.history.slots import Log
from syncsearch.vault.locations import connector
from syncsearch.vault.passphrases import Passphrases
from syncsearch.vault.records import MovedCommit
from syncsearch.vault.vault import Vault

_USE_RECOVERY = "Use the recovery key. Without a terminal, set `SYNCSEARCH_RECOVERY_KEY`."

# The store is opened only if the home cannot answer, so that unlocking works offline.
_OpenStore = Callable[[], ObjectStore]


class Secrets(NamedTuple):
    """What the user has given to unlock with."""

    passphrase: str | None = None
    recovery_key: str | None = None

    def __repr__(self) -> str:
        return "Secrets(...)"


class _WrappedKey(NamedTuple):
    data: bytes
    is_own: bool  # it is the one that this device usually unlocks with


def no_secret() -> LockedError:
    advice = "Give its passphrase or its recovery key. Without a terminal, set `SYNCSEARCH_PASSPHRASE`."
    return LockedError("The vault is locked.", advice, kind=ErrorKind.NO_SECRET)


def wrong_vault() -> LockedError:
    return LockedError("That recovery key belongs to another vault.", "Use the key that was shown for this one.")


def unlock(home: Home, config: Config, secrets: Secrets) -> MasterKey:
    """Returns the master key. It tries the recovery key if given, and otherwise the keyring and the passphrase."""
    store = cache(lambda: open_store(config.store, config.aws_settings))
    try:
        return _take_up(home, config, secrets, store, ask_keyring=config.keyring)
    except LockedError:
        key = _key_from_later_store(home, config, secrets, store)
        if not key and secrets.recovery_key:
            key = _earlier_key_of_moved_store(home, config, secrets, store)
        if key:
            return key
        raise


def unlock_again(home: Home, config: Config, secrets: Secrets, store: ObjectStore) -> MasterKey:
    """Returns the key that another device has changed to. Only the user's secret gives it, so none can be planted."""
    try:
        return _take_up(home, config, secrets, lambda: store, ask_keyring=False)
    except LockedError:
        if key := _key_from_later_store(home, config, secrets, lambda: store):
            return key
        raise


def _key_from_later_store(home: Home, config: Config, secrets: Secrets, store: _OpenStore) -> MasterKey | None:
    """Returns the key that the secrets give in a store that the vault has since moved to, if there is one."""
    if secrets.passphrase or secrets.recovery_key:
        with contextlib.suppress(UnreachableError, UsageError):
            for later in later_stores(home, config, store()):
                with contextlib.suppress(LockedError):
                    return _take_up(home, config, secrets, lambda: later, ask_keyring=False)  # noqa: B023
    return None


def _earlier_key_of_moved_store(home: Home, config: Config, secrets: Secrets, store: _OpenStore) -> MasterKey | None:
    """Returns the key that this device has had, if the keyring or the passphrase gives it and the store has moved.

    Release 2.0 leaves no forwarding address, and only the earlier key reads its signpost. So the vault is opened with
    that key, follows the move, meets the change of key, and is then given the new recovery key again.
    """
    with contextlib.suppress(SyncSearchError):
        key = _find_key(home, config, Secrets(secrets.passphrase), store, config.keyring)
        log = Log(open_store(config.store, aws_settings(home, config, key)), key)
        last = max((number for number, _ in log.listing()), default=0)
        if last and isinstance(log.read(last).commit, MovedCommit):
            return key
    return None


def _take_up(home: Home, config: Config, secrets: Secrets, store: _OpenStore, *, ask_keyring: bool) -> MasterKey:
    """Returns the key that the secrets give. One that is newer than this device's becomes its own."""
    key = _find_key(home, config, secrets, store, ask_keyring)
    if not key_custody.is_kept(home, key):
        key_custody.save_lineage(home, key)
        stored = None
        with contextlib.suppress(UnreachableError):
            stored = read_wrapped_key(store())
        # With both secrets, the recovery key opens the vault and the passphrase becomes this device's own.
        Passphrases(home, key).take_up(stored, secrets.passphrase if secrets.recovery_key else None)
        key_custody.keep(home, config, key)
    return key


def _find_key(home: Home, config: Config, secrets: Secrets, store: _OpenStore, ask_keyring: bool) -> MasterKey:
    if secrets.recovery_key:
        key = key_custody.with_lineage(home, config, store, parse_recovery_key(secrets.recovery_key))
        if key.vault_id != config.vault:
            raise wrong_vault()
        return key
    without_passphrase = LockedError("No passphrase is set for this vault.", _USE_RECOVERY)
    if ask_keyring:
        try:
            return os_keyring.load(config.vault, partial(key_custody.with_lineage, home, config, store))
        except LockedError as keyring_error:
            if not secrets.passphrase:
                raise
            without_passphrase = keyring_error
    if not secrets.passphrase:
        raise no_secret()
    if key_found := _unwrap(home, config, secrets.passphrase, store):
        return key_found
    raise without_passphrase


def _unwrap(home: Home, config: Config, phrase: str, store: _OpenStore) -> MasterKey | None:
    """Returns the key from the first wrapped key that the passphrase opens, or None if there is none to try."""
    failures: list[LockedError | IntegrityError] = []
    for wrapped in _wrapped_keys(home, store):
        try:
            key = key_custody.with_lineage(home, config, store, passphrase.unwrap(wrapped.data, phrase))
            if key.vault_id != config.vault:
                raise IntegrityError("The passphrase-protected key belongs to another vault.", _USE_RECOVERY)
        except (LockedError, IntegrityError) as error:
            failures.append(error)
            continue
        if not wrapped.is_own:
            Passphrases(home, key).keep_as_own(wrapped.data)
        return key
    if not failures:
        return None
    # If one copy is sound and another is damaged, the passphrase is what failed.
    raise next((error for error in failures if isinstance(error, LockedError)), failures[0])


def _wrapped_keys(home: Home, store: _OpenStore) -> Iterator[_WrappedKey]:
    """Yields this device's wrapped key, that of its unfinished rekey, and the store's, which may be newer."""
    own = None
    with contextlib.suppress(OSError):
        own = home.wrapped_key.read_bytes()
        yield _WrappedKey(own, is_own=True)
    with contextlib.suppress(OSError):
        yield _WrappedKey(home.next_wrapped_key.read_bytes(), is_own=False)
    with contextlib.suppress(UnreachableError):
        stored = read_wrapped_key(store())
        if stored is not None and stored != own:
            yield _WrappedKey(stored, is_own=False)


def set_passphrase(home: Home, store: ObjectStore, key: MasterKey, phrase: str) -> None:
    Passphrases(home, key).set(store, phrase)


def save_credentials(home: Home, key: MasterKey, access_key_id: str, secret_access_key: str) -> None:
    pair = msgspec.msgpack.encode((access_key_id, secret_access_key))
    home.write(home.credentials, key.sealer.seal(Role.CREDENTIALS, pair, pad=True))


def aws_settings(home: Home, config: Config, key: MasterKey) -> AwsSettings:
    """Returns the device's AWS settings, with the access keys that it has saved, if any."""
    if not home.credentials.exists():
        return config.aws_settings
    try:
        access_key_id, secret = msgspec.msgpack.decode(key.sealer.open(Role.CREDENTIALS, home.credentials.read_bytes()))
    except (IntegrityError, OSError):
        # Not an integrity error: repair would answer that by discarding the local state, which cannot help.
        raise UsageError(
            f"The saved access keys in {home.credentials} cannot be read.",
            "Delete that file, and give the keys through an AWS profile or variables.",
        ) from None
    return config.aws_settings._replace(access_key_id=access_key_id, secret_access_key=secret)


def open_vault(home: Home, config: Config, key: MasterKey) -> Vault:
    """Opens this device's state and connects it to the store. It makes no request yet."""
    keep_forwarding_key(home, key)
    store = open_store(config.store, aws_settings(home, config, key))
    connect = connector(config, home, lambda current: aws_settings(home, current, key))
    vault = Vault(key, store, connect, home.state, config.device, config.device_id)
    vault.store.limits.set(config.upload_limit, config.download_limit)
    vault.replica.on_key_change = lambda: key_custody.note_change(home, key)
    return vault
