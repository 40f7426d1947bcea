"""Reading the catalog: which files the vault holds, and their versions."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from syncsearch.errors import IntegrityError
from syncsearch.index.base import Position
from syncsearch.system import paths
from syncsearch.vault.history.slots import START
from syncsearch.vault.records import Content, IndexCommit, Rename, Version, WriterCommit
from syncsearch.vault.state.database import Database, subtree

_MODE = "coalesce((SELECT mode FROM details WHERE version = id), 0)"
_COLUMNS = ", ".join([*Version.__struct_fields__[:-1], _MODE])
_PAGE = 5000
ANY_WRITER = WriterCommit("", "")
_decode_content = msgspec.msgpack.Decoder(Content).decode


class CurrentIndex(NamedTuple):
    start: Position
    commit: IndexCommit


class FileRow(NamedTuple):
    """A current file, without its extents."""

    path: str
    document: int
    size: int
    mtime_ns: int


_FILE_ROWS = "SELECT path, document, size, mtime_ns FROM files"


def _file_row(row: Sequence[Any]) -> FileRow:
    return FileRow(paths.from_bytes(row[0]), *row[1:])


def _version(row: Sequence[Any]) -> Version:
    return Version(
        row[0], row[1], row[2], row[3], bool(row[4]), row[5], row[6], row[7], row[8], bool(row[9]),
        _decode_content(row[10]), row[11],
    )  # fmt: skip


class Catalog:
    def __init__(self, database: Database) -> None:
        self._database = database

    @property
    def position(self) -> Position:
        """The last commit that the catalog reflects."""
        return self._database.setting("catalog", Position, START)

    @property
    def index(self) -> CurrentIndex:
        stored = self._database.encoded_setting("index")
        if stored is None:
            raise IntegrityError("The store's log has lost its first commit.")
        return msgspec.msgpack.decode(stored, type=CurrentIndex)

    @property
    def format(self) -> int:
        try:
            return self.index.commit.format
        except IntegrityError:
            return 1

    @property
    def has_private_indexes(self) -> bool:
        return self.format > 1 and self.index.commit.is_private

    @property
    def writer(self) -> WriterCommit:
        return self._database.setting("writer", WriterCommit, ANY_WRITER)

    @property
    def forgotten_until(self) -> int:
        """What the vault held before this time is known only in part, since some of it was pruned."""
        return self._database.setting("forgotten until", int, 0)

    @property
    def last_loss(self) -> bytes:
        """Changes each time that a repair has to go on without some commits."""
        return self._database.setting("last loss", bytes, b"")

    def _versions(self, condition: str, parameters: Sequence[object] = ()) -> list[Version]:
        return [_version(row) for row in self._database.rows(f"SELECT {_COLUMNS} FROM {condition}", parameters)]

    def current(self, path: bytes) -> Version | None:
        return next(iter(self._versions("files WHERE path = ?", [path])), None)

    def current_at(self, wanted: Iterable[bytes]) -> dict[bytes, Version]:
        rows = self._database.rows_among(f"SELECT {_COLUMNS} FROM files WHERE path IN ({{}})", wanted)
        return {version.path: version for version in map(_version, rows)}

    def directories_among(self, wanted: Iterable[bytes]) -> set[bytes]:
        return {row[0] for row in self._database.rows_among("SELECT path FROM directories WHERE path IN ({})", wanted)}

    def current_below(self, path: bytes) -> list[Version]:
        condition, parameters = subtree(path)
        return self._versions(f"files WHERE {condition} ORDER BY path", parameters)

    def current_of(self, documents: Iterable[int]) -> list[Version]:
        statement = f"SELECT {_COLUMNS} FROM files WHERE document IN ({{}})"
        return [_version(row) for row in self._database.rows_among(statement, documents)]

    def version(self, version_id: int) -> Version | None:
        return next(iter(self._versions("versions WHERE id = ?", [version_id])), None)

    def history(self, path: bytes) -> list[Version]:
        return self._versions("versions WHERE path = ? ORDER BY superseded_by != 0, id DESC", [path])

    def deleted_below(self, path: bytes) -> list[Version]:
        """The last version at each path that has none now, unless its document lives on at another."""
        condition, parameters = subtree(path)
        versions = self._versions(
            f"versions WHERE {condition} AND superseded_by != 0"
            " AND NOT EXISTS (SELECT 1 FROM files WHERE files.path = versions.path)"
            " AND NOT EXISTS (SELECT 1 FROM files WHERE files.document = versions.document)"
            " ORDER BY path, superseded_by, id",
            parameters,
        )
        return list({version.path: version for version in versions}.values())

    def superseded_since(self, time: int) -> list[Version]:
        return self._versions("versions WHERE superseded_by != 0 AND superseded_at >= ?", [time])

    def pages_of_versions(self) -> Iterator[list[Version]]:
        after = 0
        while page := self._versions(f"versions WHERE id > ? ORDER BY id LIMIT {_PAGE}", [after]):
            yield page
            after = page[-1].id

    def all_versions(self) -> Iterator[Version]:
        for page in self.pages_of_versions():
            yield from page

    def awaiting_index(self, limit: int) -> list[Version]:
        return self._versions("files WHERE indexed = 0 ORDER BY id LIMIT ?", [limit])

    def unbuilt(self, limit: int) -> list[Version]:
        """Files that this device's private index does not hold yet."""
        return self._versions("files WHERE document IN (SELECT document FROM unbuilt) ORDER BY id LIMIT ?", [limit])

    def count_awaiting_index(self) -> int:
        return int(self._database.value("SELECT count(*) FROM files WHERE indexed = 0"))

    def is_file(self, path: bytes) -> bool:
        return bool(self._database.value("SELECT 1 FROM files WHERE path = ?", [path]))

    def is_directory(self, path: bytes) -> bool:
        return bool(self._database.value("SELECT 1 FROM directories WHERE path = ?", [path]))

    def holds(self, path: str) -> bool:
        return self.is_file(paths.to_bytes(path)) or self.is_directory(paths.to_bytes(path))

    def directories_below(self, path: bytes) -> list[bytes]:
        condition, parameters = subtree(path)
        return [row[0] for row in self._database.rows(f"SELECT path FROM directories WHERE {condition}", parameters)]

    def directory_modes_below(self, path: bytes) -> dict[bytes, int]:
        """Also of deleted directories whose files can still be brought back."""
        condition, parameters = subtree(path)
        return dict(self._database.rows(f"SELECT path, mode FROM directory_modes WHERE {condition}", parameters))

    def renames(self) -> list[Rename]:
        """Each document's, oldest first."""
        return [Rename(*row) for row in self._database.rows('SELECT * FROM renames ORDER BY document, "commit"')]

    def identities_below(self, path: bytes) -> list[tuple[bytes, bytes, int, int, int, int, int]]:
        """Path, identity, mtime, executable, document, size and mode of each current file."""
        condition, parameters = subtree(path)
        columns = f"path, identity, mtime_ns, executable, document, size, {_MODE}"
        return self._database.rows(f"SELECT {columns} FROM files WHERE {condition}", parameters)

    def files_below(self, path: bytes) -> list[FileRow]:
        condition, parameters = subtree(path)
        return list(map(_file_row, self._database.rows(f"{_FILE_ROWS} WHERE {condition} ORDER BY path", parameters)))

    def files_of(self, documents: Iterable[int]) -> list[FileRow]:
        return list(map(_file_row, self._database.rows_among(f"{_FILE_ROWS} WHERE document IN ({{}})", documents)))

    def recent_files(self, limit: int) -> list[FileRow]:
        return list(map(_file_row, self._database.rows(f"{_FILE_ROWS} ORDER BY mtime_ns DESC LIMIT ?", [limit])))

    def mtimes(self, documents: Iterable[int]) -> dict[int, int]:
        statement = "SELECT document, mtime_ns FROM files WHERE document IN ({})"
        return dict(self._database.rows_among(statement, sorted(documents)))

    def named(self, word: str, prefix: bool = False) -> set[int]:
        last = word + "\U0010ffff" if prefix else word
        rows = self._database.rows("SELECT document FROM name_words WHERE word BETWEEN ? AND ?", [word, last])
        return {row[0] for row in rows}

    def totals(self) -> tuple[int, int]:
        """The number of current files, and their bytes."""
        count, size = self._database.rows("SELECT count(*), total(size) FROM files")[0]
        return count, int(size)

    def not_indexed(self) -> list[tuple[str, str]]:
        rows = self._database.rows("SELECT path, problem FROM files WHERE problem != ''")
        return sorted((paths.from_bytes(path), problem) for path, problem in rows)

    def retired_among(self, packs: Iterable[bytes]) -> set[bytes]:
        return {row[0] for row in self._database.rows_among("SELECT pack FROM retired_packs WHERE pack IN ({})", packs)}

    def retired_between(self, low: bytes, high: bytes) -> list[bytes]:
        """Returns the ids of the retired packs from `low` to `high`, both included."""
        rows = self._database.rows("SELECT pack FROM retired_packs WHERE pack BETWEEN ? AND ?", [low, high])
        return [pack for (pack,) in rows]

    def retired_packs(self) -> list[bytes]:
        return [row[0] for row in self._database.rows("SELECT pack FROM retired_packs")]

    def loosened_packs(self) -> set[bytes]:
        """Those that held something which the log has since forgotten or placed elsewhere."""
        return {row[0] for row in self._database.rows("SELECT pack FROM loosened_packs")}

    def named_packs(self) -> set[bytes]:
        return {extent.pack for version in self.all_versions() for extent in version.content.extents}
