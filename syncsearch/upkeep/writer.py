"""Naming the one device that may write to a store which another program syncs."""

from syncsearch.errors import ErrorKind, UsageError
from syncsearch.vault.records import WriterCommit
from syncsearch.vault.vault import Vault


def name_writer(vault: Vault, device_id: str, name: str) -> None:
    """Makes that device the only writer, or with an empty id lets every device write. This one must be a writer."""

    def build() -> WriterCommit:
        if not vault.catalog.has_private_indexes:
            raise UsageError(
                "One writer takes format 2 and an index on each device.",
                "Run `syncsearch upgrade`, and `syncsearch repair --index ''` if the vault has a named index.",
                kind=ErrorKind.NEEDS_UPGRADE,
            )
        return WriterCommit(device_id, name)

    vault.commit(build)


def take_over(vault: Vault) -> None:
    """Makes this device the writer in place of one that is lost, without waiting for what that one stored.

    If the lost writer does write again, the log forks, and repair keeps the files of both.
    """

    def build() -> WriterCommit | None:
        return WriterCommit(vault.device_id, vault.device) if vault.expects_late_objects else None

    vault.commit(build, takeover=True)
