"""Three trees in, actions out. No I/O.

A plan is one round. None of its actions needs another to have succeeded, so any may fail without harm; where a
name has to be cleared first, the path waits for the next round. In doubt, both sides are kept. Between a file and
a directory, the directory keeps the name.
"""

from collections.abc import Iterator

from syncsearch.sync.disk.ignore import IGNORE_FILE
from syncsearch.sync.renames import Renames
from syncsearch.sync.trees import Action, Node, Policy, Step, Trees, file_at, is_below_a_file, is_directory_at
from syncsearch.system import paths

_CHANGES_THE_FOLDER = {
    Step.DOWNLOAD,
    Step.TOUCH_LOCAL,
    Step.REMOVE_LOCAL,
    Step.ADD_LOCAL_DIRECTORY,
    Step.REMOVE_LOCAL_DIRECTORY,
    Step.SET_ASIDE_LOCAL,
}


def plan(trees: Trees, policy: Policy) -> list[Action]:
    actions = _Round(trees, policy).actions()
    return [action for action in actions if not (policy.one_way and action.step in _CHANGES_THE_FOLDER)]


def _same(one: Node | None, other: Node | None) -> bool:
    return one is not None and other is not None and one.identity == other.identity


class _Round:
    def __init__(self, trees: Trees, policy: Policy) -> None:
        self._base, self._local, self._remote, unknown, _ = self._trees = trees
        self._policy = policy
        self._differing: list[str] = []
        # Directories with something below them that must not go, even if the other side removed the directory.
        self._keeps_local = {directory for path in unknown for directory in paths.ancestors(path)}
        self._keeps_remote: set[str] = set()
        self._has_remote_children: set[str] = set()
        self._held_documents: set[int] = set()
        for path in sorted(self._unequal_paths()):
            base, local, remote = self._base.get(path), self._local.get(path), self._remote.get(path)
            is_directory = not (local or remote or self._base[path]).is_file
            off_limits = (unknown and paths.is_within(path, unknown)) or policy.is_ignored(path, is_directory)
            if not off_limits:
                self._differing.append(path)
            if base:
                self._held_documents.add(base.document)
            if local and not _same(local, base):
                self._keeps_local.update(paths.ancestors(path))
            if remote:
                self._has_remote_children.add(paths.parent(path))
                if off_limits or not _same(remote, base):
                    self._keeps_remote.update(paths.ancestors(path))

    def _unequal_paths(self) -> Iterator[str]:
        base, local, remote = self._base, self._local, self._remote
        yield from (path for path, node in base.items() if not node == local.get(path) == remote.get(path))
        yield from (local.keys() | remote.keys()) - base.keys()

    def actions(self) -> Iterator[Action]:
        respelled = list(self._respelled_directories())
        yield from respelled
        if waiting := {path for action in respelled for path in action[1:]}:
            self._differing = [path for path in self._differing if not paths.is_within(path, waiting)]
        moves = Renames(self._trees, self._policy, self._differing).actions()
        yield from moves
        if any(action.step is Step.FOLLOW for action in moves):
            return
        moved = {path for action in moves for path in action[1:]}
        for path in self._differing:
            if path not in moved:
                yield from (Action(step, path) for step in self._steps(path))

    def _respelled_directories(self) -> Iterator[Action]:
        """Where case is ignored, `Tax` cannot become `tax` by moving its files across."""
        if (fold := self._policy.fold) and not self._policy.one_way:
            left = {
                (paths.parent(path), fold(path)): path
                for path in self._differing
                if is_directory_at(self._base, path) and is_directory_at(self._local, path) and path not in self._remote
            }
            for path in self._differing:
                is_new = is_directory_at(self._remote, path) and path not in self._local and path not in self._base
                if is_new and (old := left.pop((paths.parent(path), fold(path)), None)):
                    yield Action(Step.RESPELL_LOCAL_DIRECTORY, old, path)

    def _steps(self, path: str) -> list[Step]:
        base, local, remote = self._base.get(path), self._local.get(path), self._remote.get(path)
        if local and remote:
            if local.is_file and remote.is_file:
                return self._two_files(file_at(self._base, path), local, remote)
            if local.is_file:
                return self._file_against_remote_directory(path, base, local)
            return self._directory_against_remote_file(path, base, remote) if remote.is_file else [Step.RECORD]
        if local:
            return self._only_local(path, base, local)
        return self._only_remote(path, base, remote) if remote else [Step.FORGET]

    def _two_files(self, base: Node | None, local: Node, remote: Node) -> list[Step]:
        if _same(local, remote):
            if base is None or not _same(base, local) or local.attributes == remote.attributes:
                return [Step.RECORD]
            return [Step.TOUCH_LOCAL if local.attributes == base.attributes else Step.TOUCH_REMOTE]
        if _same(local, base):
            return [Step.DOWNLOAD]
        if _same(remote, base):
            return [Step.UPLOAD]
        return [Step.SET_ASIDE_REMOTE if self._policy.one_way else Step.SET_ASIDE_LOCAL, Step.WAIT]

    def _file_against_remote_directory(self, path: str, base: Node | None, local: Node) -> list[Step]:
        if _same(local, base):
            return [] if self._policy.one_way else [Step.REMOVE_LOCAL, Step.WAIT]
        if base and not base.is_file and path not in self._keeps_remote:
            return [Step.REMOVE_REMOTE_DIRECTORY, Step.WAIT]
        return [Step.SET_ASIDE_LOCAL, Step.WAIT]

    def _directory_against_remote_file(self, path: str, base: Node | None, remote: Node) -> list[Step]:
        if _same(remote, base):
            return [Step.REMOVE_REMOTE, Step.WAIT]
        if base and not base.is_file and path not in self._keeps_local:
            return [] if self._policy.one_way else [Step.REMOVE_LOCAL_DIRECTORY, Step.WAIT]
        return [Step.SET_ASIDE_REMOTE, Step.WAIT]

    def _only_local(self, path: str, base: Node | None, local: Node) -> list[Step]:
        if _same(local, base):
            if local.is_file:
                return [Step.REMOVE_LOCAL]
            return [] if path in self._keeps_local else [Step.REMOVE_LOCAL_DIRECTORY]
        if is_below_a_file(self._remote, path):
            return []  # that file's path is waiting, and this one with it
        return [Step.UPLOAD if local.is_file else Step.ADD_REMOTE_DIRECTORY]

    def _only_remote(self, path: str, base: Node | None, remote: Node) -> list[Step]:
        if _same(remote, base):
            if remote.is_file:
                return [Step.REMOVE_REMOTE]
            return [Step.FORGET if path in self._keeps_remote else Step.REMOVE_REMOTE_DIRECTORY]
        forget = [Step.FORGET] if base else []
        if self._policy.one_way or not self._is_wanted(path, base, remote):
            return forget
        if is_below_a_file(self._local, path):
            return []
        return [Step.DOWNLOAD if remote.is_file else Step.ADD_LOCAL_DIRECTORY]

    def _is_wanted(self, path: str, base: Node | None, remote: Node) -> bool:
        """Whether this device keeps a copy. A directory with something in it appears when its files do."""
        if not remote.is_file:
            return self._policy.wants_new(path) and path not in self._has_remote_children
        if (base and base.is_file) or path == IGNORE_FILE or remote.document in self._held_documents:
            return True
        return self._policy.wants_new(path) and remote.document not in self._policy.evicted
