"""Changing this device's settings. Everything is checked before anything changes."""

import os
from typing import Any

from msgspec.structs import replace

from syncsearch.config.home import Config
from syncsearch.errors import UsageError
from syncsearch.extract.ocr.models import own_models
from syncsearch.models import SettingKind, Storage, SyncthingAccess, describe_settings
from syncsearch.operations import hosting, stores
from syncsearch.operations.device import Device
from syncsearch.operations.naming import full_path
from syncsearch.sync.disk.marker import Marker
from syncsearch.upkeep.moving import require_continuation
from syncsearch.vault.locations import absolute, index_address, require_apart


def configure(
    device: Device, changes: dict[str, Any], store: Storage | None, syncthing: bool | SyncthingAccess | None
) -> None:
    """Applies `changes`, which come from `checked_changes`, and switches the store or the host if one is given.

    The caller has the device's turn.
    """
    config = _new_config(device, changes, store, syncthing)
    if store:
        require_continuation(device.vault, stores.open_other(device.vault, device.home, config, store))
    if syncthing is False:
        hosting.without_host(device.config)  # the last check: it changes the host only once it has passed
    # A new marker's token matches no ledger, so nothing that is missing in that folder counts as deleted.
    # A marker that was copied there would match, however incomplete the copy.
    if "folder" in changes and not _is_the_same_folder(device, config):
        Marker(config).create()
    hosting.hide_marker(config)
    device.reconfigure(config)
    if store:
        if store.store:
            device.vault.store.forget_uploads()
        device.switch_store(device.vault, store)
        device.set_trouble(None)


def _is_the_same_folder(device: Device, config: Config) -> bool:
    """Returns whether the new settings name the directory that was synced so far, perhaps under a new name."""
    marker = Marker(config)
    return (config.folder == device.config.folder and marker.exists()) or marker.is_in_known_folder(
        device.vault.database
    )


def _new_config(
    device: Device, changes: dict[str, Any], store: Storage | None, syncthing: bool | SyncthingAccess | None
) -> Config:
    """Returns the settings as they will be, or raises UsageError if they do not fit together. Changes nothing."""
    directories = [
        each.name for each in describe_settings() if each.kind == SettingKind.DIRECTORY and changes.get(each.name)
    ]
    config = replace(device.config, **(changes | {name: os.fspath(full_path(changes[name])) for name in directories}))
    if changes.get("ocr_models"):
        own_models(config.ocr_models)
    if syncthing is False:
        config = replace(config, host="", host_settings={})
    elif syncthing or (config.host and "folder" in changes):
        known = SyncthingAccess(**config.host_settings)
        config = hosting.with_syncthing(config, syncthing if isinstance(syncthing, SyncthingAccess) else known)
    if config.host and changes.get("one_way") is False:
        raise UsageError(
            "Syncthing moves this folder's files, so it syncs one way.",
            "To go on without Syncthing, add `--no-syncthing`.",
        )
    if "folder" in changes:
        index = index_address(device.vault.catalog.index.commit, config, device.home)
        location = absolute(store.store) if store and store.store else config.store
        require_apart(config.folder, home=str(device.home.directory), store=location, index=index)
    return config
