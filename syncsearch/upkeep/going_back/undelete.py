"""Planning to bring deleted files and directories back."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from syncsearch.errors import UsageError
from syncsearch.models import ChangeAction, Problem, ProblemKind
from syncsearch.system import paths
from syncsearch.upkeep.going_back.directories import (
    notes_on_unknown_directories,
    read_updates,
    removed_directories,
    updates_after,
)
from syncsearch.upkeep.going_back.plan import Plan, placement_at
from syncsearch.upkeep.going_back.put_back import Places
from syncsearch.vault.past import Moment, resolve_moment, with_modes
from syncsearch.vault.records import Version
from syncsearch.vault.vault import Vault

# One `rm -r` can take several commits. A commit counts as an earlier part of the same deletion if it deleted at
# least this many files, and came at most this many seconds before the next part.
_PART_OF_A_DELETION = 20
_SAME_DELETION_SECONDS = 60


def plan_undelete(vault: Vault, roots: Sequence[str], since: str | None) -> Plan:
    """Plans to bring back what the last deletion below each root took, or all that was deleted after `since`."""
    catalog, plan = vault.catalog, Plan(ChangeAction.UNDELETE)
    start = None if since is None else resolve_moment(catalog, since)
    wanted: dict[bytes, Version] = {}
    directories: set[bytes] = set()
    for root in roots:
        deleted = catalog.deleted_below(paths.to_bytes(root))
        if start:
            files = [version for version in deleted if version.superseded_by > start.commit]
        else:
            files = _last_deletion(deleted)
            if earlier := len(deleted) - len(files):
                reason = f"{earlier:,} more had been deleted earlier. `syncsearch ls --deleted` lists those."
                plan.problems.append(Problem(root, reason, ProblemKind.SKIPPED))
        found = _deleted_directories(vault, root, files, start)
        found -= catalog.directories_among(found)
        if not deleted and not found:
            raise UsageError(
                f"Nothing deleted is kept at {root or 'the top of the folder'}.", "See `syncsearch ls --deleted`."
            )
        wanted |= {version.path: version for version in files}
        directories |= found

    if below_roots := [version for version in wanted.values() if paths.from_bytes(version.path) not in roots]:
        plan.problems += notes_on_unknown_directories(vault, min(version.superseded_by for version in below_roots) - 1)

    places = Places(vault)
    for version in plan.only_those_still_stored(vault, sorted(wanted.values(), key=lambda version: version.path)):
        path = places.claim(places.at_or_beside(version.path, version.content.identity))
        if path != version.path:
            plan.note_other_path(version.path, path)
        if not catalog.is_file(path):
            plan.placements.append(placement_at(catalog, version, path, None))
    plan.directories_to_add = with_modes(catalog, directories)
    return plan


def _last_deletion(deleted: Sequence[Version]) -> list[Version]:
    """Returns the files that were deleted last, together."""
    if not deleted:
        return []
    counts = Counter(version.superseded_by for version in deleted)
    times = {version.superseded_by: version.superseded_at for version in deleted}
    first, *earlier = sorted(counts, reverse=True)
    for commit in earlier:
        if counts[commit] < _PART_OF_A_DELETION or times[first] - times[commit] > _SAME_DELETION_SECONDS:
            break
        first = commit
    return [version for version in deleted if version.superseded_by >= first]


def _deleted_directories(vault: Vault, root: str, files: Sequence[Version], start: Moment | None) -> set[bytes]:
    """Returns the directories that went with these files, or after `start`. Reads no more of the log than it must."""
    file_paths, head = [version.path for version in files], vault.catalog.position.number
    if file_paths == [paths.to_bytes(root)]:
        return set()
    if start:
        return removed_directories(updates_after(vault, start), root, file_paths)
    if files:
        # A directory is removed after its files, in the same commit or soon after.
        end = max(version.superseded_at for version in files) + _SAME_DELETION_SECONDS
        updates = read_updates(vault, range(min(version.superseded_by for version in files), head + 1))
        return removed_directories(takewhile(lambda update: update.commit.time <= end, updates), root, file_paths)
    if vault.catalog.holds(root) or not vault.catalog.directory_modes_below(paths.to_bytes(root)):
        return set()
    # The catalog remembers a directory of this name, which had no files when it went.
    newest_first = (removed_directories([update], root, []) for update in read_updates(vault, range(head, 0, -1)))
    return next(filter(None, newest_first), set())
