"""Completing the base before a round is planned, where the ledger alone would mislead the planner.

Each function changes the observation, and none the ledger, the folder or the vault.
"""

from collections.abc import Iterable, Set

import msgspec

from syncsearch.sync.disk.platforms import Stamp
from syncsearch.sync.history import still_stored
from syncsearch.sync.ledger import DIRECTORY_ENTRY, Entry, Ledger
from syncsearch.sync.observer import Observation
from syncsearch.sync.planner import renamed_on_both_sides
from syncsearch.sync.trees import Action, Node, Policy, file_at, is_same
from syncsearch.system import paths
from syncsearch.vault.vault import Vault


def forget_ignored(seen: Observation, policy: Policy, ledger: Ledger) -> None:
    """Drops the rows of ignored paths, so that a file which goes while it is ignored is not deleted afterwards.

    A file's last identity is kept apart. If both sides still have the file when its pattern is removed, that is its
    base again, and an edit that was made meanwhile is an edit and no conflict.
    """
    updates: dict[str, Entry | None] = {}
    for path in seen.entries.keys() - seen.scan.modes.keys():
        node = seen.entries[path].node
        if policy.is_ignored(path, not node.is_file):
            updates[path] = None
            if node.is_file:
                seen.before_ignored[path] = node.identity
    for path, identity in ledger.identities_before_ignored(seen.roots).items():
        if seen.covers(path):
            seen.before_ignored.setdefault(path, None)
            remote = file_at(seen.trees.remote, path)
            if remote and file_at(seen.trees.local, path) and path not in seen.entries:
                updates[path] = base_entry(msgspec.structs.replace(remote, identity=identity))
    seen.correct(updates)


def follow_renames_on_both_sides(seen: Observation, policy: Policy) -> None:
    """Moves the base of each file that both sides renamed to its path in the vault. The folder's name then wins."""
    moves = renamed_on_both_sides(seen.trees, policy)
    seen.correct(dict.fromkeys(moves) | {new: seen.entries[old] for old, new in moves.items()})


def forget_lost_versions(seen: Observation, vault: Vault, files: Set[str]) -> None:
    """Stops treating these files as earlier versions if the store has lost those, since they may be the last copies."""
    earlier = {path: version for path, version in seen.earlier.items() if path in files}
    readable = {version.id for version in still_stored(vault, earlier.values())}
    for path, version in earlier.items():
        if version.id not in readable:
            del seen.earlier[path]


def adopt_old_copy(seen: Observation, joined_at: int, newest_commit: int) -> set[str]:
    """Lets history stand in for the ledger on a device that has just joined. Returns the files that are behind.

    A file that equals an earlier version gets that version as its base. So it follows the vault as if this device had
    merely been switched off: it is replaced, renamed or deleted. A file that history has never seen is the user's work.

    Only the history up to the commit `joined_at` counts. What came later may be this device's own doing: its first pass
    can store a file and send its deletion, and the user can then put the file back.
    """
    behind = {path for path, version in seen.earlier.items() if version.left_at <= joined_at} - seen.entries.keys()
    directories = {directory for path in behind for directory in paths.ancestors(path)}
    if newest_commit == joined_at:
        # The catalog keeps the permission bits of a deleted directory, which shows that it once had an empty one.
        directories |= (seen.scan.directories.keys() & seen.stored_modes.keys()) - seen.trees.remote.keys()
    directories -= seen.entries.keys()
    seen.correct(dict.fromkeys(directories, DIRECTORY_ENTRY) | {path: _as_synced(seen, path) for path in behind})
    return behind


def leave_one_way_files_behind(seen: Observation, *, has_host: bool) -> None:
    """Keeps an earlier version in a one-way folder from pushing a newer one aside in the vault.

    It concerns files that seem to have changed on both sides. Whatever fills the folder may bring a version late,
    after another device has stored the next.
    """
    trees, updates = seen.trees, {}
    for path, version in seen.earlier.items():
        base, local, remote = file_at(trees.base, path), trees.local[path], file_at(trees.remote, path)
        if not remote or is_same(base, remote) or is_same(base, local):
            continue
        # A host that brings an evicted file back may bring an edit which happens to restore earlier bytes.
        is_new_edit = not version.has_time_of(local) if base else has_host and local.mtime_ns > remote.mtime_ns
        if not is_new_edit:
            updates[path] = _as_synced(seen, path)
    seen.correct(updates)


def take_back(seen: Observation, actions: Iterable[Action]) -> set[str]:
    """Makes held changes look like the vault's changes in reverse, which the next round brings. Returns their paths.

    A deleted file loses its base, so it is downloaded like a new one. An earlier version becomes its own base, so it
    is replaced, renamed or deleted. Bytes that the vault has never had get no base, so they are kept.
    """
    updates: dict[str, Entry | None] = {}
    for action in actions:
        for path in action.paths:
            if path in seen.earlier:
                updates[path] = _as_synced(seen, path)
            elif path in seen.scan.directories and path not in seen.trees.remote:
                updates[path] = DIRECTORY_ENTRY
            else:
                updates[path] = None
    seen.correct(updates)
    return set(updates)


def base_entry(node: Node) -> Entry:
    """Returns a row for a base that is not known to be what the folder has."""
    return Entry(node, Stamp(size=node.size))


def _as_synced(seen: Observation, path: str) -> Entry:
    """Returns the row that the file would have if its earlier version had been the last to be synced here."""
    entry = seen.changed[path]
    return entry._replace(node=msgspec.structs.replace(entry.node, document=seen.earlier[path].document))
