"""What `undelete` or `revert` is going to change, and carrying that out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from syncsearch.extract.pool import ExtractorPool
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.system import paths
from syncsearch.upkeep.going_back.put_back import Placement, put_back
from syncsearch.vault import records
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import Version
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.updates import Draft, commit_in_batches, new_document_id
from syncsearch.vault.vault import Vault


class Rename(NamedTuple):
    file: Version
    target: bytes


@dataclass
class Plan:
    """The steps, in the order in which they are taken. Making a plan changes nothing."""

    action: ChangeAction  # what to call the putting back of a version
    removals: list[Version] = field(default_factory=list)
    rename_rounds: list[list[Rename]] = field(default_factory=list)  # a round clears the way for the next
    directories_to_remove: set[bytes] = field(default_factory=set)  # one that still holds something stays
    placements: list[Placement] = field(default_factory=list)
    directories_to_add: dict[bytes, int] = field(default_factory=dict)  # with their permission bits
    problems: list[Problem] = field(default_factory=list)

    def changes(self) -> list[Change]:
        """Returns what will happen to files, as the user is shown it."""
        name = paths.from_bytes
        renames = [rename for renames in self.rename_rounds for rename in renames]
        return [
            *(Change(ChangeAction.DELETE, name(version.path)) for version in self.removals),
            *(Change(ChangeAction.RENAME, name(rename.file.path), name(rename.target)) for rename in renames),
            *(Change(self.action, name(placement.path)) for placement in self.placements),
        ]

    def note_other_path(self, wanted: bytes, path: bytes) -> None:
        reason = f"Another file or directory has the place of {paths.from_bytes(wanted)}, so it is here."
        self.problems.append(Problem(paths.from_bytes(path), reason, ProblemKind.CONFLICT))

    def only_those_still_stored(self, vault: Vault, versions: Sequence[Version]) -> list[Version]:
        """Returns the versions whose data the store still has, and notes a problem for each of the others."""
        packs = list_packs(vault.store) if versions else {}
        stored = []
        for version in versions:
            if all(extent.pack in packs for extent in version.content.chunks):
                stored.append(version)
            else:
                self.problems.append(_why_missing(vault, version))
        return stored


def placement_at(catalog: Catalog, version: Version, path: bytes, replaces: Version | None) -> Placement:
    """Returns a placement that continues the history of the file that it replaces, or else the version's own."""
    if replaces:
        return Placement(version, path, replaces.document, replaces)
    # All versions of a document have one path, so it cannot go on if it is, or was last, at another.
    stored = catalog.version(version.id)
    can_go_on = stored is not None and stored.path == path and not catalog.current_of([version.document])
    return Placement(version, path, version.document if can_go_on else new_document_id())


def carry_out(vault: Vault, pool: ExtractorPool, plan: Plan, report: ProgressCallback) -> Outcome:
    """Commits the plan. A step whose file another device has changed meanwhile is left out, and reported."""
    done = Plan(plan.action)
    removed = _commit(vault, (Draft(records.Remove(version.path), version) for version in plan.removals))
    done.removals = [version for version in plan.removals if version.path in removed]
    for renames in plan.rename_rounds:
        moved = _commit(vault, (Draft(records.Move(each.file.path, each.target), each.file) for each in renames))
        done.rename_rounds.append([rename for rename in renames if rename.file.path in moved])
    deepest_first = sorted(plan.directories_to_remove, reverse=True)
    _commit(vault, (Draft(records.RemoveDirectory(directory)) for directory in deepest_first))
    done.placements = put_back(vault, pool, plan.placements, report)
    _commit(vault, (Draft(records.AddDirectory(path, mode)) for path, mode in plan.directories_to_add.items()))

    changes = done.changes()
    left_out = {change.path for change in set(plan.changes()) - set(changes)}
    overtaken = [Problem(path, "Another device has just changed it.", ProblemKind.FAILED) for path in sorted(left_out)]
    return Outcome(changes, plan.problems + overtaken)


def _commit(vault: Vault, drafts: Iterable[Draft]) -> set[bytes]:
    """Returns the paths of the changes that were committed."""
    return {change.path for change in commit_in_batches(vault, drafts)}


def _why_missing(vault: Vault, version: Version) -> Problem:
    vault.refresh()
    path, now = paths.from_bytes(version.path), vault.catalog.version(version.id)
    if now and now.content.chunks == version.content.chunks:
        return Problem(path, "That version is no longer in the store.", ProblemKind.DAMAGED)
    return Problem(path, "Another device has just pruned the vault. Try again.", ProblemKind.FAILED)
