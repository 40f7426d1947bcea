"""Gathering the planner's three trees, for the whole folder or for the paths that may have changed."""

import stat
from collections.abc import Callable, Set
from dataclasses import dataclass, field

from syncsearch.models import Problem, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.disk.databases import SUFFIXES, owner_of
from syncsearch.sync.disk.faults import problem_from
from syncsearch.sync.disk.folder import Folder, is_recent
from syncsearch.sync.disk.ignore import IGNORE_FILE, Ignore
from syncsearch.sync.disk.platforms import Stamp, is_link
from syncsearch.sync.disk.scanner import Scan, scan
from syncsearch.sync.ledger import Entry, Ledger, Updates, directory_entry
from syncsearch.sync.trees import DIRECTORY, Node, Trees
from syncsearch.system import paths
from syncsearch.vault.history.replica import Replica

_MOST_ROOTS = 5000


@dataclass
class Observation:
    roots: set[str]
    trees: Trees
    entries: dict[str, Entry]
    scan: Scan
    seen: dict[str, Entry]  # the files that had to be read, as they were then
    stored_modes: dict[str, int]
    corrections: dict[str, Entry | None] = field(default_factory=dict)

    def correct(self, updates: Updates) -> None:
        """Go on as if the ledger had said this."""
        self.corrections |= updates
        self.entries = {path: entry for path, entry in {**self.entries, **updates}.items() if entry}
        self.trees = self.trees._replace(base={path: entry.node for path, entry in self.entries.items()})

    def note_identified(self, files: dict[str, Entry]) -> None:
        self.seen.update(files)
        self.trees = self.trees._replace(local={**self.trees.local, **{path: files[path].node for path in files}})

    def local_entry(self, path: str) -> Entry:
        return self.seen.get(path) or self.entries[path]

    def refreshed(self) -> Updates:
        """For the ledger: the corrections, and new stamps for what is unchanged, which spare reading it again."""
        known = self.entries
        directories = {path: directory_entry(status) for path, status in self.scan.directories.items()}
        return self.corrections | {
            path: entry
            for path, entry in (self.seen | directories).items()
            if path in known and entry.node == known[path].node and entry != known[path]
        }

    @property
    def problems(self) -> list[Problem]:
        return self.scan.problems


