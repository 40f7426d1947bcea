"""Damage that this device has run into, kept so that repair knows where to look."""

from syncsearch.vault.state.database import Database


class Suspects:
    """The versions that could not be read back, and the index that gave a wrong answer, if any."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add_version(self, version_id: int) -> None:
        self._database.execute("INSERT OR IGNORE INTO suspect_versions VALUES (?)", [version_id])

    def versions(self) -> set[int]:
        return {row[0] for row in self._database.rows("SELECT id FROM suspect_versions")}

    def set_versions(self, version_ids: set[int]) -> None:
        with self._database.transaction():
            self._database.execute("DELETE FROM suspect_versions")
            self._database.execute_many("INSERT INTO suspect_versions VALUES (?)", zip(version_ids))

    def add_index(self, index_id: bytes) -> None:
        """Records the index as damaged, in place of any other. An empty id clears the record."""
        self._database.set_setting("suspect index", index_id)

    def has_index(self, index_id: bytes) -> bool:
        return self._database.setting("suspect index", bytes, b"") == index_id
