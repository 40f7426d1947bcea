"""Naming the one device that may write to a store which another program syncs."""

from syncsearch.errors import ErrorKind, UsageError
from syncsearch.vault.records import WriterCommit
from syncsearch.vault.vault import Vault


def name_writer(vault: Vault, device_id: str, name: str) -> None:
    """By a device that may write. With an empty id, any device may again."""
    with vault.replica.lock:
        vault.replica.catch_up()
        if not vault.catalog.has_private_indexes:
            advice = "Run `syncsearch upgrade`, and `syncsearch repair --index ''` if the vault has a named index."
            raise UsageError(
                "One writer takes format 2 and an index on each device.", advice, kind=ErrorKind.NEEDS_UPGRADE
            )
        vault.replica.append(lambda: WriterCommit(device_id, name))


def take_over(vault: Vault) -> None:
    """For when the writer is lost. If it writes again, the log forks, and repair keeps the files of both."""
    replica = vault.replica
    with replica.lock:
        replica.catch_up()
        if replica.may_write and not replica.expects_late_objects:
            return
        guard, replica.store.require_permission = replica.store.require_permission, lambda: None
        try:
            # Not by `append`, which would wait for what the lost writer may never deliver.
            while not (
                slot := replica.log.append(vault.catalog.position, WriterCommit(replica.device_id, vault.device))
            ):
                replica.catch_up()
            replica.apply(slot, own=True)
        finally:
            replica.store.require_permission = guard
