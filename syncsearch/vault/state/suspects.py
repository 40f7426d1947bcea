"""Damage that this device has run into. The status shows it, and healing and repair look there first."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from syncsearch.vault.records import Extent
from syncsearch.vault.state.database import Database

_INDEX = "suspect index"
_VAULT_FAULTS = "vault faults"


class Place(NamedTuple):
    """Where an extent begins."""

    pack: bytes
    offset: int


class Suspects:
    """The versions that could not be read back, faults of the log, and the index that gave a wrong answer."""

    def __init__(self, database: Database) -> None:
        self.has_news = False  # this process has found a damaged version, and has not yet told the other devices
        self._database = database

    # Versions

    def add(self, bad_extents: Mapping[int, Iterable[Extent]], *, instead_of: Iterable[int] = ()) -> None:
        """Records the extents that could not be read, by version id. First forgets the versions in `instead_of`."""
        forgotten = [(version_id,) for version_id in instead_of]
        rows = [(version_id, each.pack, each.offset) for version_id in bad_extents for each in bad_extents[version_id]]
        if not (forgotten or rows):
            return
        with self._database.transaction():
            self._database.execute_many("DELETE FROM suspect_versions WHERE id = ?", forgotten)
            self._database.execute_many("DELETE FROM suspect_extents WHERE version = ?", forgotten)
            self._database.replace_rows("suspect_versions", [(version_id,) for version_id in bad_extents])
            self._database.replace_rows("suspect_extents", rows)
        self.has_news = True

    def set_versions(self, version_ids: set[int]) -> None:
        """Makes these the only suspect versions, each with all of its extents."""
        self.add(dict.fromkeys(version_ids, ()), instead_of=self.versions())

    def versions(self) -> set[int]:
        return {row[0] for row in self._database.rows("SELECT id FROM suspect_versions")}

    def places(self) -> dict[int, set[Place]]:
        """Returns where each suspect version is damaged. The set is empty if an earlier release recorded it."""
        statement = "SELECT id, pack, start FROM suspect_versions LEFT JOIN suspect_extents ON version = id"
        found: dict[int, set[Place]] = {}
        for version_id, pack, offset in self._database.rows(statement):
            places = found.setdefault(version_id, set())
            if pack is not None:
                places.add(Place(pack, offset))
        return found

    # The log, the checkpoints, the header and the wrapped key

    def vault_faults(self) -> list[str]:
        """Returns a sentence for each fault that the last check of these found."""
        return self._database.setting(_VAULT_FAULTS, list[str], [])

    def set_vault_faults(self, faults: Sequence[str]) -> None:
        if list(faults) != self.vault_faults():
            self._database.set_setting(_VAULT_FAULTS, faults)

    # The index

    def add_index(self, index_id: bytes) -> None:
        """Records the index as damaged, in place of any other. An empty id clears the record."""
        self._database.set_setting(_INDEX, index_id)

    def has_index(self, index_id: bytes) -> bool:
        return self._database.setting(_INDEX, bytes, b"") == index_id
