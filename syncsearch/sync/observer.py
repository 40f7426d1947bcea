"""Looking at the ledger, the folder and the catalog, to make the planner's three trees.

It covers the whole folder, or only the paths that may have changed. `corrections.py` then completes the base.
"""

import stat
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync import history
from syncsearch.sync.disk.birth import existed_at
from syncsearch.sync.disk.databases import SUFFIXES, owner_of
from syncsearch.sync.disk.faults import problem_from
from syncsearch.sync.disk.folder import Folder, is_recent
from syncsearch.sync.disk.ignore import IGNORE_FILE, Ignore
from syncsearch.sync.disk.platforms import Stamp, is_link
from syncsearch.sync.disk.scanner import Scan, scan
from syncsearch.sync.guards.disks import Disks
from syncsearch.sync.guards.triggers import FEWEST_DELETIONS, is_most
from syncsearch.sync.history import EarlierVersion
from syncsearch.sync.ledger import Entry, Ledger, Updates, directory_entry
from syncsearch.sync.transfers import Transfers
from syncsearch.sync.trees import DIRECTORY, Node, Trees, file_at, is_same
from syncsearch.system import paths
from syncsearch.vault.vault import Vault

# With more paths than this, one scan of the whole folder is quicker.
_MOST_ROOTS = 5000


@dataclass
class Observation:
    """What one round knows, about `roots` and all below them."""

    roots: set[str]
    trees: Trees
    entries: dict[str, Entry]  # the ledger's rows, of which `trees.base` is made
    scan: Scan
    changed: dict[str, Entry]  # the files whose stamps are not the ledger's, as they are now
    earlier: dict[str, EarlierVersion]  # those of them that differ from the vault's file and equal an earlier one
    stored_modes: dict[str, int]  # the permission bits in the vault
    corrections: dict[str, Entry | None] = field(default_factory=dict)
    before_ignored: dict[str, bytes | None] = field(default_factory=dict)  # for `Ledger.update_before_ignored`

    def correct(self, updates: Updates) -> None:
        """Goes on as if the ledger had these rows. It gets them when the round acts."""
        if updates:
            self.corrections |= updates
            self.entries = {path: entry for path, entry in {**self.entries, **updates}.items() if entry}
            self.trees = self.trees._replace(base={path: entry.node for path, entry in self.entries.items()})

    def local_entry(self, path: str) -> Entry:
        """Returns the row that describes the file as it is in the folder now."""
        return self.changed.get(path) or self.entries[path]

    def covers(self, path: str) -> bool:
        """Returns whether this round can tell what is at the path."""
        return paths.is_within(path, self.roots) and not paths.is_within(path, self.trees.unknown)

    def ledger_updates(self) -> Updates:
        """Returns the corrections, and the new stamps of what is unchanged, which spare reading it again."""
        known = self.entries
        directories = {
            path: directory_entry(status)
            for path, status in self.scan.directories.items()
            if path not in self.trees.renamed  # The old stamp shows the rename until it has been committed.
        }
        return self.corrections | {
            path: entry
            for path, entry in (self.changed | directories).items()
            if path in known and entry.node == known[path].node and entry != known[path]
        }