class Observer:
    """Lives for one pass, over which it reads no file twice."""

    def __init__(
        self,
        folder: Folder,
        ledger: Ledger,
        replica: Replica,
        report: ProgressCallback,
        disks_away: Callable[[Ignore, Scan, Set[str]], list[Problem]],
    ) -> None:
        self._folder = folder
        self._ledger = ledger
        self._catalog = replica.catalog
        self._catalog_lock = replica.lock
        self._report = report
        self._disks_away = disks_away
        self._identities: dict[Stamp, bytes] = {}

    def observe(self, wanted: Set[str], ignore: Ignore, unsettled: Set[str]) -> Observation:
        roots = self._roots(wanted)
        found = scan(self._folder, ignore, roots, Meter(self._report, "Scanning", 0))
        for problem in self._disks_away(ignore, found, roots):
            found.leave_out_tree(problem)
        entries: dict[str, Entry] = {}
        remote: dict[str, Node] = {}
        modes: dict[str, int] = {}
        with self._catalog_lock:
            for root in roots:
                entries.update(self._ledger.entries_below(root))
                self._read_catalog(paths.to_bytes(root), remote, modes)
        # Release 1.0 stores journal files. One that came from here is deleted, and no other is put beside a database.
        for path in [path for path in remote if path.endswith(SUFFIXES) and self._folder.is_journal(path)]:
            if path not in entries or entries[path].node.identity != remote[path].identity:
                found.unknown.add(path)
        base = {path: entry.node for path, entry in entries.items()}
        local = dict.fromkeys(found.directories, DIRECTORY)
        changed = []
        found.unknown |= unsettled
        for path, stamp in found.files.items():
            entry = entries.get(path)
            if entry and entry.trusted and entry.stamp == stamp:
                local[path] = entry.node
            elif not (unsettled and paths.is_within(path, unsettled)):
                changed.append(path)
        seen = self._look_closer(changed, found, entries, remote)
        local.update((path, entry.node) for path, entry in seen.items())
        trees = Trees(base, local, remote, found.unknown, _renamed_directories(found, entries))
        return Observation(roots, trees, entries, found, seen, modes)

    def _roots(self, wanted: Set[str]) -> set[str]:
        """Widened until all three trees agree on every directory above, so the planner need not see those."""
        if "" in wanted or any(path.startswith(IGNORE_FILE) for path in wanted) or len(wanted) > _MOST_ROOTS:
            return {""}
        above = {directory for path in wanted for directory in paths.ancestors(path)}
        roots = {
            *wanted,
            *filter(None, map(owner_of, wanted)),
            *(directory for directory in above if not self._is_settled_directory(directory)),
        }
        return {root for root in roots if not paths.is_within(paths.parent(root), roots)}

    def _is_settled_directory(self, path: str) -> bool:
        entry = self._ledger.entry(path)
        if not entry or entry.node.is_file or not self._catalog.is_directory(paths.to_bytes(path)):
            return False
        try:
            status = self._folder.status(path)
        except OSError:
            return False
        return status is not None and stat.S_ISDIR(status.st_mode) and not is_link(status)

    def _read_catalog(self, root: bytes, remote: dict[str, Node], modes: dict[str, int]) -> None:
        remote.update(dict.fromkeys(map(paths.from_bytes, self._catalog.directories_below(root)), DIRECTORY))
        modes.update((paths.from_bytes(path), mode) for path, mode in self._catalog.directory_modes_below(root).items())
        for raw_path, identity, mtime_ns, executable, document, size, mode in self._catalog.identities_below(root):
            path = paths.from_bytes(raw_path)
            remote[path], modes[path] = Node(identity, mtime_ns, executable == 1, document, size), mode

    def _look_closer(
        self, changed: list[str], found: Scan, entries: dict[str, Entry], remote: dict[str, Node]
    ) -> dict[str, Entry]:
        """Only a file that could equal a known one is hashed here. The rest are read once, on their way up."""
        if not changed:
            return {}
        left = (entries.keys() - found.files.keys()) | (entries.keys() & changed)
        gone = {entries[path].node.size for path in left if entries[path].node.is_file}

        def could_be_known(path: str) -> bool:
            size = found.files[path][0]
            others = (remote.get(path), entries[path].node if path in entries else None)
            return size in gone or any(node and node.is_file and node.size == size for node in others)

        to_hash = set(filter(could_be_known, changed))
        meter = Meter(self._report, "Comparing", sum(found.files[path][0] for path in to_hash), "bytes")
        seen = {}
        for path in changed:
            stamp, identity = found.files[path], b"unread " + paths.to_bytes(path)
            trusted = not is_recent(stamp)
            if path in to_hash:
                try:
                    stamp, identity, trusted = self._identify(path, stamp)
                except OSError as error:
                    found.leave_out(path, problem_from(path, error))
                    continue
                meter.advance(stamp.size)
            seen[path] = Entry(local_node(identity, stamp, entries.get(path)), stamp, trusted)
        return seen

    def _identify(self, path: str, stamp: Stamp) -> tuple[Stamp, bytes, bool]:
        # Without inodes, two files can share a stamp.
        if identity := stamp.inode and self._identities.get(stamp):
            return stamp, identity, True
        was_recent = is_recent(stamp)
        stamp_when_read, identity = self._folder.identify(path)
        if trusted := stamp_when_read == stamp and not was_recent:
            self._identities[stamp] = identity
        return stamp_when_read, identity, trusted


def _renamed_directories(found: Scan, entries: dict[str, Entry]) -> dict[str, str]:
    """One whose files are all online-only shows its rename in no other way."""
    new = {directory_entry(status): path for path, status in found.directories.items() if path not in entries}
    return {
        path: new[entry]
        for path, entry in (entries.items() if new else ())
        if entry in new and entry.stamp.inode and path not in found.modes and not paths.is_within(path, found.unknown)
    }


def local_node(identity: bytes, stamp: Stamp, before: Entry | None) -> Node:
    """A disk may round an mtime or have no executable bit. What has not changed on it keeps the vault's value."""
    size, mtime_ns, executable = stamp.size, stamp.mtime_ns, stamp.executable
    if before is None or not before.node.is_file:
        return Node(identity, mtime_ns, executable, 0, size)
    return Node(
        identity,
        before.node.mtime_ns if mtime_ns == before.stamp.mtime_ns else mtime_ns,
        before.node.executable if executable == before.stamp.executable else executable,
        before.node.document,
        size,
    )
