"""Getting the master key from the keyring, a passphrase or the recovery key, and opening the vault with it."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import msgspec

from syncsearch.aws.settings import AwsSettings
from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UnreachableError, UsageError
from syncsearch.keys import os_keyring, passphrase
from syncsearch.keys.master import MasterKey
from syncsearch.keys.recovery import parse_recovery_key
from syncsearch.keys.sealing import Role
from syncsearch.store import open_store
from syncsearch.store.base import ObjectStore
from syncsearch.vault import key_custody
from syncsearch.vault.header import WRAPPED_KEY, read_wrapped_key
from syncsearch.vault.locations import connector
from syncsearch.vault.vault import Vault

_USE_RECOVERY = "Use the recovery key (SYNCSEARCH_RECOVERY_KEY)."

_Store = Callable[[], ObjectStore]


class Secrets(NamedTuple):
    passphrase: str | None = None
    recovery_key: str | None = None

    def __repr__(self) -> str:
        return "Secrets(...)"


def no_secret() -> LockedError:
    advice = "Give its passphrase (SYNCSEARCH_PASSPHRASE) or its recovery key."
    return LockedError("The vault is locked.", advice, kind=ErrorKind.NO_SECRET)


def wrong_vault() -> LockedError:
    return LockedError("That recovery key belongs to another vault.", "Use the key that was shown for this one.")


def unlock(home: Home, config: Config, secrets: Secrets) -> MasterKey:
    store = cache(lambda: open_store(config.store, config.aws_settings))
    return _take_up(home, config, secrets, store, ask_keyring=config.keyring)


def unlock_again(home: Home, config: Config, secrets: Secrets, store: ObjectStore) -> MasterKey:
    """After another device has changed the key. The secret comes from the user, so the store cannot plant one."""
    return _take_up(home, config, secrets, lambda: store, ask_keyring=False)


def _take_up(home: Home, config: Config, secrets: Secrets, store: _Store, *, ask_keyring: bool) -> MasterKey:
    """A key that is newer than this device's becomes its own."""
    key = _find_key(home, config, secrets, store, ask_keyring)
    if not key_custody.is_kept(home, key):
        key_custody.keep(home, config, key, _wrapped_for(store, key, secrets))
    return key


def _wrapped_for(store: _Store, key: MasterKey, secrets: Secrets) -> bytes | None:
    """With both secrets, the recovery key opens the vault and the passphrase becomes this device's own."""
    if secrets.recovery_key and secrets.passphrase:
        return passphrase.wrap(key, secrets.passphrase)
    with contextlib.suppress(UnreachableError):
        return key_custody.wrapped_in(store(), key)
    return None


def _find_key(home: Home, config: Config, secrets: Secrets, store: _Store, ask_keyring: bool) -> MasterKey:
    if secrets.recovery_key:
        key = key_custody.with_lineage(home, config, store, parse_recovery_key(secrets.recovery_key))
        if key.vault_id != config.vault:
            raise wrong_vault()
        return key
    if_none = LockedError("No passphrase is set for this vault.", _USE_RECOVERY)
    if ask_keyring:
        try:
            return os_keyring.load(config.vault, partial(key_custody.with_lineage, home, config, store))
        except LockedError as keyring_error:
            if not secrets.passphrase:
                raise
            if_none = keyring_error
    if not secrets.passphrase:
        raise no_secret()
    return _unwrap(home, config, secrets.passphrase, store, if_none)


def _unwrap(home: Home, config: Config, phrase: str, store: _Store, if_none: LockedError) -> MasterKey:
    failures: list[LockedError | IntegrityError] = []
    for wrapped, is_own in _wrapped_keys(home, store):
        try:
            key = key_custody.with_lineage(home, config, store, passphrase.unwrap(wrapped, phrase))
            if key.vault_id != config.vault:
                raise IntegrityError("The passphrase-protected key belongs to another vault.", _USE_RECOVERY)
        except (LockedError, IntegrityError) as error:
            failures.append(error)
            continue
        if not is_own:
            home.write(home.wrapped_key, wrapped)
        return key
    # If one copy is sound and another is not, the passphrase is what failed.
    raise min(failures, key=lambda error: isinstance(error, IntegrityError), default=if_none)


def _wrapped_keys(home: Home, store: _Store) -> Iterator[tuple[bytes, bool]]:
    """This device's copy works offline. The store's is newer after another device changed the passphrase."""
    own = None
    with contextlib.suppress(OSError):
        own = home.wrapped_key.read_bytes()
        yield own, True
    with contextlib.suppress(OSError):
        yield home.next_wrapped_key.read_bytes(), False
    with contextlib.suppress(UnreachableError):
        stored = read_wrapped_key(store())
        if stored is not None and stored != own:
            yield stored, False


def set_passphrase(home: Home, store: ObjectStore, key: MasterKey, phrase: str) -> None:
    wrapped = passphrase.wrap(key, phrase)
    store.replace(WRAPPED_KEY, wrapped)
    home.write(home.wrapped_key, wrapped)


def save_credentials(home: Home, key: MasterKey, access_key_id: str, secret_access_key: str) -> None:
    pair = msgspec.msgpack.encode((access_key_id, secret_access_key))
    home.write(home.credentials, key.sealer.seal(Role.CREDENTIALS, pair, pad=True))


def aws_settings(home: Home, config: Config, key: MasterKey) -> AwsSettings:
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
    aws = aws_settings(home, config, key)
    vault = Vault(
        key, open_store(config.store, aws), connector(config, home, aws), home.state, config.device, config.device_id
    )
    vault.store.limits.set(config.upload_limit, config.download_limit)
    vault.replica.on_key_change = lambda: key_custody.note_change(home, key)
    return vault
