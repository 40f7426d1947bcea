"""Deciding what one round does. The planner takes three trees and returns actions, and does no I/O.

The base is what the folder (local) and the vault (remote) last agreed on. Comparing each side with the base shows
which side has changed, and that change is copied to the other. With letters for a file's bytes:

    path        base  local  remote  actions
    notes.txt   A     B      A       UPLOAD                 edited here
    todo.txt    A     A      -       REMOVE_LOCAL           deleted on another device
    song.mp3    -     -      A       DOWNLOAD               new there; nothing if it is to be online-only
    memo.txt    A     -      B       DOWNLOAD               an edit beats a deletion
    plan.txt    A     B      C       SET_ASIDE_LOCAL, WAIT  edited on both sides

No action needs another of its round to have succeeded, so any may fail without harm. Where a name has to be cleared
first, the path waits. Above, the round only renames `plan.txt` to `plan (conflict from …).txt`. The next round finds
`plan.txt` as it would `memo.txt`, and the conflict copy as a new file, so it downloads one and uploads the other.

In doubt both sides are kept. The vault's file keeps the name, and so does a directory against a file, unless it is
online-only. Renames are paired first, in `renames.py`, and the rules here apply to the paths that are left.
"""

from collections.abc import Iterator

from syncsearch.sync.disk.ignore import IGNORE_FILE
from syncsearch.sync.renames import Renames
from syncsearch.sync.trees import (
    Action,
    Node,
    Policy,
    Step,
    Trees,
    file_at,
    is_below_a_file,
    is_directory_at,
    is_same,
)
from syncsearch.system import paths


def plan(trees: Trees, policy: Policy) -> list[Action]:
    """Returns one round's actions. A directory's action comes before those of the directories in it."""
    return _Planner(trees, policy).actions()


def renamed_on_both_sides(trees: Trees, policy: Policy) -> dict[str, str]:
    """Returns the vault's new path for each file of the base that was renamed both there and in the folder.

    The observer moves those files' base to that path. What is left to plan is then a rename in the folder alone.
    """
    if all(file_at(trees.local, path) for path in trees.base.keys() - trees.remote.keys() if file_at(trees.base, path)):
        return {}
    return Renames(trees, policy, _Planner(trees, policy).differing).on_both_sides()


