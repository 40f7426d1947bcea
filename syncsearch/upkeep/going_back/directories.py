"""Which directories the vault had at an earlier moment.

The catalog keeps no history of directories. That matters only for empty ones, without which a git repository does
not open. So they are found in the log, whose commits are kept for as long as the versions that they replaced. Only
`reseal` and `erase` take them sooner, and then the empty directories that were removed before are not known.
"""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from syncsearch.errors import IntegrityError
from syncsearch.models import Problem, ProblemKind
from syncsearch.store.parallel import in_parallel
from syncsearch.system import paths
from syncsearch.vault.history.slots import HEADER_SIZE
from syncsearch.vault.past import FileTree, Moment, directories_above, with_modes
from syncsearch.vault.records import AddDirectory, Commit, Move, RemoveDirectory, Touch, UpdateCommit
from syncsearch.vault.vault import Vault


class LoggedUpdate(NamedTuple):
    number: int
    commit: UpdateCommit


def read_updates(vault: Vault, numbers: Iterable[int]) -> Iterator[LoggedUpdate]:
    """Yields the update commits among these slots, in the order given. Skips a slot that is pruned or damaged."""

    def read(number: int) -> tuple[int, Commit | None]:
        try:
            return number, vault.replica.log.read(number).commit
        except IntegrityError:
            return number, None

    for number, commit in in_parallel(read, numbers, workers=4):
        if isinstance(commit, UpdateCommit):
            yield LoggedUpdate(number, commit)


def updates_after(vault: Vault, moment: Moment) -> Iterator[LoggedUpdate]:
    """Yields the updates that were made after the moment, oldest first."""
    # The catalog dates only commits that changed a file. Some that changed only directories may follow that one.
    is_after = moment.is_version
    for update in read_updates(vault, range(moment.commit + 1, vault.catalog.position.number + 1)):
        is_after = is_after or update.commit.time > moment.time
        if is_after:
            yield update


def notes_on_unknown_directories(vault: Vault, after_commit: int) -> list[Problem]:
    """Returns a note for the user if any later commit is a stub, since its changes to directories are then unknown."""
    if all(info.size > HEADER_SIZE for _, info in vault.replica.log.listing(after_commit + 1)):
        return []
    reason = "The store has been resealed or had files erased since, so empty directories may not be as they were."
    return [Problem("", reason, ProblemKind.SKIPPED)]


def with_empty_directories(vault: Vault, tree: FileTree, moment: Moment) -> FileTree:
    """Returns the tree of that moment with all of its directories.

    The first thing that happened to a directory since then tells whether it was there: it was if it has been removed,
    and was not if it has been made. One to which nothing has happened was there if it is there now.
    """
    existed = dict.fromkeys(tree.directories, True)
    known_to_exist = set(tree.directories)  # at the commit in hand
    for update in updates_after(vault, moment):
        only_sets_modes = _only_sets_modes(update.commit, known_to_exist)
        for change in update.commit.changes:
            if isinstance(change, AddDirectory):
                existed.setdefault(change.path, only_sets_modes)
                known_to_exist.add(change.path)
            elif isinstance(change, RemoveDirectory):
                existed.setdefault(change.path, True)
                known_to_exist.discard(change.path)
    for directory in vault.catalog.directories_below(b""):
        existed.setdefault(directory, True)
    files = {paths.from_bytes(version.path) for version in tree.files}
    found = {
        directory
        for directory, was_there in existed.items()
        if was_there and not paths.is_within(paths.from_bytes(directory), files)
    }
    return tree._replace(directories=with_modes(vault.catalog, found | directories_above(found)))


def _only_sets_modes(commit: UpdateCommit, directories: Set[bytes]) -> bool:
    """Returns whether the commit only records new permissions, and so made no directory.

    `AddDirectory` stands both for making a directory and for changing its mode. But sync commits permissions apart from
    everything else. So it is enough that the commit sets a file's mode, or names one of the `directories` that exist.
    """
    touches = [change for change in commit.changes if isinstance(change, Touch)]
    additions = [change for change in commit.changes if isinstance(change, AddDirectory)]
    if len(touches) + len(additions) < len(commit.changes):
        return False
    return any(touch.mode for touch in touches) or any(addition.path in directories for addition in additions)


def removed_directories(updates: Iterable[LoggedUpdate], root: str, deleted_files: Iterable[bytes]) -> set[bytes]:
    """Returns the directories at or below `root` that these updates deleted.

    A directory that was renamed is removed too. So a removed tree is left out if files were moved out of it, and none
    of `deleted_files` was in it.
    """
    removed, moved = set(), set()
    for update in updates:
        for change in update.commit.changes:
            if isinstance(change, RemoveDirectory) and paths.is_within(paths.from_bytes(change.path), [root]):
                removed.add(change.path)
            elif isinstance(change, Move):
                moved.add(change.path)
    renamed = (removed & directories_above(moved)) - directories_above(deleted_files)
    renamed_names = {paths.from_bytes(directory) for directory in renamed}
    return {directory for directory in removed if not paths.is_within(paths.from_bytes(directory), renamed_names)}
