"""The keyword state Σ: a row for each keyword of the index, which makes it the local vocabulary too.

With a private index it also lists the *unbuilt* files, which that index does not hold yet.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from syncsearch.index.base import Position
from syncsearch.sse.messages import Scheme
from syncsearch.sse.step import Row
from syncsearch.vault.history.slots import START
from syncsearch.vault.state.database import Database

_PAGE = 100_000


class Cursor(NamedTuple):
    """How far Σ has followed the log."""

    number: int  # the last commit that Σ reflects
    acknowledged: Position  # where the index stood after the last of those that had anything for it


class KeywordState:
    def __init__(self, database: Database) -> None:
        self.database = database

    @property
    def cursor(self) -> Cursor:
        return self.database.setting("keywords", Cursor, Cursor(0, START))

    def rows(self, keywords: Iterable[str]) -> dict[str, Row]:
        """Returns the rows of those of the keywords that have one."""
        found = self.database.rows_among("SELECT * FROM keywords WHERE keyword IN ({})", keywords)
        return {row[0]: row[1:] for row in found}

    def pages(self) -> Iterator[dict[str, Row]]:
        """Yields all rows, in the keywords' order, a page at a time."""
        after = ""
        statement = f"SELECT * FROM keywords WHERE keyword > ? ORDER BY keyword LIMIT {_PAGE}"
        while page := self.database.rows(statement, [after]):
            yield {row[0]: row[1:] for row in page}
            after = page[-1][0]

    def save(self, rows: Mapping[str, Row], cursor: Cursor) -> None:
        """Writes the rows and moves the cursor, in one transaction."""
        with self.database.transaction():
            self.database.replace_rows("keywords", [(keyword, *row) for keyword, row in rows.items()])
            self.database.set_setting("keywords", cursor)

    def restart(self, position: Position) -> None:
        """Empties Σ for an index that starts at this commit. Any private index is disowned."""
        with self.database.transaction():
            self.database.execute("DELETE FROM keywords")
            self.database.execute("DELETE FROM unbuilt")
            self.database.execute("DELETE FROM settings WHERE name IN ('private index', 'last fold')")
            self.save({}, Cursor(position.number, position))

    def count(self) -> tuple[int, int]:
        """Returns how many keywords there are, and how many of them no file has any more."""
        total, dead = self.database.rows("SELECT count(*), total(documents = 0) FROM keywords")[0]
        return total, int(dead)

    def worth_folding(self, scheme: Scheme, limit: int) -> dict[str, Row]:
        """Returns the keywords that no file has, and those of which a fold would cancel most entries."""
        condition = "documents = 0 OR (? = 'fastio' AND counter > 2 * documents)"
        rows = self.database.rows(f"SELECT * FROM keywords WHERE {condition} LIMIT ?", [scheme, limit])
        return {row[0]: row[1:] for row in rows}

    def forget_dead(self, keywords: Iterable[str]) -> None:
        """Deletes the rows of those of the keywords that no file has."""
        self.database.execute_many("DELETE FROM keywords WHERE keyword = ? AND documents = 0", zip(keywords))

    @property
    def private_index(self) -> bytes:
        """The id of this device's own index if Σ belongs to that, and otherwise empty."""
        return self.database.setting("private index", bytes, b"")

    @private_index.setter
    def private_index(self, index_id: bytes) -> None:
        self.database.set_setting("private index", index_id)

    def mark_all_unbuilt(self) -> None:
        """Marks every file whose postings are already in the log. The others' postings will come by later commits."""
        self.database.execute("INSERT INTO unbuilt SELECT document FROM files WHERE indexed")

    def mark_built(self, documents: Iterable[int]) -> None:
        self.database.execute_many("DELETE FROM unbuilt WHERE document = ?", zip(documents))

    def drop_deleted_from_unbuilt(self) -> None:
        self.database.execute("DELETE FROM unbuilt WHERE document NOT IN (SELECT document FROM files)")

    def count_unbuilt(self) -> int:
        return int(self.database.value("SELECT count(*) FROM unbuilt"))

    def unbuilt_among(self, documents: Iterable[int]) -> set[int]:
        return {row[0] for row in self.database.rows_among("SELECT * FROM unbuilt WHERE document IN ({})", documents)}