class _Planner:
    def __init__(self, trees: Trees, policy: Policy) -> None:
        self._trees = trees
        self._base, self._local, self._remote = trees.base, trees.local, trees.remote
        self._policy = policy
        self.differing: list[str] = []  # the paths to plan, sorted
        self._ignored: list[str] = []
        # Directories with something below them that must not go, even if the other side removed the directory.
        self._needed_locally = {directory for path in trees.unknown for directory in paths.ancestors(path)}
        self._needed_remotely: set[str] = set()
        self._has_remote_children: set[str] = set()
        self._local_documents: set[int] = set()
        for path in sorted(self._unequal_paths()):
            self._classify(path)

    def _unequal_paths(self) -> Iterator[str]:
        base, local, remote = self._base, self._local, self._remote
        yield from (path for path, node in base.items() if not node == local.get(path) == remote.get(path))
        yield from (local.keys() | remote.keys()) - base.keys()

    def _classify(self, path: str) -> None:
        """Notes whether a path is to be planned, and what it means for the directories above it."""
        base, local, remote = self._base.get(path), self._local.get(path), self._remote.get(path)
        is_directory = not (local or remote or self._base[path]).is_file
        is_left_alone = True
        if not (self._trees.unknown and paths.is_within(path, self._trees.unknown)):
            is_left_alone = self._policy.is_ignored(path, is_directory)
            (self._ignored if is_left_alone else self.differing).append(path)
        if base:
            self._local_documents.add(base.document)
        if local and not is_same(local, base):
            self._needed_locally.update(paths.ancestors(path))
        if remote:
            self._has_remote_children.add(paths.parent(path))
            if is_left_alone or not is_same(remote, base):
                self._needed_remotely.update(paths.ancestors(path))

    def actions(self) -> list[Action]:
        respellings = list(self._respelled_directories())
        differing = self.differing
        if respelled := {path for action in respellings for path in action.paths}:
            differing = [path for path in differing if not paths.is_within(path, respelled)]
        moves = Renames(self._trees, self._policy, differing).actions(self._ignored)
        moved = {path for action in moves for path in action.paths}
        others = [Action(step, path) for path in differing if path not in moved for step in self._steps(path)]
        return respellings + moves + others

    def _respelled_directories(self) -> Iterator[Action]:
        """Yields a rename for each directory whose name the vault now spells in another case.

        Where the disk ignores case, `Tax` cannot become `tax` by moving its files across.
        """
        fold = self._policy.fold
        if not fold or self._policy.one_way:
            return
        left_the_vault = {
            (paths.parent(path), fold(path)): path
            for path in self.differing
            if is_directory_at(self._base, path) and is_directory_at(self._local, path) and path not in self._remote
        }
        for path in self.differing:
            is_new = is_directory_at(self._remote, path) and path not in self._local and path not in self._base
            if is_new and (old := left_the_vault.pop((paths.parent(path), fold(path)), None)):
                yield Action(Step.RESPELL_LOCAL_DIRECTORY, old, path)

    def _steps(self, path: str) -> list[Step]:
        base, local, remote = self._base.get(path), self._local.get(path), self._remote.get(path)
        if not local:
            return self._only_remote(path, base, remote) if remote else [Step.FORGET]
        if not remote:
            return self._only_local(path, base, local)
        if local.is_file and remote.is_file:
            return self._two_files(path, file_at(self._base, path), local, remote)
        if local.is_file:
            return self._file_against_remote_directory(path, base, local)
        if remote.is_file:
            return self._directory_against_remote_file(path, base, remote)
        return [Step.RECORD]

    def _two_files(self, path: str, base: Node | None, local: Node, remote: Node) -> list[Step]:
        if is_same(local, remote):
            if base is None or not is_same(base, local) or local.attributes == remote.attributes:
                return [Step.RECORD]
            return [Step.TOUCH_LOCAL if local.attributes == base.attributes else Step.TOUCH_REMOTE]
        if is_same(local, base):
            return [Step.DOWNLOAD]
        if is_same(remote, base):
            return [Step.UPLOAD]
        if not self._policy.may_change(path) or self._gives_way(path, local):
            return [Step.SET_ASIDE_REMOTE, Step.WAIT]
        return [Step.SET_ASIDE_LOCAL, Step.WAIT]

    def _gives_way(self, path: str, local: Node) -> bool:
        """Returns whether what the vault has at `path` leaves its name to a file in the folder.

        An online-only file does, since it would leave the name empty here and the next save would conflict again. It
        does not give way to an older file in a folder that is compared afresh, which may be a backup.
        """
        remote = self._remote[path]
        if self._is_wanted(path, self._base.get(path), remote) or self._policy.is_ignored(path, not remote.is_file):
            return False
        return not self._policy.afresh or local.mtime_ns > remote.mtime_ns

    def _file_against_remote_directory(self, path: str, base: Node | None, local: Node) -> list[Step]:
        if is_same(local, base):
            return [Step.REMOVE_LOCAL, Step.WAIT] if self._policy.may_change(path) else []
        if base and not base.is_file and path not in self._needed_remotely:
            return [Step.REMOVE_REMOTE_DIRECTORY, Step.WAIT]
        inside = {each: node for each, node in self._remote.items() if each.startswith(f"{path}/")}
        deleted = {each for each, node in inside.items() if is_same(node, self._base.get(each))}
        if all(self._gives_way(each, local) for each in (path, *inside) if each not in deleted):
            # What the user deleted goes first, so that only what is online-only is set aside.
            return [Step.WAIT] if deleted else [Step.SET_ASIDE_REMOTE, Step.WAIT]
        return [Step.SET_ASIDE_LOCAL, Step.WAIT]

    def _directory_against_remote_file(self, path: str, base: Node | None, remote: Node) -> list[Step]:
        if is_same(remote, base):
            return [Step.REMOVE_REMOTE, Step.WAIT]
        if base and not base.is_file and path not in self._needed_locally:
            return [Step.REMOVE_LOCAL_DIRECTORY, Step.WAIT] if self._policy.may_change(path) else []
        return [Step.SET_ASIDE_REMOTE, Step.WAIT]

    def _only_local(self, path: str, base: Node | None, local: Node) -> list[Step]:
        if is_same(local, base):
            if local.is_file:
                return [Step.REMOVE_LOCAL]
            return [] if path in self._needed_locally else [Step.REMOVE_LOCAL_DIRECTORY]
        if is_below_a_file(self._remote, path):
            return []  # That file's path is waiting, and this one with it.
        return [Step.UPLOAD if local.is_file else Step.ADD_REMOTE_DIRECTORY]

    def _only_remote(self, path: str, base: Node | None, remote: Node) -> list[Step]:
        if is_same(remote, base):
            if remote.is_file:
                return [Step.REMOVE_REMOTE]
            return [Step.FORGET if path in self._needed_remotely else Step.REMOVE_REMOTE_DIRECTORY]
        if not (self._policy.may_change(path) and self._is_wanted(path, base, remote)):
            return [Step.FORGET] if base else []
        if is_below_a_file(self._local, path):
            return []  # That file's path is waiting, and this one with it.
        return [Step.DOWNLOAD if remote.is_file else Step.ADD_LOCAL_DIRECTORY]

    def _is_wanted(self, path: str, base: Node | None, remote: Node) -> bool:
        """Returns whether this device keeps a copy. A directory with something in it appears when its files do."""
        policy = self._policy
        if not remote.is_file:
            return (path in policy.requested or policy.wants_new(path)) and path not in self._has_remote_children
        was_here = (base is not None and base.is_file) or remote.document in self._local_documents
        if was_here or path in policy.requested or path == IGNORE_FILE:
            return True
        return policy.wants_new(path) and remote.document not in policy.evicted
