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
    """Returns the rows of `name_words` by which a file is found by its name."""
    return [(word, document) for word in keywords(paths.base_name(paths.from_bytes(path)))]


def _row(version: Version) -> tuple[object, ...]:
    """Returns a version's row of the table `versions`. Its mode goes to `details`."""
    *plain_fields, content, _mode = msgspec.structs.astuple(version)
    return *plain_fields, _encode(content), content.size, content.identity, content.problem


def version_of(put: records.Put, commit: records.UpdateCommit, number: int, place: int) -> Version:
    """Returns the version that a put makes, as the change at `place` in commit `number`."""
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
    """Changes the catalog, inside one transaction of the caller's. `touched` gathers the paths that changed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._known_directories: set[bytes] = set()
        self.touched: set[bytes] = set()

    def apply(self, position: Position, commit: records.Commit | None) -> None:
        """Applies a commit, and moves the catalog to its position. None stands for a commit that was lost."""
        match commit:
            case records.UpdateCommit():
                self._database.replace_rows("commit_devices", [(position.number, commit.time, commit.device)])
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
        # Release 1.0 moves only the first of these. That is how its use of this home is noticed later.
        self._database.set_setting("past kept to", position.number)

    def doubt_the_past(self) -> None:
        """Records that all history until now may be incomplete.

        That is so after release 1.0 or a checkpoint of format 1, which keep neither renames nor what was pruned.
        """
        self._database.set_setting("forgotten until", int(time.time()))

    def clear(self) -> None:
        """Empties the catalog."""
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
        self._database.replace_rows("versions", [_row(version) for version in versions])
        details = [(each.id, each.mode, each.content.words) for each in versions if each.mode or each.content.words]
        self._database.replace_rows("details", details)
        current = [version for version in versions if not version.superseded_by]
        self._add_names(word for version in current for word in _name_words(version.path, version.document))

    def set_directory_modes(self, modes: Mapping[bytes, int]) -> None:
        """Records permission bits. They outlast their directory, so that a private one comes back private."""
        self._database.replace_rows("directory_modes", [(path, mode) for path, mode in modes.items() if mode])

    def add_directory(self, path: bytes) -> None:
        """Adds a directory, and all those above it."""
        while path and path not in self._known_directories:
            self._known_directories.add(path)
            self._database.execute("INSERT OR IGNORE INTO directories VALUES (?)", [path])
            path = path.rpartition(b"/")[0]

    def add_renames(self, renames: Iterable[records.Rename]) -> None:
        # Of two moves in one commit, the first has the path from before it.
        statement = "INSERT OR IGNORE INTO renames VALUES (?, ?, ?, ?)"
        self._database.execute_many(statement, map(msgspec.structs.astuple, renames))

    def loosen(self, packs: Iterable[bytes]) -> None:
        """Records that the log has let go of something in these packs, which makes them candidates for pruning."""
        statement = "INSERT OR IGNORE INTO loosened_packs SELECT ?1 WHERE ?1 NOT IN retired_packs"
        self._database.execute_many(statement, zip(packs))

    def retire(self, packs: Sequence[bytes]) -> None:
        """Records that these packs may be deleted, and that no later commit may name them."""
        self._database.replace_rows("retired_packs", list(zip(packs)))
        self._database.execute("DELETE FROM loosened_packs WHERE pack IN retired_packs")

    def _add_all_at_once(self, commit: records.UpdateCommit, number: int) -> bool:
        """Applies a commit that holds only new files, in bulk. Returns False, having done nothing, for any other.

        A first sync's commits are of this kind. Their changes cannot affect each other, so their order does not matter.
        """
        puts = [change for change in commit.changes if isinstance(change, records.Put)]
        for column in ("path", "document"):
            values = {getattr(put, column) for put in puts}
            existing = self._database.rows_among(f"SELECT 1 FROM files WHERE {column} IN ({{}})", values)
            # There are fewer values than changes if a change is no put, or if two puts share a value.
            if len(values) < len(commit.changes) or any(existing):
                return False
        for put in puts:
            self.touched.add(put.path)
            self.add_directory(put.path.rpartition(b"/")[0])
        self.add_versions([version_of(put, commit, number, place) for place, put in enumerate(puts)])
        return True

    def _change(self, change: records.Change, commit: records.UpdateCommit, number: int, place: int) -> None:
        """Applies the change at `place` in commit `number`."""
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

    def _drop_name(self, path: bytes) -> int | None:
        """Drops the name words of the current file at `path`. Returns its document, or None if there is no file."""
        document: int | None = self._database.value("SELECT document FROM files WHERE path = ?", [path])
        if document is not None:
            statement = "DELETE FROM name_words WHERE word = ? AND document = ?"
            self._database.execute_many(statement, _name_words(path, document))
        return document

    def _supersede(self, path: bytes, number: int, time: int) -> None:
        """Makes the current version at a path, if there is one, an earlier version as of this commit."""
        if self._drop_name(path) is not None:
            self._database.execute(
                "UPDATE versions SET superseded_by = ?, superseded_at = ? WHERE path = ? AND superseded_by = 0",
                [number, time, path],
            )

    def _move(self, path: bytes, target: bytes, number: int, time: int) -> None:
        if (document := self._drop_name(path)) is not None:
            self._supersede(target, number, time)
            self.add_renames([records.Rename(document, number, time, path)])
            # The history follows the file.
            self._database.execute("UPDATE versions SET path = ? WHERE document = ?", [target, document])
            self._add_names(_name_words(target, document))
            self.add_directory(target.rpartition(b"/")[0])
            self.touched.add(target)

    def _remove_directory(self, path: bytes) -> None:
        """Removes a directory, unless it still holds something."""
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
        """Sets a version's `mode` or `words`. Does nothing if there is no such version."""
        self._database.execute("INSERT OR IGNORE INTO details SELECT id, 0, 0 FROM versions WHERE id = ?", [version])
        self._database.execute(f"UPDATE details SET {column} = ? WHERE version = ?", [value, version])

    def _forget(self, commit: records.PruneCommit) -> None:
        """Deletes the versions and renames that a prune forgets, and records up to when history is now incomplete."""
        database = self._database
        latest_times = [
            *database.rows_among("SELECT max(superseded_at) FROM versions WHERE id IN ({})", commit.forgotten),
            *database.rows('SELECT max(time) FROM renames WHERE "commit" <= ?', [commit.horizon]),
        ]
        until = database.setting("forgotten until", int, 0)
        database.set_setting("forgotten until", max(until, *(latest or 0 for (latest,) in latest_times)))
        self.loosen({extent.pack for extent in self._extents_of(commit.forgotten)})
        database.execute_many("DELETE FROM versions WHERE id = ?", zip(commit.forgotten))
        database.execute_many("DELETE FROM details WHERE version = ?", zip(commit.forgotten))
        database.execute(
            'DELETE FROM renames WHERE "commit" <= ? OR document NOT IN (SELECT document FROM versions)',
            [commit.horizon],
        )
        # A deleted directory's mode is kept only while a version below it could still be brought back.
        for (path,) in database.rows("SELECT path FROM directory_modes WHERE path NOT IN directories"):
            condition, parameters = subtree(path)
            if not database.value(f"SELECT 1 FROM versions WHERE {condition} LIMIT 1", parameters):
                database.execute("DELETE FROM directory_modes WHERE path = ?", [path])
