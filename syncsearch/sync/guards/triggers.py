"""Deciding which outgoing changes look like an accident, and are held until the user answers. It does no I/O.

There are two triggers. Anything smaller is an edit, which history can undo.

- Most files vanish. They are counted over an episode, since one `rm -r` may take many passes.
- Five or more files become earlier versions again, old times included, as when a backup is put back.
"""

import posixpath
from collections.abc import Iterable, Mapping, Sequence, Set

from msgspec import Struct

from syncsearch.sync.history import EarlierVersion
from syncsearch.sync.ledger import Entry
from syncsearch.sync.trees import Action, Step, Trees, file_at, is_same
from syncsearch.system import paths

FEWEST_DELETIONS = 20
FEWEST_OLD_VERSIONS = 5
EPISODE_GAP_SECONDS = 3600

HELD_STEPS = (Step.UPLOAD, Step.MOVE_REMOTE, Step.REMOVE_REMOTE)
_LEAVING_STEPS = (Step.MOVE_REMOTE, Step.REMOVE_REMOTE)
_DIRECTORY_STEPS = (Step.ADD_REMOTE_DIRECTORY, Step.REMOVE_REMOTE_DIRECTORY)


class Episode(Struct, frozen=True):
    """A run of deletions, which ends after an hour with none."""

    last_deletion: float = 0.0
    most_files: int = 0  # that the folder had at any of them
    hold: int = 0  # the id of the hold that it led to

    def has_ended(self, now: float) -> bool:
        return abs(now - self.last_deletion) >= EPISODE_GAP_SECONDS

    def is_an_accident(self, deleted: int, left: int) -> bool:
        """Returns whether most files have vanished, given how many the episode deleted and how many are left.

        The folder must also have shrunk by that many, so a program that keeps making and deleting files is no accident.
        """
        return is_most(min(deleted, self.most_files - left), self.most_files)


def is_most(files: int, total: int) -> bool:
    return files >= FEWEST_DELETIONS and 2 * files > total


def repository_of(path: str) -> str:
    """Returns the `.git` directory that the path is below, or "". Git deletes most of its files now and then."""
    above, found, _ = f"/{path}".partition("/.git/")
    return f"{above}/.git".removeprefix("/") if found else ""


def count_outside_git(files: Iterable[str]) -> int:
    return sum(not repository_of(path) for path in files)


def common_directory(files: Iterable[str]) -> str:
    return posixpath.commonpath([paths.parent(path) for path in files])


class Restores:
    """Tells which of a round's changes a backup that was put back would explain."""

    def __init__(self, trees: Trees, entries: Mapping[str, Entry], earlier: Mapping[str, EarlierVersion]) -> None:
        self._trees = trees
        self._entries = entries
        self._earlier = earlier

    def old_versions(self, actions: Sequence[Action], inodes: Mapping[str, int]) -> dict[str, str]:
        """Returns the files that would replace a stored file with exactly an earlier version of it, with its path.

        The two paths differ if the file was renamed after the backup. A file that came from elsewhere in the folder,
        such as a kept `site.old`, was moved there on purpose and is left out.
        """
        base, remote = self._trees.base, self._trees.remote
        leaving = {base[path].document: path for step, path, _ in actions if step in _LEAVING_STEPS}
        found = {}
        for step, path, target in actions:
            arriving = target if step is Step.MOVE_REMOTE else path
            if step in (Step.UPLOAD, Step.MOVE_REMOTE) and (version := self._earlier.get(arriving)):
                stored = arriving if file_at(remote, arriving) else leaving.get(version.document)
                if stored and self._goes_back(arriving, stored):
                    found[arriving] = stored
        if not found:
            return {}
        known = {(entry.stamp.inode, entry.node.identity) for entry in self._entries.values() if entry.stamp.inode}
        return {path: found[path] for path in found if (inodes[path], self._trees.local[path].identity) not in known}

    def explains(self, action: Action) -> bool:
        """Returns whether a backup could have caused the change. New work goes on to the vault beside a hold."""
        step, path, target = action
        if step is Step.MOVE_REMOTE:
            return target in self._earlier
        if step is not Step.UPLOAD:
            return step is Step.REMOVE_REMOTE
        local, base = self._trees.local[path], file_at(self._trees.base, path)
        if base:  # History may have been pruned, and a backup can have a state that was never synced.
            return local.mtime_ns < base.mtime_ns or self._goes_back(path, path)
        return path in self._earlier and self._earlier[path].has_time_of(local)

    def _goes_back(self, path: str, stored: str) -> bool:
        """Returns whether the file at `path` is an earlier version, with its time, than the base at `stored`."""
        version, base, local = self._earlier.get(path), file_at(self._trees.base, stored), self._trees.local[path]
        if not (version and base and version.has_time_of(local)) or is_same(base, local):
            return False
        # An edit that quickly goes back to earlier bytes is near their time too, but it is later than the base.
        return local.mtime_ns < base.mtime_ns or version.mtime_ns == local.mtime_ns != base.mtime_ns


def actions_of_hold(files: Set[str], actions: Sequence[Action]) -> set[Action]:
    """Returns the held files' changes, with those of the directories that came or went with them.

    If `d/a.txt` is held and `d` was deleted, so are the deletions of `d` and of the empty `d/e`, but not that of `f`.
    """
    held = {action for action in actions if action.path in files and action.step in HELD_STEPS}
    above = {directory for action in held for path in action.paths for directory in paths.ancestors(path)}
    for step in _DIRECTORY_STEPS:
        changes = [action for action in actions if action.step is step]
        with_files = {action.path for action in changes} & above
        held.update(action for action in changes if paths.is_within(action.path, with_files))
    return held
