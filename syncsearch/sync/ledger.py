"""What this device last saw the folder and the vault agree on, and what is in the way since."""

import os
from collections.abc import Container, Iterable, Mapping, Sequence, Set
from pathlib import Path
from typing import Any, NamedTuple

from syncsearch.models import Problem, ProblemKind
from syncsearch.sync.disk.platforms import Stamp, stamp_of
from syncsearch.sync.trees import DIRECTORY, Node
from syncsearch.system import paths
from syncsearch.vault.records import Version, version_id
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.database import Database, subtree

_NO_STAMP = Stamp()
_DAY = 86400
_SLICES = 30
_SMALLEST_SLICE = 256 * 1024 * 1024


class Entry(NamedTuple):
    node: Node
    stamp: Stamp = _NO_STAMP
    trusted: bool = False  # an unchanged stamp proves unchanged bytes


DIRECTORY_ENTRY = Entry(DIRECTORY)

Updates = Mapping[str, Entry | None]


class _Intent(NamedTuple):
    after_commit: int
    updates: list[tuple[bytes, Entry | None]]


_NO_INTENT = _Intent(0, [])


def directory_entry(status: os.stat_result) -> Entry:
    """With what stays the same when the directory is renamed."""
    stamp = stamp_of(status)
    return Entry(DIRECTORY, Stamp(mtime_ns=stamp.mtime_ns, inode=stamp.inode))


def node_of(version: Version) -> Node:
    content = version.content
    return Node(content.identity, version.mtime_ns, version.executable, version.document, content.size)


def _entry(row: Sequence[Any]) -> Entry:
    _, identity, mtime_ns, executable, document, size, disk_mtime_ns, ctime_ns, inode, disk_executable, trusted = row
    stamp = Stamp(size, disk_mtime_ns, ctime_ns, inode, disk_executable == 1)
    return Entry(Node(identity, mtime_ns, executable == 1, document, size), stamp, trusted == 1)


