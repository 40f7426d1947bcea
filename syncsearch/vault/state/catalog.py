"""Reading the catalog: which files the vault holds, and their versions.

Paths are bytes here, as in the log. "Below" a path includes the path itself, and the empty path is the root. The view
`files` is the current versions.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from syncsearch.errors import IntegrityError
from syncsearch.index.base import Position
from syncsearch.system import paths
from syncsearch.vault.history.slots import START
from syncsearch.vault.records import Content, IndexCommit, Rename, Version, WriterCommit
from syncsearch.vault.state.database import Database, subtree

# The mode, which is a Version's last field, has a table of its own, so that release 1.0 can still use `versions`.
_MODE = "coalesce((SELECT mode FROM details WHERE version = id), 0)"
_COLUMNS = ", ".join([*Version.__struct_fields__[:-1], _MODE])
_PAGE = 5000
ANY_WRITER = WriterCommit("", "")  # no device is named, so all may write
_decode_content = msgspec.msgpack.Decoder(Content).decode


class CurrentIndex(NamedTuple):
    """The last `index` commit, and its place in the log."""

    start: Position
    commit: IndexCommit


class FileRow(NamedTuple):
    """A current file, without its extents."""

    path: str
    document: int
    size: int
    mtime_ns: int


class FileIdentity(NamedTuple):
    """What sync compares of a current file."""

    path: bytes
    identity: bytes
    mtime_ns: int
    executable: int
    document: int
    size: int
    mode: int


_FILE_ROWS = "SELECT path, document, size, mtime_ns FROM files"


def _file_row(row: Sequence[Any]) -> FileRow:
    path, document, size, mtime_ns = row
    return FileRow(paths.from_bytes(path), document, size, mtime_ns)


def _version(row: Sequence[Any]) -> Version:
    id, document, path, mtime_ns, executable, device, stored_at, replaced_by, replaced_at, indexed, content, mode = row
    return Version(
        id, document, path, mtime_ns, bool(executable), device, stored_at, replaced_by, replaced_at, bool(indexed),
        _decode_content(content), mode,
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
        """The vault's format, which its last `index` commit gives. An empty catalog counts as format 1."""
        try:
            return self.index.commit.format
        except IntegrityError:
            return 1

    @property
    def has_private_indexes(self) -> bool:
        return self.format > 1 and self.index.commit.is_private

    @property
    def writer(self) -> WriterCommit:
        """The commit that named the only device that may write, or ANY_WRITER."""
        return self._database.setting("writer", WriterCommit, ANY_WRITER)

    @property
    def forgotten_until(self) -> int:
        """The time, in seconds, before which the vault's past is known only in part, since some of it was pruned."""
        return self._database.setting("forgotten until", int, 0)

    @property
    def last_loss(self) -> bytes:
        """The id of the index that was started when a repair last went on without some commits, or empty."""
        return self._database.setting("last loss", bytes, b"")

    def _versions(self, selection: str, parameters: Sequence[object] = ()) -> list[Version]:
        """Returns the versions of a query. `selection` is all that follows FROM."""
        return [_version(row) for row in self._database.rows(f"SELECT {_COLUMNS} FROM {selection}", parameters)]

    def current(self, path: bytes) -> Version | None:
        return next(iter(self._versions("files WHERE path = ?", [path])), None)

    def current_at(self, wanted: Iterable[bytes]) -> dict[bytes, Version]:
        """Returns the current version at each of these paths that has one."""
        rows = self._database.rows_among(f"SELECT {_COLUMNS} FROM files WHERE path IN ({{}})", wanted)
        return {version.path: version for version in map(_version, rows)}

    def directories_among(self, wanted: Iterable[bytes]) -> set[bytes]:
        return {row[0] for row in self._database.rows_among("SELECT path FROM directories WHERE path IN ({})", wanted)}

    def current_below(self, path: bytes) -> list[Version]:
        condition, parameters = subtree(path)
        return self._versions(f"files WHERE {condition} ORDER BY path", parameters)

    def current_of(self, documents: Iterable[int]) -> list[Version]:
        """Returns the current version of each of these documents that has one, in no particular order."""
        statement = f"SELECT {_COLUMNS} FROM files WHERE document IN ({{}})"
        return [_version(row) for row in self._database.rows_among(statement, documents)]

    def version(self, version_id: int) -> Version | None:
        return next(iter(self._versions("versions WHERE id = ?", [version_id])), None)

    def history(self, path: bytes) -> list[Version]:
        """Returns the versions at a path: the current one, and then the others, newest first."""
        return self._versions("versions WHERE path = ? ORDER BY superseded_by != 0, id DESC", [path])

    def deleted_below(self, path: bytes) -> list[Version]:
        """Returns the last version at each path that has none now, unless its document lives on at another path."""
        condition, parameters = subtree(path)
        versions = self._versions(
            f"versions WHERE {condition} AND superseded_by != 0"
            " AND NOT EXISTS (SELECT 1 FROM files WHERE files.path = versions.path)"
            " AND NOT EXISTS (SELECT 1 FROM files WHERE files.document = versions.document)"
            " ORDER BY path, superseded_by, id",
            parameters,
        )
        return list({version.path: version for version in versions}.values())  # of each path, the last one stays

    def superseded_since(self, time: int) -> list[Version]:
        return self._versions("versions WHERE superseded_by != 0 AND superseded_at >= ?", [time])

    def pages_of_versions(self) -> Iterator[list[Version]]:
        """Yields all versions, current or not, a few thousand at a time."""
        after = 0
        while page := self._versions(f"versions WHERE id > ? ORDER BY id LIMIT {_PAGE}", [after]):
            yield page
            after = page[-1].id

    def all_versions(self) -> Iterator[Version]:
        for page in self.pages_of_versions():
            yield from page

    def awaiting_index(self, limit: int) -> list[Version]:
        """Returns files whose postings have not been committed since the current index was started."""
        return self._versions("files WHERE indexed = 0 ORDER BY id LIMIT ?", [limit])

    def unbuilt(self, limit: int) -> list[Version]:
        """Returns files that this device's private index does not hold yet."""
        return self._versions("files WHERE document IN (SELECT document FROM unbuilt) ORDER BY id LIMIT ?", [limit])

    def count_awaiting_index(self) -> int:
        return int(self._database.value("SELECT count(*) FROM files WHERE indexed = 0"))

    def is_file(self, path: bytes) -> bool:
        return bool(self._database.value("SELECT 1 FROM files WHERE path = ?", [path]))

    def is_directory(self, path: bytes) -> bool:
        return bool(self._database.value("SELECT 1 FROM directories WHERE path = ?", [path]))

    def holds(self, path: str) -> bool:
        """Returns whether a file or a directory is at the path."""
        return self.is_file(paths.to_bytes(path)) or self.is_directory(paths.to_bytes(path))

    def directories_below(self, path: bytes) -> list[bytes]:
        condition, parameters = subtree(path)
        return [row[0] for row in self._database.rows(f"SELECT path FROM directories WHERE {condition}", parameters)]

    def directory_modes_below(self, path: bytes) -> dict[bytes, int]:
        """Returns directories' permission bits, also for deleted ones whose files can still be brought back."""
        condition, parameters = subtree(path)
        return dict(self._database.rows(f"SELECT path, mode FROM directory_modes WHERE {condition}", parameters))

    def renames(self) -> list[Rename]:
        """Returns all renames, by document and then oldest first."""
        return [Rename(*row) for row in self._database.rows('SELECT * FROM renames ORDER BY document, "commit"')]

    def identities_below(self, path: bytes) -> list[FileIdentity]:
        """Returns each current file's identity and attributes. This is far quicker than decoding its version."""
        condition, parameters = subtree(path)
        columns = f"path, identity, mtime_ns, executable, document, size, {_MODE}"
        rows = self._database.rows(f"SELECT {columns} FROM files WHERE {condition}", parameters)
        return list(map(FileIdentity._make, rows))

    def files_below(self, path: bytes) -> list[FileRow]:
        condition, parameters = subtree(path)
        return list(map(_file_row, self._database.rows(f"{_FILE_ROWS} WHERE {condition} ORDER BY path", parameters)))

    def files_of(self, documents: Iterable[int]) -> list[FileRow]:
        return list(map(_file_row, self._database.rows_among(f"{_FILE_ROWS} WHERE document IN ({{}})", documents)))

    def recent_files(self, limit: int) -> list[FileRow]:
        return list(map(_file_row, self._database.rows(f"{_FILE_ROWS} ORDER BY mtime_ns DESC LIMIT ?", [limit])))

    def mtimes(self, documents: Iterable[int]) -> dict[int, int]:
        """Returns the mtime of each of these documents that is current."""
        statement = "SELECT document, mtime_ns FROM files WHERE document IN ({})"
        return dict(self._database.rows_among(statement, sorted(documents)))

    def named(self, word: str, prefix: bool = False) -> set[int]:
        """Returns the documents whose file name has the word, or with `prefix` a word that begins with it."""
        last = word + "\U0010ffff" if prefix else word
        rows = self._database.rows("SELECT document FROM name_words WHERE word BETWEEN ? AND ?", [word, last])
        return {row[0] for row in rows}

    def totals(self) -> tuple[int, int]:
        """Returns the number of current files, and the sum of their sizes."""
        count, size = self._database.rows("SELECT count(*), total(size) FROM files")[0]
        return count, int(size)

    def not_indexed(self) -> list[tuple[str, str]]:
        """Returns the path of each file whose text is missing or partial, with the reason."""
        rows = self._database.rows("SELECT path, problem FROM files WHERE problem != ''")
        return sorted((paths.from_bytes(path), problem) for path, problem in rows)

    def retired_among(self, packs: Iterable[bytes]) -> set[bytes]:
        """Returns those of the packs that a prune has given up. They may be deleted, so no commit may name them."""
        return {row[0] for row in self._database.rows_among("SELECT pack FROM retired_packs WHERE pack IN ({})", packs)}

    def retired_between(self, low: bytes, high: bytes) -> list[bytes]:
        """Returns the ids of the retired packs from `low` to `high`, both included."""
        rows = self._database.rows("SELECT pack FROM retired_packs WHERE pack BETWEEN ? AND ?", [low, high])
        return [pack for (pack,) in rows]

    def retired_packs(self) -> list[bytes]:
        return [row[0] for row in self._database.rows("SELECT pack FROM retired_packs")]

    def loosened_packs(self) -> set[bytes]:
        """Returns the packs that held something which the log has since forgotten or placed elsewhere."""
        return {row[0] for row in self._database.rows("SELECT pack FROM loosened_packs")}

    def named_packs(self) -> set[bytes]:
        """Returns the packs in which any version has an extent. This reads the whole catalog."""
        return {extent.pack for version in self.all_versions() for extent in version.content.extents}
