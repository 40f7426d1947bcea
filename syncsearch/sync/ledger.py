"""The ledger: a row for each path, as it was when the folder and the vault last agreed on it.

The planner compares both sides with these rows to see which has changed. A row has the file's identity, which is a
digest of its bytes; its document, which is the vault's id for it through edits and renames; and its stamp on disk. A
file in the vault that has no row is online-only.

The same class keeps the lists that go with the rows: evicted files, ignored paths, and the last pass's problems.
"""

import os
from collections.abc import Container, Iterable, Mapping, Sequence, Set
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from syncsearch.models import Problem, ProblemKind
from syncsearch.models.holds import Waiting
from syncsearch.sync.disk.platforms import Stamp, stamp_of
from syncsearch.sync.trees import DIRECTORY, Node
from syncsearch.system import paths
from syncsearch.vault.records import Version, version_id
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.database import Database, subtree

_NO_STAMP = Stamp()
_DAY = 86400
_DAYS_TO_READ_ALL = 30
_FEWEST_BYTES_A_DAY = 256 * 1024 * 1024
# The paths of which this device has a copy. An ignored file has no row, but is still in the folder.
_PATHS_ON_THIS_DEVICE = "SELECT path FROM synced UNION ALL SELECT path FROM before_ignored"
# The same test as `guards.triggers.repository_of`.
_OUTSIDE_GIT = "instr('/' || CAST(path AS TEXT), '/.git/') = 0"


class Entry(NamedTuple):
    """One row of the ledger: the file as the vault has it, and its stamp in the folder at that time."""

    node: Node
    stamp: Stamp = _NO_STAMP
    trusted: bool = False  # whether an unchanged stamp proves unchanged bytes


DIRECTORY_ENTRY = Entry(DIRECTORY)

Updates = Mapping[str, Entry | None]  # None drops the path's row


class FreshStart(Enum):
    """Why the ledger is empty or in doubt. It lasts until a pass has covered the whole folder."""

    NONE = "none"
    JOINED = "joined"  # the device is new to the vault
    MISMATCH = "mismatch"  # the folder, the home or the store is not the one that was last synced
    COPIED = "copied"  # an up-to-date copy has replaced the folder: the rows stay, but the copy may lack files


class _Intent(NamedTuple):
    """What the ledger is to record if the commit that is being made succeeds."""

    previous_commit: int  # the number of the log's last commit before this one was tried
    updates: list[tuple[bytes, Entry | None]]


_NO_INTENT = _Intent(0, [])


def directory_entry(status: os.stat_result) -> Entry:
    """Returns a directory's row. Its stamp has only what stays the same when the directory is renamed."""
    stamp = stamp_of(status)
    return Entry(DIRECTORY, Stamp(mtime_ns=stamp.mtime_ns, inode=stamp.inode))


def node_of(version: Version) -> Node:
    content = version.content
    return Node(content.identity, version.mtime_ns, version.executable, version.document, content.size)


def _entry(row: Sequence[Any]) -> Entry:
    """Decodes a row of `synced`: the path, four columns from the vault, five from the disk, and the trust."""
    identity, mtime_ns, executable, document = row[1:5]
    size, disk_mtime_ns, ctime_ns, inode, disk_executable, trusted = row[5:]
    stamp = Stamp(size, disk_mtime_ns, ctime_ns, inode, disk_executable == 1)
    return Entry(Node(identity, mtime_ns, executable == 1, document, size), stamp, trusted == 1)


