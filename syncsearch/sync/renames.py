"""The part of a plan that follows renamed files, and directories as wholes. No I/O.

The vault knows a renamed file by its document id. The folder shows one as the same bytes gone from one path and new
at another. A directory was renamed if it is gone, and at least half of its files are now in one new directory.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from syncsearch.sync.trees import Action, Policy, Step, Tree, Trees, file_at, is_below_a_file, is_directory_at
from syncsearch.system import paths


def _carried(path: str, directories: Mapping[str, str]) -> str:
    """Where the nearest renamed directory takes a path, or nothing."""
    for directory in (path, *paths.ancestors(path)):
        if directory in directories:
            return directories[directory] + path[len(directory) :]
    return ""


class Renames:
    def __init__(self, trees: Trees, policy: Policy, differing: Sequence[str]) -> None:
        self._base, self._local, self._remote, self._unknown, self._renamed = trees
        self._policy = policy
        self._differing = differing
        self._arrived = {
            remote.document: path
            for path in differing
            if (remote := file_at(self._remote, path)) and path not in self._base
        }
        self._claimed: set[str] = set()

    def actions(self) -> list[Action]:
        here = self._moved_here()
        directories = {**self._renamed, **self._directories(here, self._local)}
        here |= self._edited_on_the_way(directories, here)
        there = {
            path: target
            for path in (self._differing if self._arrived else ())
            if (base := file_at(self._base, path))
            and not file_at(self._remote, path)
            and (target := self._arrived.get(base.document))
        }
        both = [
            Action(Step.FOLLOW, path, there[path])
            for path in here.keys() & there.keys()
            if there[path] == here[path] or there[path] not in self._local
        ]
        if both:
            return sorted(both, key=lambda action: action.path)
        return [*self._in_folder(there), *self._in_vault(here, directories)]

    def _moved_here(self) -> dict[str, str]:
        gone: defaultdict[bytes, dict[str, list[str]]] = defaultdict(dict)
        for path in reversed(self._differing):
            if (base := file_at(self._base, path)) and not file_at(self._local, path):
                gone[base.identity].setdefault(paths.base_name(path), []).append(path)
        moved = {}
        for path in self._differing if gone else ():
            local = file_at(self._local, path)
            if local and not file_at(self._base, path) and (by_name := gone.get(local.identity)):
                name = paths.base_name(path) if paths.base_name(path) in by_name else next(reversed(by_name))
                moved[by_name[name].pop()] = path
                if not by_name[name]:
                    del by_name[name]
        return moved

    def _directories(self, moved: Mapping[str, str], side: Tree) -> dict[str, str]:
        votes: Counter[tuple[str, str]] = Counter()
        for old, new in moved.items():
            while paths.base_name(old) == paths.base_name(new):
                old, new = paths.parent(old), paths.parent(new)
                if not old or not new or old in side or new in self._base:
                    break
                votes[old, new] += 1
        files = (path for path in (self._differing if votes else ()) if file_at(self._base, path))
        held = Counter(directory for path in files for directory in paths.ancestors(path))
        return {old: new for (old, new), count in reversed(votes.most_common()) if 2 * count >= held[old]}

    def _edited_on_the_way(self, directories: Mapping[str, str], moved: Mapping[str, str]) -> dict[str, str]:
        """Also those that cannot be read under their new names."""
        taken, found = set(moved.values()), {}
        for path in self._differing if directories else ():
            if file_at(self._base, path) and path not in moved:
                target = _carried(path, directories)
                if target not in taken and (file_at(self._local, target) or target in self._unknown):
                    taken.add(target)
                    found[path] = target
        return found

    def _in_folder(self, there: Mapping[str, str]) -> Iterator[Action]:
        """A local edit travels with its file, and a new file with its directory."""
        if self._policy.one_way:
            return
        for path, target in there.items():
            if file_at(self._local, path) and self._claim(target, self._local):
                yield Action(Step.MOVE_LOCAL, path, target)
        directories = self._directories(there, self._remote)
        for path in self._differing if directories else ():
            if path not in self._local or not (target := _carried(path, directories)):
                continue
            is_new = path not in self._base
            if not self._local[path].is_file:
                if is_new and self._claim(target, self._local):
                    yield Action(Step.CARRY_LOCAL, path, target)
                yield Action(Step.REMOVE_LOCAL_DIRECTORY, path)  # which stays if anything is left in it
            elif is_new and target not in self._remote and self._claim(target, self._local):
                yield Action(Step.CARRY_LOCAL, path, target)

    def _in_vault(self, here: Mapping[str, str], directories: Mapping[str, str]) -> Iterator[Action]:
        """Online-only files and other devices' new ones travel with their directory."""
        for path, target in here.items():
            base, remote = self._base[path], file_at(self._remote, path)
            is_same_file = remote and (remote.identity == base.identity or remote.document == base.document)
            if is_same_file and self._claim(target, self._remote):
                yield Action(Step.MOVE_REMOTE, path, target)
        for path in self._differing if directories else ():
            if path not in self._remote or not (target := _carried(path, directories)):
                continue
            is_absent = path not in self._base
            if is_directory_at(self._remote, path):
                if is_absent and target not in self._local and self._claim(target, self._remote):
                    yield Action(Step.CARRY_REMOTE, path, target)
                yield Action(Step.REMOVE_REMOTE_DIRECTORY, path)
            elif is_absent and target not in self._local and self._claim(target, self._remote):
                yield Action(Step.CARRY_REMOTE, path, target)

    def _claim(self, target: str, side: Tree) -> bool:
        is_blocked = is_below_a_file(self._local, target) or is_below_a_file(self._remote, target)
        if target in side or target in self._claimed or is_blocked:
            return False
        self._claimed.add(target)
        return not self._policy.is_ignored(target, False)
