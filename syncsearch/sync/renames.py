"""The part of the planner that follows renamed files, and renamed directories as wholes. It does no I/O.

The vault shows a renamed file by its document id. The folder shows one as the same bytes gone from one path and new
at another, or, if it was edited too, by its inode. A directory was renamed if its inode shows under a new name, or if
it is gone and at least half of its files are now in one new directory.

What only one side has is carried along with its directory. If `shop/app.py` became `market/app.py` in the folder, the
online-only `shop/film.mp4` becomes `market/film.mp4` in the vault. On another device, which then follows the vault, the
ignored `shop/.env` becomes `market/.env`.
"""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from syncsearch.sync.trees import Action, Policy, Step, Tree, Trees, file_at, is_below_a_file, is_directory_at, is_same
from syncsearch.system import paths

_CONFLICT_COPY = re.compile(r"\(conflict from |-conflict-from-")

Moves = dict[str, str]  # the new path, by the old one


def _carried_to(path: str, directories: Mapping[str, str]) -> str:
    """Returns where the nearest renamed directory takes a path, or "" if none does."""
    for directory in (path, *paths.ancestors(path)):
        if directory in directories:
            return directories[directory] + path[len(directory) :]
    return ""


class Renames:
    """Finds the renames among `differing`, the sorted paths on which the trees disagree."""

    def __init__(self, trees: Trees, policy: Policy, differing: Sequence[str]) -> None:
        self._trees = trees
        self._base, self._local, self._remote = trees.base, trees.local, trees.remote
        self._policy = policy
        self._differing = differing
        self._claimed: set[str] = set()
        self._local_files = self._paired_by_inode()
        self._local_files |= self._paired_by_bytes(self._local_files)
        by_inode = {old: new for old, new in trees.renamed.items() if is_directory_at(self._base, old)}
        self._local_directories = by_inode | self._renamed_directories(self._local_files, self._local)
        self._local_files |= self._paired_by_directory()
        self._remote_files = self._paired_by_document()

    def on_both_sides(self) -> Moves:
        """Returns the vault's new path for each file that both sides renamed, unless another file is there now."""
        return {
            path: target
            for path, target in self._remote_files.items()
            if path in self._local_files and (target == self._local_files[path] or target not in self._local)
        }

    def actions(self, ignored: Sequence[str]) -> list[Action]:
        """Returns what repeats each side's renames on the other. `ignored` are the vault's ignored paths."""
        return [*self._follow_in_folder(), *self._follow_in_vault(ignored)]

    # Finding renames

    @functools.cached_property
    def _gone(self) -> list[str]:
        """The files of the base that are not at their paths in the folder."""
        return [path for path in self._differing if file_at(self._base, path) and not file_at(self._local, path)]

    @functools.cached_property
    def _new(self) -> list[str]:
        """The files in the folder at whose paths the base has none."""
        return [path for path in self._differing if file_at(self._local, path) and not file_at(self._base, path)]

    def _paired_by_inode(self) -> Moves:
        renamed = self._trees.renamed
        new = set(self._new) if renamed else set()
        return {path: renamed[path] for path in self._gone if renamed.get(path) in new}

    def _paired_by_bytes(self, paired: Moves) -> Moves:
        """Pairs each new file with a gone one that had its bytes, and if there are several, its name."""
        gone: defaultdict[bytes, dict[str, list[str]]] = defaultdict(dict)  # by identity, then by name
        for path in reversed(self._gone):
            if path not in paired:
                gone[self._base[path].identity].setdefault(paths.base_name(path), []).append(path)
        if not gone:
            return {}
        moves, taken = {}, set(paired.values())
        for path in self._new:
            by_name = gone.get(self._local[path].identity)
            if by_name and path not in taken:
                name = paths.base_name(path) if paths.base_name(path) in by_name else next(reversed(by_name))
                moves[by_name[name].pop()] = path
                if not by_name[name]:
                    del by_name[name]
        return moves

    def _paired_by_directory(self) -> Moves:
        """Pairs each gone file with its namesake in the renamed directory, which was edited or cannot be read."""
        moves, taken = {}, set(self._local_files.values())
        for path in self._gone:
            target = "" if path in self._local_files else _carried_to(path, self._local_directories)
            if target and target not in taken and (file_at(self._local, target) or target in self._trees.unknown):
                taken.add(target)
                moves[path] = target
        return moves

    def _paired_by_document(self) -> Moves:
        """Returns the files that were renamed in the vault."""
        arrived = {
            remote.document: path
            for path in self._differing
            if (remote := file_at(self._remote, path)) and path not in self._base
        }
        return {
            path: arrived[base.document]
            for path in self._differing
            if (base := file_at(self._base, path)) and base.document in arrived and not file_at(self._remote, path)
        }

    def _renamed_directories(self, files: Moves, side: Tree) -> Moves:
        """Returns the directories that have left `side`, with at least half of their files now in one new directory.

        Each moved file votes for the renames that would explain it: `a/b/x` to `c/b/x` for `a/b` to `c/b`, and for
        `a` to `c`.
        """
        votes: Counter[tuple[str, str]] = Counter()
        for old, new in files.items():
            while paths.base_name(old) == paths.base_name(new):
                old, new = paths.parent(old), paths.parent(new)
                if not old or not new or old in side or new in self._base:
                    break
                votes[old, new] += 1
        if not votes:
            return {}
        known_files = (path for path in self._differing if file_at(self._base, path))
        files_below = Counter(directory for path in known_files for directory in paths.ancestors(path))
        # The most votes come last, so that they win.
        return {old: new for (old, new), count in reversed(votes.most_common()) if 2 * count >= files_below[old]}

    # Following them

    def _follow_in_folder(self) -> Iterator[Action]:
        """Yields the moves in the folder. An edit travels with its file, and a new file with its directory."""
        files = {path: target for path, target in self._remote_files.items() if self._policy.may_change(path)}
        for path, target in files.items():
            if file_at(self._local, path) and self._claim(target, self._local):
                yield Action(Step.MOVE_LOCAL, path, target)
        directories = {} if self._policy.one_way else self._renamed_directories(files, self._remote)
        if not directories:
            return
        for path in self._differing:
            if path not in self._local or not (target := _carried_to(path, directories)):
                continue
            is_new, is_file = path not in self._base, self._local[path].is_file
            if is_new and not (is_file and target in self._remote) and self._claim(target, self._local):
                yield Action(Step.CARRY_LOCAL, path, target)
            if not is_file:
                yield Action(Step.REMOVE_LOCAL_DIRECTORY, path)  # It stays if anything is left in it.
        yield from self._carry_unsynced(directories)

    def _carry_unsynced(self, directories: Moves) -> Iterator[Action]:
        """Yields the moves of ignored paths and links. One stays if no pattern would keep it out under its new name."""
        is_ignored = self._policy.is_ignored
        for path, is_directory in sorted(self._trees.unsynced.items()):
            target = _carried_to(path, directories)
            if not target or (is_ignored(path, is_directory) and not is_ignored(target, is_directory)):
                continue
            if target not in self._trees.unknown and self._reserve(target, self._local):
                yield Action(Step.CARRY_LOCAL, path, target)

    def _follow_in_vault(self, ignored: Sequence[str]) -> Iterator[Action]:
        """Yields the moves in the vault. What is not on this device travels with its directory."""
        for path, target in self._local_files.items():
            base, remote = self._base[path], file_at(self._remote, path)
            # A crash in the middle of a download leaves the old bytes under a conflict copy's name. That is no rename.
            may_be_edited = not _CONFLICT_COPY.search(paths.base_name(target))
            is_same_file = remote and (is_same(remote, base) or (remote.document == base.document and may_be_edited))
            if is_same_file and self._claim(target, self._remote):
                yield Action(Step.MOVE_REMOTE, path, target)
        if not self._local_directories:
            return
        stale = set(ignored)
        for path in sorted([*self._differing, *stale]):
            if path not in self._remote or not (target := _carried_to(path, self._local_directories)):
                continue
            is_directory = is_directory_at(self._remote, path)
            # Under a name that is not ignored, a stale copy would come down as if it were current.
            may_move = self._policy.is_ignored(target, is_directory) == (path in stale)
            is_only_in_vault = path not in self._base and target not in self._local
            if may_move and is_only_in_vault and self._reserve(target, self._remote):
                yield Action(Step.CARRY_REMOTE, path, target)
            if is_directory and path not in self._local:
                yield Action(Step.REMOVE_REMOTE_DIRECTORY, path)

    def _claim(self, target: str, side: Tree) -> bool:
        """Reserves a path for a synced file, and returns whether that could be done."""
        return not self._policy.is_ignored(target, False) and self._reserve(target, side)

    def _reserve(self, target: str, side: Tree) -> bool:
        """Reserves a path that is free on `side` for one move of this round, and returns whether it was free."""
        is_blocked = is_below_a_file(self._local, target) or is_below_a_file(self._remote, target)
        if target in side or target in self._claimed or is_blocked:
            return False
        self._claimed.add(target)
        return True
