"""What each commit does to the catalog. Every device gets the same catalog from the same log."""

import time
from collections.abc import Iterable, Mapping, Sequence

import msgspec

from syncsearch.index.base import Position
from syncsearch.system import paths
from syncsearch.text.tokens import keywords
from syncsearch.vault import records
from syncsearch.vault.records import Version
from syncsearch.vault.state.catalog import CurrentIndex
from syncsearch.vault.state.database import Database, subtree

_encode = msgspec.msgpack.Encoder().encode
_decode_content = msgspec.msgpack.Decoder(records.Content).decode


def _name_words(path: bytes, document: int) -> list[tuple[str, int]]:
    return [(word, document) for word in keywords(paths.base_name(paths.from_bytes(path)))]


def version_of(put: records.Put, commit: records.UpdateCommit, number: int, place: int) -> Version:
    return Version(
        id=records.version_id(number, place),
        document=put.document,
        path=put.path,
        mtime_ns=put.mtime_ns,
        executable=put.executable,
        device=commit.device,
        stored_at=commit.time,
        superseded_by=0,
        superseded_at=0,
        indexed=True,
        content=put.content,
        mode=put.mode,
    )


class CatalogWriter:
    """Used inside one transaction. `touched` gathers the paths that changed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._known_directories: set[bytes] = set()
        self.touched: set[bytes] = set()

    def apply(self, position: Position, commit: records.Commit | None) -> None:
        match commit:
            case records.UpdateCommit():
                if not self._add_all_at_once(commit, position.number):
                    for place, change in enumerate(commit.changes):
                        self._change(change, commit, position.number, place)
            case records.IndexCommit():
                self._database.set_setting("index", CurrentIndex(position, commit))
                self._database.execute("UPDATE versions SET indexed = 0 WHERE superseded_by = 0")
                if commit.after_loss:
                    self._database.set_setting("last loss", commit.index_id)
            case records.PruneCommit():
                self._forget(commit)
                for relocation in commit.relocations:
                    self._relocate(relocation)
                self.retire(commit.retired)
            case records.WriterCommit():
                self._database.set_setting("writer", commit)
        self.move_to(position)

    def move_to(self, position: Position) -> None:
        self._database.set_setting("catalog", position)
        self._database.set_setting("past kept to", position.number)  # which release 1.0 leaves behind

    def doubt_the_past(self) -> None:
        """Release 1.0 and the checkpoints of format 1 keep neither renames nor what was pruned."""
        self._database.set_setting("forgotten until", int(time.time()))

    def clear(self) -> None:
        for table in (
            "versions",
            "details",
            "directories",
            "directory_modes",
            "renames",
            "name_words",
            "retired_packs",
            "loosened_packs",
        ):
            self._database.execute(f"DELETE FROM {table}")
        names = "catalog", "index", "last loss", "writer", "forgotten until", "past kept to"
        self._database.execute_many("DELETE FROM settings WHERE name = ?", zip(names))

    def add_versions(self, versions: Sequence[Version]) -> None:
        rows = [
            (*msgspec.structs.astuple(version)[:-2], _encode(content), content.size, content.identity, content.problem)
            for version in versions
            for content in [version.content]
        ]
        self._database.replace_rows("versions", rows)
        details = [(each.id, each.mode, each.content.words) for each in versions if each.mode or each.content.words]
        self._database.replace_rows("details", details)
        current = [version for version in versions if not version.superseded_by]
        self._add_names(word for version in current for word in _name_words(version.path, version.document))

    def set_directory_modes(self, modes: Mapping[bytes, int]) -> None:
        """They outlast the directory, so that a private one is private again when it is brought back."""
        self._database.replace_rows("directory_modes", [(path, mode) for path, mode in modes.items() if mode])

    def add_directory(self, path: bytes) -> None:
        while path and path not in self._known_directories:
            self._known_directories.add(path)
            self._database.execute("INSERT OR IGNORE INTO directories VALUES (?)", [path])
            path = path.rpartition(b"/")[0]

    def add_renames(self, renames: Iterable[records.Rename]) -> None:
        # Of two moves in one commit, the first has the path from before it.
        statement = "INSERT OR IGNORE INTO renames VALUES (?, ?, ?, ?)"
        self._database.execute_many(statement, map(msgspec.structs.astuple, renames))

    def loosen(self, packs: Iterable[bytes]) -> None:
        statement = "INSERT OR IGNORE INTO loosened_packs SELECT ?1 WHERE ?1 NOT IN retired_packs"
        self._database.execute_many(statement, zip(packs))

    def retire(self, packs: Sequence[bytes]) -> None:
        self._database.replace_rows("retired_packs", list(zip(packs)))
        self._database.execute("DELETE FROM loosened_packs WHERE pack IN retired_packs")

    def _add_all_at_once(self, commit: records.UpdateCommit, number: int) -> bool:
        """A first sync's commits hold only new files, which cannot affect each other. False for any other commit."""
        puts = [change for change in commit.changes if isinstance(change, records.Put)]
        for column in ("path", "document"):
            values = {getattr(put, column) for put in puts}
            existing = self._database.rows_among(f"SELECT 1 FROM files WHERE {column} IN ({{}})", values)
            if len(values) < len(commit.changes) or any(existing):
                return False
        for put in puts:
            self.touched.add(put.path)
            self.add_directory(put.path.rpartition(b"/")[0])
        self.add_versions([version_of(put, commit, number, place) for place, put in enumerate(puts)])
        return True

    def _change(self, change: records.Change, commit: records.UpdateCommit, number: int, place: int) -> None:
        if not isinstance(change, records.Relocate | records.MarkIndexed):
            self.touched.add(change.path)
        match change:
            case records.Put():
                self._put(change, commit, number, place)
            case records.Move(path, target):
                self._move(path, target, number, commit.time)
            case records.Touch(path, mtime_ns, executable, mode):
                self._database.execute(
                    "UPDATE versions SET mtime_ns = ?, executable = ? WHERE path = ? AND superseded_by = 0",
                    [mtime_ns, executable, path],
                )
                if mode:
                    self._set_detail("mode", mode, self._database.value("SELECT id FROM files WHERE path = ?", [path]))
            case records.Remove(path):
                self._supersede(path, number, commit.time)
            case records.AddDirectory(path, mode):
                self.add_directory(path)
                self.set_directory_modes({path: mode})
            case records.RemoveDirectory(path):
                self._remove_directory(path)
            case records.Relocate():
                self._relocate(change)
            case records.MarkIndexed(document):
                self._database.execute(
                    "UPDATE versions SET indexed = 1 WHERE document = ? AND superseded_by = 0", [document]
                )

    def _put(self, put: records.Put, commit: records.UpdateCommit, number: int, place: int) -> None:
        # The document is at another path only if the commit that moved it was lost.
        elsewhere = self._database.value("SELECT path FROM files WHERE document = ?", [put.document])
        for path in {put.path, elsewhere or put.path}:
            self._supersede(path, number, commit.time)
        self.add_directory(put.path.rpartition(b"/")[0])
        self.add_versions([version_of(put, commit, number, place)])

    def _add_names(self, words: Iterable[tuple[str, int]]) -> None:
        self._database.replace_rows("name_words", sorted(words))

    def _unname(self, path: bytes) -> int | None:
        """Drop the name words of the current file at `path`, and return its document."""
        document: int | None = self._database.value("SELECT document FROM files WHERE path = ?", [path])
        if document is not None:
            statement = "DELETE FROM name_words WHERE word = ? AND document = ?"
            self._database.execute_many(statement, _name_words(path, document))
        return document

    def _supersede(self, path: bytes, number: int, time: int) -> None:
        if self._unname(path) is not None:
            self._database.execute(
                "UPDATE versions SET superseded_by = ?, superseded_at = ? WHERE path = ? AND superseded_by = 0",
                [number, time, path],
            )

    def _move(self, path: bytes, target: bytes, number: int, time: int) -> None:
        if (document := self._unname(path)) is not None:
            self._supersede(target, number, time)
            self.add_renames([records.Rename(document, number, time, path)])
            # The history follows the file.
            self._database.execute("UPDATE versions SET path = ? WHERE document = ?", [target, document])
            self._add_names(_name_words(target, document))
            self.add_directory(target.rpartition(b"/")[0])
            self.touched.add(target)

    def _remove_directory(self, path: bytes) -> None:
        """A directory that still holds something stays."""
        condition, parameters = subtree(path)
        if not any(
            self._database.value(f"SELECT 1 FROM {table} WHERE {condition} AND path != ? LIMIT 1", [*parameters, path])
            for table in ("files", "directories")
        ):
            self._database.execute("DELETE FROM directories WHERE path = ?", [path])
            self._known_directories.discard(path)

    def _relocate(self, change: records.Relocate) -> None:
        content = change.content
        self.loosen({extent.pack for extent in self._extents_of([change.version]).difference(content.extents)})
        self._database.execute(
            "UPDATE versions SET content = ?, problem = ? WHERE id = ?",
            [_encode(content), content.problem, change.version],
        )
        self.touched.update(
            row[0] for row in self._database.rows("SELECT path FROM files WHERE id = ?", [change.version])
        )
        if content.words:
            self._set_detail("words", content.words, change.version)

    def _extents_of(self, versions: Iterable[int]) -> set[records.Extent]:
        rows = self._database.rows_among("SELECT content FROM versions WHERE id IN ({})", versions)
        return {extent for (content,) in rows for extent in _decode_content(content).extents}

    def _set_detail(self, column: str, value: int, version: int | None) -> None:
        self._database.execute("INSERT OR IGNORE INTO details SELECT id, 0, 0 FROM versions WHERE id = ?", [version])
        self._database.execute(f"UPDATE details SET {column} = ? WHERE version = ?", [value, version])

    def _forget(self, commit: records.PruneCommit) -> None:
        database = self._database
        times = [
            *database.rows_among("SELECT max(superseded_at) FROM versions WHERE id IN ({})", commit.forgotten),
            *database.rows('SELECT max(time) FROM renames WHERE "commit" <= ?', [commit.horizon]),
        ]
        until = max(database.setting("forgotten until", int, 0), *(each or 0 for (each,) in times))
        database.set_setting("forgotten until", until)
        self.loosen({extent.pack for extent in self._extents_of(commit.forgotten)})
        database.execute_many("DELETE FROM versions WHERE id = ?", zip(commit.forgotten))
        database.execute_many("DELETE FROM details WHERE version = ?", zip(commit.forgotten))
        database.execute(
            'DELETE FROM renames WHERE "commit" <= ? OR document NOT IN (SELECT document FROM versions)',
            [commit.horizon],
        )
        for (path,) in database.rows("SELECT path FROM directory_modes WHERE path NOT IN directories"):
            condition, parameters = subtree(path)
            if not database.value(f"SELECT 1 FROM versions WHERE {condition} LIMIT 1", parameters):
                database.execute("DELETE FROM directory_modes WHERE path = ?", [path])