class Observer:
    """Makes the observations of one pass. It remembers what it has hashed, so that no file is read twice."""

    def __init__(
        self, vault: Vault, folder: Folder, ledger: Ledger, transfers: Transfers, report: ProgressCallback
    ) -> None:
        self._vault = vault
        self._folder = folder
        self._ledger = ledger
        self._transfers = transfers
        self._report = report
        self._identities: dict[Stamp, bytes] = {}

    def observe(self, wanted: Set[str], ignore: Ignore, unsettled: Set[str]) -> Observation:
        """Looks at the wanted paths, apart from the unsettled ones, which a program is still writing."""
        roots, found = self._scan(wanted, ignore)
        entries: dict[str, Entry] = {}
        remote: dict[str, Node] = {}
        modes: dict[str, int] = {}
        with self._vault.snapshot():
            for root in roots:
                entries.update(self._ledger.entries_below(root))
                self._read_catalog(root, remote, modes)
        unsynced = self._unsynced(found, ignore, remote)
        found.unknown |= unsettled | self._foreign_journals(entries, remote)
        local = dict.fromkeys(found.directories, DIRECTORY)
        stamps = {}
        for path, stamp in found.files.items():
            entry = entries.get(path)
            if entry and entry.trusted and entry.stamp == stamp:
                local[path] = entry.node
            elif not (unsettled and paths.is_within(path, unsettled)):
                stamps[path] = stamp
        candidates = history.candidates(self._vault.database, stamps)
        to_hash = _worth_hashing(stamps, found, entries, remote) | candidates.keys()
        changed = self._read_changed(stamps, to_hash, found, entries)
        local.update((path, entry.node) for path, entry in changed.items())
        earlier = {
            path: match
            for path in candidates.keys() & changed.keys()
            if not is_same(local[path], remote.get(path))
            and (match := history.best_match(candidates[path], local[path]))
        }
        base = {path: entry.node for path, entry in entries.items()}
        renamed = self._renamed_directories(found, entries) | self._renamed_and_edited(changed, found, entries, remote)
        trees = Trees(base, local, remote, found.unknown, renamed, unsynced)
        return Observation(roots, trees, entries, found, changed, earlier, modes)

    # Where to look

    def _scan(self, wanted: Set[str], ignore: Ignore) -> tuple[set[str], Scan]:
        """Scans the wanted paths, and their files' other hard links, of whose changes no event tells."""
        roots = self._roots(wanted)
        found = scan(self._folder, ignore, roots, Meter(self._report, "Scanning", 0))
        if "" not in roots:
            names = self._ledger.paths_with_inodes({stamp.inode for stamp in found.files.values()})
            if others := {path for path in names if not paths.is_within(path, roots)}:
                roots = self._roots(roots | others)
                found = scan(self._folder, ignore, roots, Meter(self._report, "Scanning", 0))
        for problem in Disks(self._vault, self._folder, self._ledger).away(ignore, found, roots):
            found.leave_out_tree(problem)
        return roots, found

    def _roots(self, wanted: Set[str]) -> set[str]:
        """Widens the paths until all three trees agree on every directory above, which then needs no planning."""
        if "" in wanted or any(path.startswith(IGNORE_FILE) for path in wanted) or len(wanted) > _MOST_ROOTS:
            return {""}
        above = {directory for path in wanted for directory in paths.ancestors(path)}
        roots = {
            *wanted,
            *filter(None, map(owner_of, wanted)),
            *(directory for directory in above if not self._is_directory_everywhere(directory)),
        }
        return {root for root in roots if not paths.is_within(paths.parent(root), roots)}

    def _is_directory_everywhere(self, path: str) -> bool:
        entry = self._ledger.entry(path)
        if not entry or entry.node.is_file or not self._vault.catalog.is_directory(paths.to_bytes(path)):
            return False
        try:
            status = self._folder.status(path)
        except OSError:
            return False
        return status is not None and stat.S_ISDIR(status.st_mode) and not is_link(status)

    # What is there

    def _read_catalog(self, root: str, remote: dict[str, Node], modes: dict[str, int]) -> None:
        """Adds what the vault has at and below `root` to `remote`, and its permission bits to `modes`."""
        catalog, raw_root = self._vault.catalog, paths.to_bytes(root)
        remote.update(dict.fromkeys(map(paths.from_bytes, catalog.directories_below(raw_root)), DIRECTORY))
        modes.update((paths.from_bytes(path), mode) for path, mode in catalog.directory_modes_below(raw_root).items())
        for raw_path, identity, mtime_ns, executable, document, size, mode in catalog.identities_below(raw_root):
            path = paths.from_bytes(raw_path)
            remote[path] = Node(identity, mtime_ns, executable == 1, document, size)
            modes[path] = mode

    def _foreign_journals(self, entries: Mapping[str, Entry], remote: Mapping[str, Node]) -> set[str]:
        """Returns the vault's journal files that must not be put beside a database in this folder.

        Only release 1.0 stores journal files. One that it synced from this folder is left to be deleted.
        """
        return {
            path
            for path in remote
            if path.endswith(SUFFIXES)
            and self._folder.is_journal(path)
            and not (path in entries and is_same(entries[path].node, remote[path]))
        }

    def _unsynced(self, found: Scan, ignore: Ignore, remote: Mapping[str, Node]) -> dict[str, bool]:
        """Returns the ignored paths and links whose directory the vault lacks, since it may have been renamed there."""
        unsynced = {}
        for path in found.unknown:
            if paths.parent(path) in found.directories and paths.parent(path) not in remote:
                try:
                    status = self._folder.status(path)
                except OSError:
                    continue
                if status and (is_link(status) or ignore.covers(path, stat.S_ISDIR(status.st_mode))):
                    unsynced[path] = stat.S_ISDIR(status.st_mode)
        return unsynced

    def _read_changed(
        self, stamps: Mapping[str, Stamp], to_hash: Set[str], found: Scan, entries: Mapping[str, Entry]
    ) -> dict[str, Entry]:
        """Returns a row for each file that is ready to be synced, and leaves the others out of the scan.

        A file that is not hashed gets an identity that equals no other.
        """
        meter = Meter(self._report, "Comparing", sum(stamps[path].size for path in to_hash), "bytes")
        changed = {}
        for path, stamp in stamps.items():
            before = entries.get(path)
            identity, trusted = b"unread " + paths.to_bytes(path), not is_recent(stamp)
            try:
                if not (before and stamp.has_size_and_mtime_of(before.stamp)):
                    self._transfers.busy.require_ready(self._folder, path, stamp)
                if path in to_hash and not self._transfers.is_uploading(path):
                    stamp, identity, trusted = self._hash(path, stamp, meter)
                    meter.advance(stamp.size)
            except OSError as error:
                found.leave_out(path, problem_from(path, error))
                continue
            changed[path] = Entry(local_node(identity, stamp, before), stamp, trusted)
        return changed

    def _hash(self, path: str, stamp: Stamp, meter: Meter) -> tuple[Stamp, bytes, bool]:
        """Returns the file's stamp when it was read, its identity, and whether that stamp can be trusted."""
        if stamp.inode and stamp in self._identities:  # Without inodes, two files can share a stamp.
            return stamp, self._identities[stamp], True
        could_trust = self._folder.can_trust(path, stamp)
        stamp_when_read, identity = self._transfers.busy.identify(self._folder, path, lambda: meter.advance(0))
        trusted = stamp_when_read == stamp and could_trust
        if trusted:
            self._identities[stamp] = identity
        return stamp_when_read, identity, trusted

    # What the inodes show. A disk soon gives a deleted file's inode to a new file, so its birth time has to agree.

    def _renamed_directories(self, found: Scan, entries: Mapping[str, Entry]) -> dict[str, str]:
        """Returns the new path of each directory whose inode shows under a new name.

        Nothing else shows the rename of one whose files are all online-only, or whose old name is in use again.
        """
        new = {
            directory_entry(each).stamp.inode: path for path, each in found.directories.items() if path not in entries
        }
        if not new:
            return {}
        renamed = {}
        for path, (node, stamp, _) in entries.items():
            if node.is_file or not stamp.inode or not (target := new.get(stamp.inode)):
                continue
            if path in found.files or paths.is_within(path, found.unknown):
                continue
            is_untouched = directory_entry(found.directories[target]).stamp == stamp
            if is_untouched or existed_at(self._folder.native(target), stamp.mtime_ns):
                renamed[path] = target
        return renamed

    def _renamed_and_edited(
        self, changed: Mapping[str, Entry], found: Scan, entries: Mapping[str, Entry], remote: Mapping[str, Node]
    ) -> dict[str, str]:
        """Returns the new path of each missing file whose inode shows under a new name, with other bytes.

        If the vault's file has changed too, the two stay apart. The new name may be that of a conflict copy.
        """
        new = {entry.stamp.inode: path for path, entry in changed.items() if path not in entries and entry.stamp.inode}
        if not new:
            return {}
        renamed = {}
        for path in entries.keys() - found.files.keys():
            node, stamp, _ = entries[path]
            target = new.get(stamp.inode)
            if not (target and node.is_file and is_same(node, remote.get(path))) or is_same(node, changed[target].node):
                continue
            if existed_at(self._folder.native(target), stamp.ctime_ns):
                renamed[path] = target
        # Ransomware does this to most files. They count as deleted, so that the deletions are held.
        if len(renamed) >= FEWEST_DELETIONS and is_most(len(renamed), self._ledger.count_files(outside_git=True)):
            return {}
        return renamed