class Ledger:
    def __init__(self, database: Database) -> None:
        self._database = database
        database.add_tables(Path(__file__).with_name("schema.sql"))

    def entry(self, path: str) -> Entry | None:
        rows = self._database.rows("SELECT * FROM synced WHERE path = ?", [paths.to_bytes(path)])
        return _entry(rows[0]) if rows else None

    def entries_below(self, root: str) -> dict[str, Entry]:
        condition, parameters = subtree(paths.to_bytes(root))
        rows = self._database.rows(f"SELECT * FROM synced WHERE {condition}", parameters)
        return {paths.from_bytes(row[0]): _entry(row) for row in rows}

    def held_among(self, wanted: Iterable[str]) -> set[str]:
        """Those of the paths that are in the folder."""
        rows = self._database.rows_among("SELECT path FROM synced WHERE path IN ({})", map(paths.to_bytes, wanted))
        return {paths.from_bytes(row[0]) for row in rows}

    def count_files(self) -> int:
        return int(self._database.value("SELECT count(*) FROM synced WHERE identity != ?", [DIRECTORY.identity]))

    def count_online_only(self) -> int:
        return int(self._database.value("SELECT count(*) FROM files WHERE path NOT IN (SELECT path FROM synced)"))

    def update(self, updates: Updates) -> None:
        """None forgets a path. A file that is here is no longer evicted."""
        if not updates:
            return
        kept = {paths.to_bytes(path): entry for path, entry in updates.items() if entry}
        with self._database.transaction():
            self._database.execute_many(
                "DELETE FROM synced WHERE path = ?", [(paths.to_bytes(path),) for path in updates if not updates[path]]
            )
            self._database.replace_rows(
                "synced",
                [
                    (path, node.identity, node.mtime_ns, node.executable, node.document, *stamp, trusted)
                    for path, (node, stamp, trusted) in kept.items()
                ],
            )
            self.unmark_evicted(entry.node.document for entry in kept.values())

    def distrust_stamps(self) -> None:
        """Every file is read again, whatever its timestamps say."""
        self._database.execute("UPDATE synced SET trusted = 0")

    def distrust(self, suspects: Iterable[str]) -> None:
        if rows := [(paths.to_bytes(path),) for path in suspects]:
            self._database.execute_many("UPDATE synced SET trusted = 0 WHERE path = ?", rows)

    def distrust_daily_slice(self, now: float) -> None:
        """Each file's turn comes once a month, or more often in a small folder."""
        since, after = self._database.setting("slice", tuple[float, bytes], (0.0, b""))
        if abs(now - since) < _DAY:
            return
        budget = max(self._database.value("SELECT total(disk_size) FROM synced") / _SLICES, _SMALLEST_SLICE)
        with self._database.transaction():
            if since:  # not on the first day
                due = []
                for path, size in self._database.rows(
                    "SELECT path, disk_size FROM synced WHERE path > ? ORDER BY path", [after]
                ):
                    due.append(paths.from_bytes(path))
                    after, budget = path, budget - size
                    if budget <= 0:
                        break
                else:
                    after = b""
                self.distrust(due)
            self._database.set_setting("slice", (now, after))

    def clear(self) -> None:
        with self._database.transaction():
            self._database.execute("DELETE FROM synced")
            self._database.execute("DELETE FROM synced_modes")
            self._database.execute("DELETE FROM problems")
            self._database.set_setting("intent", _NO_INTENT)

    def intend(self, updates: Updates, after_commit: int) -> None:
        """Written before a commit. Without it, a crash just after would make this device conflict with itself."""
        listed = [(paths.to_bytes(path), entry) for path, entry in updates.items()]
        self._database.set_setting("intent", _Intent(after_commit, listed))

    def fulfil(self, updates: Updates) -> None:
        with self._database.transaction():
            self.update(updates)
            self._database.set_setting("intent", _NO_INTENT)

    def settle_intent(self, catalog: Catalog) -> None:
        """Record the part of an interrupted commit that the log turns out to have."""
        intent = self._database.setting("intent", _Intent, _NO_INTENT)
        if not intent.updates:
            return
        done: dict[str, Entry | None] = {}
        for raw_path, entry in intent.updates:
            path = paths.from_bytes(raw_path)
            if entry is None:
                if not catalog.holds(path):
                    done[path] = None
            elif not entry.node.is_file:
                if catalog.is_directory(raw_path):
                    done[path] = entry
            elif any(_is_outcome(version, entry.node, intent.after_commit) for version in catalog.history(raw_path)):
                done[path] = entry
        self.fulfil(done)

    def evicted(self) -> set[int]:
        return {row[0] for row in self._database.rows("SELECT document FROM evicted")}

    def mark_evicted(self, entries: Mapping[str, Entry]) -> None:
        with self._database.transaction():
            self.update(dict.fromkeys(entries))
            documents = (entry.node.document for entry in entries.values())
            self._database.execute_many("INSERT OR IGNORE INTO evicted VALUES (?)", zip(documents))

    def unmark_evicted(self, documents: Iterable[int]) -> None:
        marked = list(self._database.rows_among("SELECT document FROM evicted WHERE document IN ({})", documents))
        self._database.execute_many("DELETE FROM evicted WHERE document = ?", marked)

    def retyped(self) -> set[int]:
        return {row[0] for row in self._database.rows("SELECT document FROM retyped")}

    def set_retyped(self, documents: Set[int]) -> None:
        if documents != self.retyped():
            with self._database.transaction():
                self._database.execute("DELETE FROM retyped")
                self._database.execute_many("INSERT INTO retyped VALUES (?)", zip(documents))

    def ignored(self) -> list[str]:
        return [paths.from_bytes(row[0]) for row in self._database.rows("SELECT path FROM ignored ORDER BY path")]

    def set_ignored(self, roots: Set[str], found: Iterable[str]) -> None:
        before, now = {path for path in self.ignored() if paths.is_within(path, roots)}, set(found)
        if before != now:
            with self._database.transaction():
                self._database.execute_many(
                    "DELETE FROM ignored WHERE path = ?", zip(map(paths.to_bytes, before - now))
                )
                self._database.replace_rows("ignored", [(paths.to_bytes(path),) for path in now - before])

    def problems(self) -> list[Problem]:
        rows = self._database.rows("SELECT * FROM problems ORDER BY path")
        return [Problem(paths.from_bytes(path), reason, ProblemKind(kind)) for path, reason, kind in rows]

    def drop_problems(self, solved: Container[str]) -> None:
        self.set_problems(problem for problem in self.problems() if problem.path not in solved)

    def set_problems(self, problems: Iterable[Problem]) -> None:
        wanted = sorted(problems, key=lambda problem: paths.to_bytes(problem.path))
        if wanted != self.problems():
            with self._database.transaction():
                self._database.execute("DELETE FROM problems")
                self._database.execute_many(
                    "INSERT OR REPLACE INTO problems VALUES (?, ?, ?)",
                    [(paths.to_bytes(each.path), paths.printable(each.reason), each.kind) for each in wanted],
                )


def _is_outcome(version: Version, node: Node, after_commit: int) -> bool:
    # An older version with the same bytes proves nothing: the commit may have been a failed attempt to go back to it.
    is_fresh = version.id >= version_id(after_commit + 1, 0) or not 0 < version.superseded_by <= after_commit
    return is_fresh and (version.document, version.content.identity) == (node.document, node.identity)
