"""Removing what this device's state still has of files that have been erased.

By the end of a pass the catalog, the ledger and the cache of texts have no row for such a file. But its words are still
in the private index, other tables may have its name, and the database's files have old copies of its rows.
"""

import contextlib

from syncsearch.errors import SyncError
from syncsearch.vault.history.marks import last_erase
from syncsearch.vault.past import directories_above
from syncsearch.vault.state.database import Database
from syncsearch.vault.vault import Vault

# Each of these settings has the number of the last erasing commit for which that step was taken.
_ROWS_DROPPED = "erased rows dropped"
_FILES_REWRITTEN = "erased rows overwritten"

# The tables that can keep a path after the catalog and the ledger have let go of it, with the column that has it.
_TABLES_OF_PATHS = {
    "sent_deletions": "path",
    "before_ignored": "path",
    "chosen_directories": "path",
    "synced_modes": "subject",
    "salvage": "path",  # the lost earlier versions that a follower's repair has kept
}


def scrub_if_due(vault: Vault) -> None:
    """Scrubs the state once after each erase, by any device. The private index then has to be built again."""
    database, erased_at = vault.database, last_erase(vault.catalog)
    with contextlib.suppress(SyncError):  # on a full disk, the next pass tries again
        if database.setting(_ROWS_DROPPED, int, 0) != erased_at:
            # A device that passed over that commit by way of a checkpoint has started its index afresh since.
            if vault.replica.witness.remembered(erased_at) or not vault.keywords.private_index:
                _drop_private_index(vault)
            with database.transaction():
                _drop_unknown_paths(database)
                database.set_setting(_ROWS_DROPPED, erased_at)
        if database.setting(_FILES_REWRITTEN, int, 0) != erased_at and database.vacuum():
            database.set_setting(_FILES_REWRITTEN, erased_at)


def _drop_private_index(vault: Vault) -> None:
    with vault.writing(), vault.holding_index():
        if vault.catalog.has_private_indexes:
            vault.private_indexer.discard()
            vault.keywords.restart(vault.catalog.position)
        vault.private_indexer.remove_files()


def _drop_unknown_paths(database: Database) -> None:
    statement = "SELECT path FROM versions UNION SELECT path FROM directories UNION SELECT path FROM synced"
    known = {path for (path,) in database.rows(statement)}
    known |= {b"", *directories_above(known)}
    for table, column in _TABLES_OF_PATHS.items():
        kept = database.rows(f"SELECT {column} FROM {table} WHERE typeof({column}) = 'blob'")
        database.execute_many(f"DELETE FROM {table} WHERE {column} = ?", [row for row in kept if row[0] not in known])
    database.execute("DELETE FROM settings WHERE name = 'slice'")  # the path at which the daily reading stopped
