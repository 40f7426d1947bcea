"""A vault with one writer, whose store may lie in a folder that another program syncs."""

import contextlib
import re

from syncsearch.errors import CancelledError, ErrorKind, UnreachableError, UsageError
from syncsearch.models import ProgressCallback
from syncsearch.operations.stores import require_unsynced, synced_store_warning
from syncsearch.store.probe import require_fit
from syncsearch.upkeep import writer
from syncsearch.vault.freshness import Need
from syncsearch.vault.header import read_header
from syncsearch.vault.history.own_store import not_here_yet
from syncsearch.vault.vault import Vault

_WRITER_NAMED_AT = 2  # the commit in which `init --single-writer` names the writer


def store_warning(vault: Vault) -> str:
    """Returns a warning if another program syncs the store and any device may write to it. Otherwise ""."""
    if vault.catalog.writer.device_id:
        return ""
    # This looks at the store's directory, which may be on a share that hangs.
    with contextlib.suppress(UnreachableError, CancelledError), vault.promptly():
        return vault.waiter.call(lambda: synced_store_warning(vault.store.location), "The store", is_small=True)
    return ""


def catch_up_to_join(vault: Vault, report: ProgressCallback) -> None:
    """Reads the log for the first time.

    In a store that another program syncs, the commit that names the writer must have arrived. Without it, this device
    would take itself for free to write.
    """
    if _may_have_single_writer(vault):
        try:
            vault.refresh(Need.ARRIVED, report)
        except UnreachableError as error:
            if error.kind != ErrorKind.NOT_HERE_YET:
                raise
        if vault.catalog.position.number < _WRITER_NAMED_AT:
            raise not_here_yet("The start of the log")
    vault.refresh(report=report)


def _may_have_single_writer(vault: Vault) -> bool:
    if not synced_store_warning(vault.store.location):
        return False
    header = read_header(vault.store)
    return header is None or header.format > 1  # format 1 has no single writer


def hand_over(vault: Vault, device_id: str) -> None:
    """Makes one device the only writer. With an empty id, every device may write again."""
    if not device_id:
        require_unsynced(vault.store.location)
        if vault.catalog.writer.device_id:
            vault.refresh()  # the probe writes to the store, so it must be this vault's, and this device the writer
            vault.require_writable()
            require_fit(vault.store.cancellable(vault.store.unguarded))
        name = ""
    elif not re.fullmatch("[0-9a-f]{8}", device_id):
        raise UsageError(f"{device_id[:80]!r} is not a device's id.", "`syncsearch status` on that device shows it.")
    elif device_id == vault.device_id:
        name = vault.device
    else:
        name = f"device {device_id}"  # this device does not know the other's name
    writer.name_writer(vault, device_id, name)


def take(vault: Vault) -> None:
    """Makes this device the only writer, whether or not another one is that now."""
    vault.refresh()
    if vault.catalog.writer.device_id:
        writer.take_over(vault)
    else:
        hand_over(vault, vault.device_id)
