"""The Trash, as a person expects it: a folder that was deleted is one thing in it."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import pairwise

from syncsearch import DeletedFile, Directory, File, Outcome, Session
from syncsearch_gui.kit.notices import Report

_SAME_DELETION = timedelta(minutes=2)
_PATHS_TO_A_REQUEST = 2000


class DeletedFolder(Directory, frozen=True):
    """The files that were deleted together with their directory. Its `mtime` is when that was."""

    members: tuple[DeletedFile, ...]


def is_deleted(file: File) -> bool:
    return isinstance(file, DeletedFile | DeletedFolder)


def list_trash(session: Session) -> list[File]:
    """Returns the deleted files, with those of a deleted directory gathered into one DeletedFolder.

    A directory that was deleted, made again and deleted again gives one for each time.
    """

    @functools.cache
    def directories_in(path: str) -> set[str]:
        return {each.path for each in session.browse(path).directories}

    @functools.cache
    def topmost_gone(directory: str) -> str:
        """Returns the highest of a directory and its ancestors that no longer exists, or nothing."""
        if not directory:
            return ""
        parent = directory.rpartition("/")[0]
        return topmost_gone(parent) or ("" if directory in directories_in(parent) else directory)

    listed: list[File] = []
    by_directory: dict[str, list[DeletedFile]] = defaultdict(list)
    for file in sorted(session.deleted(refresh=False), key=lambda each: each.deleted):
        if directory := topmost_gone(file.path.rpartition("/")[0]):
            by_directory[directory].append(file)
        else:
            listed.append(file)
    for directory, files in by_directory.items():
        listed += [_as_folder(directory, members) for members in _separate_deletions(files)]
    return listed


def _separate_deletions(files: list[DeletedFile]) -> Iterator[list[DeletedFile]]:
    """Cuts files that are sorted by their time of deletion wherever there is a long gap."""
    group = files[:1]
    for earlier, later in pairwise(files):
        if later.deleted - earlier.deleted > _SAME_DELETION:
            yield group
            group = []
        group.append(later)
    yield group


def _as_folder(path: str, members: list[DeletedFile]) -> DeletedFolder:
    size, deleted = sum(each.size for each in members), members[-1].deleted
    return DeletedFolder(path, size, deleted, local=False, files=len(members), online_only=0, members=tuple(members))


def paths_in(chosen: Iterable[File]) -> list[str]:
    """Returns the paths of the chosen files, and of the members of the chosen folders."""
    return [file.path for each in chosen for file in (each.members if isinstance(each, DeletedFolder) else [each])]


def restore(session: Session, paths: list[str], report: Report) -> Outcome:
    """Takes the paths out of the Trash, in requests of a size that the daemon accepts."""
    starts = range(0, len(paths), _PATHS_TO_A_REQUEST)
    parts = [session.undelete(paths[start : start + _PATHS_TO_A_REQUEST], progress=report) for start in starts]
    return Outcome(
        [each for part in parts for each in part.changes], [each for part in parts for each in part.problems]
    )
