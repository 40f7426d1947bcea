"""Getting the master key from the keyring, a passphrase or the recovery key, and opening the vault with it."""

import contextlib
from typing import NamedTuple

import msgspec

from syncsearch.aws import AwsSettings
from syncsearch.errors import IntegrityError, LockedError, UnreachableError
from syncsearch.home import Config, Home
from syncsearch.keys import os_keyring, passphrase
from syncsearch.keys.master import MasterKey
from syncsearch.keys.recovery import parse_recovery_key
from syncsearch.keys.sealing import Role
from syncsearch.store import open_store
from syncsearch.store.base import ObjectStore
from syncsearch.vault.header import WRAPPED_KEY, read_wrapped_key
from syncsearch.vault.locations import connector
from syncsearch.vault.vault import Vault


class Secrets(NamedTuple):
    passphrase: str | None = None
    recovery_key: str | None = None

    def __repr__(self) -> str:
        return "Secrets(...)"


def wrong_vault() -> LockedError:
    return LockedError("That recovery key belongs to another vault.", "Use the key that was shown for this one.")


def unlock(home: Home, config: Config, secrets: Secrets) -> MasterKey:
    if secrets.recovery_key:
        key = parse_recovery_key(secrets.recovery_key)
    elif secrets.passphrase and not config.keyring:
        key = _unwrap(home, config, secrets.passphrase)
    elif config.keyring:
        try:
            return os_keyring.load(config.vault)
        except LockedError as keyring_error:
            if not secrets.passphrase:
                raise
            key = _unwrap(home, config, secrets.passphrase, keyring_error)
    else:
        raise LockedError("The vault is locked.", "Give its passphrase (SYNCSEARCH_PASSPHRASE) or its recovery key.")
    if key.vault_id != config.vault:
        raise wrong_vault()
    return key


def _unwrap(home: Home, config: Config, phrase: str, if_none: LockedError | None = None) -> MasterKey:
    """This device's copy works offline. The store's is newer after another device changed the passphrase."""
    failure: LockedError | IntegrityError = if_none or LockedError(
        "No passphrase is set for this vault.", "Use the recovery key (SYNCSEARCH_RECOVERY_KEY)."
    )
    own = None
    with contextlib.suppress(OSError):
        own = home.wrapped_key.read_bytes()
    if own is not None:
        try:
            return passphrase.unwrap(own, phrase)
        except (LockedError, IntegrityError) as error:
            failure = error
    try:
        stored = read_wrapped_key(open_store(config.store, config.aws_settings))
    except UnreachableError:
        stored = None
    if stored is None or stored == own or not passphrase.is_intact(stored):
        raise failure
    key = passphrase.unwrap(stored, phrase)
    if key.vault_id != config.vault:
        raise failure
    home.write(home.wrapped_key, stored)
    return key


def set_passphrase(home: Home, store: ObjectStore, key: MasterKey, phrase: str) -> None:
    wrapped = passphrase.wrap(key, phrase)
    store.replace(WRAPPED_KEY, wrapped)
    home.write(home.wrapped_key, wrapped)


def save_credentials(home: Home, key: MasterKey, access_key_id: str, secret_access_key: str) -> None:
    pair = msgspec.msgpack.encode((access_key_id, secret_access_key))
    home.write(home.credentials, key.sealer.seal(Role.CREDENTIALS, pair, pad=True))


def _aws_settings(home: Home, config: Config, key: MasterKey) -> AwsSettings:
    if not home.credentials.exists():
        return config.aws_settings
    access_key_id, secret = msgspec.msgpack.decode(key.sealer.open(Role.CREDENTIALS, home.credentials.read_bytes()))
    return config.aws_settings._replace(access_key_id=access_key_id, secret_access_key=secret)


def open_vault(home: Home, config: Config, key: MasterKey) -> Vault:
    aws = _aws_settings(home, config, key)
    return Vault(key, open_store(config.store, aws), connector(config, home, aws), home.state, config.device)
