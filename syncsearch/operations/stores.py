"""Checks that a place is fit to be a store, and points this device at another address of its store."""

from pathlib import Path

import msgspec

from syncsearch.aws.settings import AwsSettings, current_settings
from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, UsageError
from syncsearch.models import Storage
from syncsearch.store import is_directory, open_store
from syncsearch.store.base import ObjectStore
from syncsearch.sync.hosts.detect import syncing_program
from syncsearch.upkeep.moving import require_continuation
from syncsearch.vault.locations import absolute, require_apart
from syncsearch.vault.unlocking import aws_settings, save_credentials
from syncsearch.vault.vault import Vault


def aws_for(storage: Storage, saved: AwsSettings | None = None) -> AwsSettings:
    """Returns the AWS settings that `storage` gives, with the rest taken from `saved` or else the environment."""
    given = {
        "profile": storage.aws_profile,
        "region": storage.aws_region,
        "s3_endpoint": storage.s3_endpoint,
        "access_key_id": storage.access_key_id,
        "secret_access_key": storage.secret_access_key,
    }
    return (saved or current_settings())._replace(**{name: value for name, value in given.items() if value})


def saved_part(aws: AwsSettings) -> dict[str, str]:
    """Returns the AWS settings that go in the settings file. That is not sealed, so the keys are left out."""
    return {name: value for name, value in aws._asdict().items() if value and "access_key" not in name}


def _program_syncing(location: str) -> str:
    """Returns the name of the program, such as Dropbox, that syncs a store's directory, or nothing."""
    return syncing_program(Path(location)) if is_directory(location) else ""


def require_unsynced(location: str) -> None:
    """Raises UsageError if another program syncs the store, since each device would then win its own copy."""
    if program := _program_syncing(location):
        raise UsageError(
            f"{program} syncs {location}, so two devices could each overwrite the other's changes there.",
            "Choose a place that no program syncs, or S3. With one writer it is safe: see `init --single-writer` and"
            " `syncsearch writer --take`.",
            kind=ErrorKind.SYNCED_STORE,
        )


def synced_store_warning(location: str) -> str:
    if program := _program_syncing(location):
        return (
            f"{program} syncs the store, so two devices can overwrite each other's changes there."
            " `syncsearch move-store` moves it to a place that nothing syncs."
        )
    return ""


def open_other(vault: Vault, home: Home, config: Config, storage: Storage, *, create: bool = False) -> ObjectStore:
    """Opens another store than the vault's present one, with the same AWS settings and speed limits."""
    location = absolute(storage.store)
    require_apart(config.folder, store=location)
    if create and not vault.catalog.writer.device_id:
        require_unsynced(location)
    store = open_store(location, aws_for(storage, aws_settings(home, config, vault.key)), create=create)
    store.limits = vault.store.limits
    return store


def switch_store(vault: Vault, home: Home, config: Config, storage: Storage) -> Config:
    """Points this device at another address of its store, and returns the new settings, which are saved.

    The store there must hold every commit that this device has seen.
    """
    store = open_other(vault, home, config, storage)
    config = msgspec.structs.replace(
        config, store=store.location, aws=saved_part(aws_for(storage, config.aws_settings))
    )
    with vault.replica.lock:
        require_continuation(vault, store)
        vault.close_indexes()
        vault.store.switch_to(store)
        if storage.access_key_id:
            save_credentials(home, vault.key, storage.access_key_id, storage.secret_access_key)
        home.write_config(config)
    return config
