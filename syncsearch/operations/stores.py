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
    """Returns the AWS settings that `storage` gives, with the rest taken from `saved` or else the environment.

    An access key in `storage` takes no endpoint or profile from the environment.
    """
    live = current_settings()
    if saved is None:
        saved = AwsSettings(region=live.region) if storage.access_key_id else live
    given = {
        "profile": storage.aws_profile,
        "region": storage.aws_region,
        "s3_endpoint": storage.s3_endpoint,
        "ca_bundle": storage.s3_ca or live.ca_bundle,
        "access_key_id": storage.access_key_id,
        "secret_access_key": storage.secret_access_key,
    }
    return saved._replace(**{name: value for name, value in given.items() if value})


def _aws_after_switch(vault: Vault, home: Home, config: Config, storage: Storage) -> AwsSettings:
    """Returns this device's AWS settings, changed by what `storage` gives."""
    if bool(storage.access_key_id) != bool(storage.secret_access_key):
        raise UsageError("An access key has an ID and a secret.", "Give both, or neither.")
    if not storage.access_key_id:
        return aws_for(storage, aws_settings(home, config, vault.key))
    # The old key is not read, so one that is damaged can be replaced too.
    if storage.store in ("", config.store):
        return aws_for(storage, config.aws_settings)
    return aws_for(storage, config.aws_settings._replace(s3_endpoint=""))  # the new key is not for the old provider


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
            "Choose a place that no program syncs, or S3. With one writer it is safe: see"
            " `syncsearch init --single-writer` and `syncsearch writer --take`.",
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
    """Opens the store that `storage` describes, under the vault's speed limits. What it leaves empty stays as it is."""
    location = absolute(storage.store) or config.store
    require_apart(config.folder, store=location)
    if create and not vault.catalog.writer.device_id:
        require_unsynced(location)
    store = open_store(location, _aws_after_switch(vault, home, config, storage), create=create)
    store.limits = vault.store.limits
    return store


def switch_store(vault: Vault, home: Home, config: Config, storage: Storage) -> Config:
    """Points this device at another address of its store, or gives it a new access key, or both.

    The store must answer, and hold every commit that this device has seen. Returns the new settings, which are saved.
    """
    store = open_other(vault, home, config, storage)
    aws = _aws_after_switch(vault, home, config, storage)
    config = msgspec.structs.replace(config, store=store.location, aws=saved_part(aws))
    with vault.writing():
        require_continuation(vault, vault.store.cancellable(store))
        vault.store.switch_to(store)
        if storage.access_key_id:
            save_credentials(home, vault.key, storage.access_key_id, storage.secret_access_key)
        home.write_config(config)
        vault.close_indexes()  # they are opened again with the new settings
    return config