class Ledger:
    """Reads and writes the tables of `schema.sql`. A call that would change nothing writes nothing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        database.add_tables(Path(__file__).with_name("schema.sql"))

    # Rows

    def entry(self, path: str) -> Entry | None:
        rows = self._database.rows("SELECT * FROM synced WHERE path = ?", [paths.to_bytes(path)])
        return _entry(rows[0]) if rows else None

    def entries_below(self, root: str) -> dict[str, Entry]:
        """Returns the rows of `root` and of all below it."""
        condition, parameters = subtree(paths.to_bytes(root))
        rows = self._database.rows(f"SELECT * FROM synced WHERE {condition}", parameters)
        return {paths.from_bytes(row[0]): _entry(row) for row in rows}

    def held_among(self, wanted: Iterable[str]) -> set[str]:
        """Returns those of the paths that are in the folder, and not online-only. It has nothing to do with holds."""
        rows = self._database.rows_among(
            f"SELECT path FROM ({_PATHS_ON_THIS_DEVICE}) WHERE path IN ({{}})", map(paths.to_bytes, wanted)
        )
        return {paths.from_bytes(path) for (path,) in rows}

    def paths_with_inodes(self, inodes: Set[int]) -> set[str]:
        """Returns the paths whose rows have these inodes. Inode 0 means that the disk has none, and never matches."""
        rows = self._database.rows_among("SELECT path FROM synced WHERE disk_inode IN ({})", inodes - {0})
        return {paths.from_bytes(path) for (path,) in rows}

    def count_files(self, *, outside_git: bool = False) -> int:
        """Counts the synced files. Holds leave out those below `.git`, most of which git deletes now and then."""
        condition = f"identity != ? AND {_OUTSIDE_GIT}" if outside_git else "identity != ?"
        return int(self._database.value(f"SELECT count(*) FROM synced WHERE {condition}", [DIRECTORY.identity]))

    def count_online_only(self) -> int:
        absent = "path NOT IN (SELECT path FROM synced) AND path NOT IN (SELECT path FROM before_ignored)"
        return int(self._database.value(f"SELECT count(*) FROM files WHERE {absent}"))

    def update(self, updates: Updates) -> None:
        """Writes and drops rows. A file that gets a row is no longer evicted."""
        if not updates:
            return
        dropped = [(paths.to_bytes(path),) for path, entry in updates.items() if entry is None]
        kept = {paths.to_bytes(path): entry for path, entry in updates.items() if entry}
        rows = [
            (path, node.identity, node.mtime_ns, node.executable, node.document, *stamp, trusted)
            for path, (node, stamp, trusted) in kept.items()
        ]
        with self._database.transaction():
            self._database.execute_many("DELETE FROM synced WHERE path = ?", dropped)
            self._database.replace_rows("synced", rows)
            self.unmark_evicted(entry.node.document for entry in kept.values())

    def clear(self, why: FreshStart = FreshStart.MISMATCH) -> None:
        """Forgets all that was synced, so that the next pass takes nothing for deleted or edited."""
        with self._database.transaction():
            for table in ("synced", "synced_modes", "problems", "before_ignored"):
                self._database.execute(f"DELETE FROM {table}")
            self._database.set_setting("intent", _NO_INTENT)
            self._database.set_setting("fresh start", why)
            self._database.set_setting("first pass at", 0)

    @property
    def first_pass_at(self) -> int | None:
        """The number of the log's last commit when the first pass after joining began, or None before that pass."""
        return self._database.setting("first pass at", int, 0) or None

    def note_first_pass(self, commit: int) -> None:
        if self.fresh_start is FreshStart.JOINED and self.first_pass_at is None:
            self._database.set_setting("first pass at", commit)

    @property
    def fresh_start(self) -> FreshStart:
        return self._database.setting("fresh start", FreshStart, FreshStart.NONE)

    def set_fresh_start(self, why: FreshStart) -> None:
        if self.fresh_start is not why:
            self._database.set_setting("fresh start", why)

    # Stamps

    def distrust_stamps(self) -> None:
        """Has the next pass read every file again, whatever its stamp says."""
        self._database.execute("UPDATE synced SET trusted = 0")

    def distrust(self, suspects: Iterable[str]) -> None:
        """Has the next pass read these files again, whatever their stamps say."""
        if rows := [(paths.to_bytes(path),) for path in suspects]:
            self._database.execute_many("UPDATE synced SET trusted = 0 WHERE path = ?", rows)

    def distrust_daily_slice(self, now: float) -> None:
        """Has the next pass read a thirtieth of the folder again, once a day and in the order of the paths.

        A few changes move no timestamp, such as a write through a memory map. This finds them within a month.
        """
        last_time, last_path = self._database.setting("slice", tuple[float, bytes], (0.0, b""))
        if abs(now - last_time) < _DAY:
            return
        with self._database.transaction():
            if last_time:  # On the first day every file has just been read.
                last_path = self._distrust_slice_after(last_path)
            self._database.set_setting("slice", (now, last_path))

    def _distrust_slice_after(self, last_path: bytes) -> bytes:
        """Distrusts a day's share of the files. Returns the path to go on after, which is empty to start over."""
        total = self._database.value("SELECT total(disk_size) FROM synced")
        budget, due = max(total / _DAYS_TO_READ_ALL, _FEWEST_BYTES_A_DAY), []
        rows = self._database.rows("SELECT path, disk_size FROM synced WHERE path > ? ORDER BY path", [last_path])
        for path, size in rows:
            due.append(paths.from_bytes(path))
            budget -= size
            if budget <= 0:
                break
        self.distrust(due)
        return paths.to_bytes(due[-1]) if budget <= 0 else b""

    # Commits

    def intend(self, updates: Updates, previous_commit: int) -> None:
        """Saves what a commit is about to make true. Without it, a crash just after would make a conflict."""
        listed = [(paths.to_bytes(path), entry) for path, entry in updates.items()]
        self._database.set_setting("intent", _Intent(previous_commit, listed))

    def fulfil(self, updates: Updates) -> None:
        """Records what the commit did make true, in place of the intent."""
        with self._database.transaction():
            self.update(updates)
            self._database.set_setting("intent", _NO_INTENT)

    def settle_intent(self, catalog: Catalog) -> None:
        """Records the part of an interrupted commit that the log turns out to have."""
        intent = self._database.setting("intent", _Intent, _NO_INTENT)
        if not intent.updates:
            return
        done: dict[str, Entry | None] = {}
        for raw_path, entry in intent.updates:
            path = paths.from_bytes(raw_path)
            if entry is None:
                is_done = not catalog.holds(path)
            elif not entry.node.is_file:
                is_done = catalog.is_directory(raw_path)
            else:
                is_done = any(
                    _shows_success(each, entry.node, intent.previous_commit) for each in catalog.history(raw_path)
                )
            if is_done:
                done[path] = entry
        self.fulfil(done)

    # Evicted files

    def evicted(self) -> set[int]:
        """Returns the documents that the user made online-only."""
        return {document for (document,) in self._database.rows("SELECT document FROM evicted")}

    def mark_evicted(self, entries: Mapping[str, Entry]) -> None:
        """Drops the files' rows, and keeps them from being downloaded again."""
        with self._database.transaction():
            self.update(dict.fromkeys(entries))
            self._delete_paths("before_ignored", entries)
            documents = [(entry.node.document,) for entry in entries.values()]
            self._database.execute_many("INSERT OR IGNORE INTO evicted VALUES (?)", documents)

    def unmark_evicted(self, documents: Iterable[int]) -> None:
        marked = list(self._database.rows_among("SELECT document FROM evicted WHERE document IN ({})", documents))
        self._database.execute_many("DELETE FROM evicted WHERE document = ?", marked)

    # Ignored files

    def ignored(self) -> list[str]:
        """Returns the ignored paths that the last scans met."""
        return [paths.from_bytes(path) for (path,) in self._database.rows("SELECT path FROM ignored ORDER BY path")]

    def set_ignored(self, roots: Set[str], found: Iterable[str]) -> None:
        """Replaces the ignored paths within `roots`."""
        before, now = {path for path in self.ignored() if paths.is_within(path, roots)}, set(found)
        if before != now:
            with self._database.transaction():
                self._delete_paths("ignored", before - now)
                self._database.replace_rows("ignored", [(paths.to_bytes(path),) for path in now - before])

    def identities_before_ignored(self, roots: Iterable[str]) -> dict[str, bytes]:
        """Returns the identity that each file within `roots` was last synced with, before a pattern ignored it."""
        if not self._database.value("SELECT 1 FROM before_ignored LIMIT 1"):
            return {}
        found: dict[str, bytes] = {}
        for root in roots:
            condition, parameters = subtree(paths.to_bytes(root))
            rows = self._database.rows(f"SELECT * FROM before_ignored WHERE {condition}", parameters)
            found.update((paths.from_bytes(path), identity) for path, identity in rows)
        return found

    def update_before_ignored(self, identities: Mapping[str, bytes | None]) -> None:
        """Writes the rows that `identities_before_ignored` reads. None drops one."""
        if identities:
            with self._database.transaction():
                self._delete_paths("before_ignored", identities)
                rows = [(paths.to_bytes(path), identity) for path, identity in identities.items() if identity]
                self._database.replace_rows("before_ignored", rows)

    # Problems

    def problems(self) -> list[Problem]:
        """Returns what the last pass over each path had to say of it."""
        rows = self._database.rows("SELECT * FROM problems ORDER BY path")
        return [Problem(paths.from_bytes(path), reason, ProblemKind(kind)) for path, reason, kind in rows]

    def waiting(self) -> list[Waiting]:
        """Returns the problems that leave a path unsynced, each with the file's size."""
        rows = self._database.rows(
            "SELECT path, coalesce(size, 0), reason, kind FROM problems LEFT JOIN problem_sizes USING (path)"
            " WHERE kind != ? ORDER BY path",
            [ProblemKind.SKIPPED],
        )
        return [Waiting(paths.from_bytes(path), size, reason, ProblemKind(kind)) for path, size, reason, kind in rows]

    def drop_problems(self, solved: Container[str]) -> None:
        self.set_problems((problem for problem in self.problems() if problem.path not in solved), {})

    def set_problems(self, problems: Iterable[Problem], sizes: Mapping[str, int]) -> None:
        """Replaces all problems. A path that is not in `sizes` keeps the size that it had."""
        wanted = sorted(problems, key=lambda problem: paths.to_bytes(problem.path))
        known = dict(self._database.rows("SELECT * FROM problem_sizes"))
        new_sizes = [(paths.to_bytes(each.path), sizes[each.path]) for each in wanted if each.path in sizes]
        if wanted == self.problems() and all(known.get(path) == size for path, size in new_sizes):
            return
        with self._database.transaction():
            self._database.execute("DELETE FROM problems")
            self._database.execute_many(
                "INSERT OR REPLACE INTO problems VALUES (?, ?, ?)",
                [(paths.to_bytes(each.path), paths.printable(each.reason), each.kind) for each in wanted],
            )
            self._database.replace_rows("problem_sizes", new_sizes)
            self._database.execute("DELETE FROM problem_sizes WHERE path NOT IN (SELECT path FROM problems)")

    def _delete_paths(self, table: str, gone: Iterable[str]) -> None:
        self._database.execute_many(f"DELETE FROM {table} WHERE path = ?", [(paths.to_bytes(path),) for path in gone])


def _shows_success(version: Version, node: Node, previous_commit: int) -> bool:
    """Returns whether a version in the catalog shows that an interrupted commit stored the node.

    Say a file had the bytes A and then B, and the interrupted commit was to store A again. The history has a version
    with A whether or not that commit succeeded. So a version counts only if it had not been replaced beforehand.
    """
    was_stored_earlier = version.id < version_id(previous_commit + 1, 0)
    was_replaced_earlier = 0 < version.superseded_by <= previous_commit
    if was_stored_earlier and was_replaced_earlier:
        return False
    return version.document == node.document and version.content.identity == node.identity
