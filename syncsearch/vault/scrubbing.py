"""Removing what this device's state still has of files that have been erased.

By the end of a sync the catalog and the ledger have no row for such a file. But its words are still in the private
index, its text may be in a cache, and the database's files have old copies of its rows.
"""

import contextlib

from syncsearch.errors import SyncError
from syncsearch.vault.history.marks import last_erase
from syncsearch.vault.vault import Vault

# Each setting has the number of the last erasing commit for which that step was taken.
_ROWS_DROPPED = "erased rows dropped"
_FILES_REWRITTEN = "erased rows overwritten"


def scrub_if_due(vault: Vault) -> None:
    """Scrubs the state once after each erase, by any device. The private index then has to be built again."""
    database, erased_at = vault.database, last_erase(vault.catalog)
    if database.setting(_ROWS_DROPPED, int, 0) != erased_at:
        # A device that passed over that commit by a checkpoint has started its index afresh since.
        if vault.replica.witness.remembered(erased_at) or not vault.keywords.private_index:
            _drop_private_index(vault)
        with database.transaction():
            # A table whose name begins so holds only what can be read again.
            for (table,) in database.rows(
                "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB 'cached_*'"
            ):
                database.execute(f"DELETE FROM {table}")
            database.set_setting(_ROWS_DROPPED, erased_at)
    if database.setting(_FILES_REWRITTEN, int, 0) != erased_at:
        with contextlib.suppress(SyncError):  # on a full disk, the next sync tries again
            if database.vacuum():
                database.set_setting(_FILES_REWRITTEN, erased_at)


def _drop_private_index(vault: Vault) -> None:
    with vault.writing(), vault.holding_index():
        if vault.catalog.has_private_indexes:
            vault.private_indexer.discard()
            vault.keywords.restart(vault.catalog.position)
        vault.private_indexer.remove_files()