def _worth_hashing(
    stamps: Mapping[str, Stamp], found: Scan, entries: Mapping[str, Entry], remote: Mapping[str, Node]
) -> set[str]:
    """Returns the changed files whose size lets them equal a known file. The rest are read once, on their way up."""
    if not stamps:
        return set()
    vacated = (entries.keys() - found.files.keys()) | (entries.keys() & stamps.keys())
    sizes = {entries[path].node.size for path in vacated if entries[path].node.is_file}
    return {
        path
        for path, stamp in stamps.items()
        if stamp.size in sizes or ((stored := file_at(remote, path)) and stored.size == stamp.size)
    }


def local_node(identity: bytes, stamp: Stamp, before: Entry | None) -> Node:
    """Returns the node for a file in the folder, given its row in the ledger.

    A disk may round an mtime or have no executable bit, so what has not changed on it keeps the vault's value.
    """
    if before is None or not before.node.is_file:
        return Node(identity, stamp.mtime_ns, stamp.executable, 0, stamp.size)
    return Node(
        identity,
        before.node.mtime_ns if stamp.mtime_ns == before.stamp.mtime_ns else stamp.mtime_ns,
        before.node.executable if stamp.executable == before.stamp.executable else stamp.executable,
        before.node.document,
        stamp.size,
    )
