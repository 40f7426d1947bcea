"""The client state Σ, which is also the local vocabulary."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from syncsearch.index.base import Position
from syncsearch.sse.messages import Scheme
from syncsearch.sse.step import Row
from syncsearch.vault.history.slots import START
from syncsearch.vault.state.database import Database

_PAGE = 100_000


class Cursor(NamedTuple):
    number: int  # the last commit that Σ reflects
    acknowledged: Position  # the last of those that had anything for the index


class KeywordState:
    def __init__(self, database: Database) -> None:
        self.database = database

    @property
    def cursor(self) -> Cursor:
        return self.database.setting("keywords", Cursor, Cursor(0, START))

    def rows(self, keywords: Iterable[str]) -> dict[str, Row]:
        found = self.database.rows_among("SELECT * FROM keywords WHERE keyword IN ({})", keywords)
        return {row[0]: row[1:] for row in found}

    def pages(self) -> Iterator[dict[str, Row]]:
        after = ""
        statement = f"SELECT * FROM keywords WHERE keyword > ? ORDER BY keyword LIMIT {_PAGE}"
        while page := self.database.rows(statement, [after]):
            yield {row[0]: row[1:] for row in page}
            after = page[-1][0]

    def save(self, rows: Mapping[str, Row], cursor: Cursor) -> None:
        with self.database.transaction():
            self.database.replace_rows("keywords", [(keyword, *row) for keyword, row in rows.items()])
            self.database.set_setting("keywords", cursor)

    def restart(self, position: Position) -> None:
        with self.database.transaction():
            self.database.execute("DELETE FROM keywords")
            self.database.execute("DELETE FROM unbuilt")
            self.database.execute("DELETE FROM settings WHERE name IN ('private index', 'last fold')")
            self.save({}, Cursor(position.number, position))

    def count(self) -> tuple[int, int]:
        """How many keywords there are, and how many of them no file has any more."""
        total, dead = self.database.rows("SELECT count(*), total(documents = 0) FROM keywords")[0]
        return total, int(dead)

    def worth_folding(self, scheme: Scheme, limit: int) -> dict[str, Row]:
        """The keywords that no file has, and those of which a fold would cancel most entries."""
        condition = "documents = 0 OR (? = 'fastio' AND counter > 2 * documents)"
        rows = self.database.rows(f"SELECT * FROM keywords WHERE {condition} LIMIT ?", [scheme, limit])
        return {row[0]: row[1:] for row in rows}

    worn = worth_folding

    def forget_dead(self, keywords: Iterable[str]) -> None:
        self.database.execute_many("DELETE FROM keywords WHERE keyword = ? AND documents = 0", zip(keywords))

    @property
    def private_index(self) -> bytes:
        """The id of this device's own index, if Σ is that index's."""
        return self.database.setting("private index", bytes, b"")

    @private_index.setter
    def private_index(self, index_id: bytes) -> None:
        self.database.set_setting("private index", index_id)

    def mark_all_unbuilt(self) -> None:
        self.database.execute("INSERT INTO unbuilt SELECT document FROM files WHERE indexed")

    def mark_built(self, documents: Iterable[int]) -> None:
        self.database.execute_many("DELETE FROM unbuilt WHERE document = ?", zip(documents))

    def drop_deleted_from_unbuilt(self) -> None:
        self.database.execute("DELETE FROM unbuilt WHERE document NOT IN (SELECT document FROM files)")

    def count_unbuilt(self) -> int:
        return int(self.database.value("SELECT count(*) FROM unbuilt"))

    def unbuilt_among(self, documents: Iterable[int]) -> set[int]:
        return {row[0] for row in self.database.rows_among("SELECT * FROM unbuilt WHERE document IN ({})", documents)}
