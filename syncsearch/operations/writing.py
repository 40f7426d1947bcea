"""A vault with one writer, whose store may lie in a folder that another program syncs."""

import re

from syncsearch.errors import ErrorKind, UnreachableError, UsageError
from syncsearch.models import ProgressCallback
from syncsearch.operations.stores import require_unsynced, synced_store_warning
from syncsearch.upkeep import writer
from syncsearch.vault.header import read_header
from syncsearch.vault.history.own_store import not_here_yet
from syncsearch.vault.vault import Vault

_NAMED_BY_COMMIT = 2


def store_warning(vault: Vault) -> str:
    return "" if vault.catalog.writer.device_id else synced_store_warning(vault.store.location)


def catch_up_to_join(vault: Vault, report: ProgressCallback) -> None:
    """Until the commit that names the writer has arrived, this device would take itself for free to write."""
    if synced_store_warning(vault.store.location) and not ((header := read_header(vault.store)) and header.format == 1):
        vault.store.may_arrive_late = True
        try:
            vault.replica.catch_up(report)
        except UnreachableError as error:
            if error.kind != ErrorKind.NOT_HERE_YET:
                raise
        finally:
            vault.store.may_arrive_late = False
        if vault.catalog.position.number < _NAMED_BY_COMMIT:
            raise not_here_yet("The start of the log")
    vault.replica.catch_up(report)


def hand_over(vault: Vault, device_id: str) -> None:
    """With an empty id, to every device."""
    if not device_id:
        require_unsynced(vault.store.location)
    elif not re.fullmatch("[0-9a-f]{8}", device_id):
        raise UsageError(f"{device_id[:80]!r} is not a device's id.", "`syncsearch status` on that device shows it.")
    is_own = device_id == vault.replica.device_id
    writer.name_writer(vault, device_id, vault.device if is_own else device_id and f"device {device_id}")


def take(vault: Vault) -> None:
    vault.replica.catch_up()
    if vault.catalog.writer.device_id:
        writer.take_over(vault)
    else:
        hand_over(vault, vault.replica.device_id)
