"""Planning to make files and directories as they were at an earlier moment.

A revert covers the files that are below its roots now, and those that were then. Each gets its old bytes and its old
path, and what did not exist then is deleted. Say that `report.txt` has since been renamed `old.txt`, and that a new
`report.txt` has been written:

- Reverting the whole folder deletes the new file, and renames `old.txt` back.
- Reverting `old.txt` alone leaves the new file, which the user did not name. `old.txt` gets its old bytes, and keeps
  its name.
"""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

import msgspec

from syncsearch.errors import UsageError
from syncsearch.models import ChangeAction, Problem, ProblemKind
from syncsearch.system import paths
from syncsearch.system.times import is_version_name
from syncsearch.upkeep.going_back.directories import notes_on_unknown_directories, with_empty_directories
from syncsearch.upkeep.going_back.plan import Plan, Rename, placement_at
from syncsearch.upkeep.going_back.put_back import Places
from syncsearch.vault.past import FileTree, directories_above, resolve_moment, tree_at, with_modes
from syncsearch.vault.records import Version, version_name
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.vault import Vault

ByDocument = Mapping[int, Version]
ByPath = Mapping[bytes, Version]


class _Covered(NamedTuple):
    """The files that a revert covers."""

    wanted: list[Version]  # as they were at the moment, each with the path that it had then
    unwanted: list[Version]  # current files below the roots that did not exist then


def plan_revert(vault: Vault, roots: Sequence[str], when: str) -> Plan:
    """Plans the revert, from the catalog as it is. `when` is a time or a version."""
    catalog, plan = vault.catalog, Plan(ChangeAction.REVERT)
    moment = resolve_moment(catalog, when)
    tree = tree_at(vault, moment)
    chosen = {root: version for root in roots if (version := _chosen_version(catalog, root, when))}
    if not all(root in chosen or _stays_in_place(catalog, root, tree) for root in roots):
        tree = with_empty_directories(vault, tree, moment)
        if not tree.why_incomplete:
            plan.problems += notes_on_unknown_directories(vault, moment.commit)

    covered = _covered_files(catalog, roots, tree, chosen)
    wanted = {version.document: version for version in plan.only_those_still_stored(vault, covered.wanted)}
    unwanted = covered.unwanted
    unwanted_directories = {each for root in roots for each in catalog.directories_below(paths.to_bytes(root))}
    unwanted_directories.difference_update(tree.directories)
    if tree.why_incomplete and len(chosen) < len(roots):
        # A file that seems not to have existed then may only have been forgotten. So it goes only to make way.
        plan.problems.append(Problem("", f"{tree.why_incomplete} So nothing is deleted.", ProblemKind.SKIPPED))
        wanted_paths = {version.path for version in wanted.values()}
        unwanted = [version for version in unwanted if version.path in wanted_paths]
        unwanted_directories = set()

    # The wanted files as they are now, unless they are deleted.
    present = {version.document: version for version in catalog.current_of(wanted)}
    leaving = {version.path for version in [*unwanted, *present.values()]} | unwanted_directories
    targets = _choose_paths(plan, Places(vault, leaving), wanted, present)
    _plan_steps(plan, catalog, targets, present, unwanted)

    departed = [*plan.removals, *(rename.file for renames in plan.rename_rounds for rename in renames)]
    emptied = directories_above(version.path for version in departed).difference(tree.directories)
    plan.directories_to_remove = unwanted_directories | emptied
    missing = tree.directories.keys() - catalog.directories_among(tree.directories)
    plan.directories_to_add = with_modes(catalog, (path for path in missing if _is_within(path, roots)))
    return plan


def _stays_in_place(catalog: Catalog, root: str, tree: FileTree) -> bool:
    """Returns whether the root is a file that had the same path then, so that no directory is concerned."""
    current = catalog.current(paths.to_bytes(root))
    return current is not None and any(
        (each.document, each.path) == (current.document, current.path) for each in tree.files
    )


def _covered_files(catalog: Catalog, roots: Sequence[str], tree: FileTree, chosen: Mapping[str, Version]) -> _Covered:
    """Returns the files that are below the roots now, or were then. `chosen` has the versions that were named."""
    named = {version.document: version for root in roots for version in catalog.current_below(paths.to_bytes(root))}
    earlier = {each.document: each for each in tree.files if each.document in named or _is_within(each.path, roots)}
    for root in roots:
        if root not in chosen:
            _require_something_then(root, tree, earlier, named)
    # A chosen version takes the place of whatever else was at its path, or was its document's, at that moment.
    earlier = {document: each for document, each in earlier.items() if paths.from_bytes(each.path) not in chosen}
    earlier |= {version.document: version for version in chosen.values()}
    return _Covered(list(earlier.values()), [each for each in named.values() if each.document not in earlier])


def _is_within(path: bytes, roots: Sequence[str]) -> bool:
    return paths.is_within(paths.from_bytes(path), roots)


def _chosen_version(catalog: Catalog, root: str, when: str) -> Version | None:
    """Returns the version that `when` names, if the root is a file. It goes back under the name that it has now."""
    path = paths.to_bytes(root)
    history = catalog.history(path) if is_version_name(when) else []
    if not history or catalog.is_directory(path):
        return None
    for version in history:
        if version_name(version.id) == when:
            return version
    raise UsageError(f"{root} has no version {when}.", "`syncsearch history` lists its versions.")


def _require_something_then(root: str, tree: FileTree, earlier: ByDocument, named: ByDocument) -> None:
    """Refuses a root that did not exist at the moment, since reverting it would only delete it."""
    if paths.to_bytes(root) in tree.directories:
        return
    for document, version in earlier.items():
        if _is_within(version.path, [root]) or (document in named and _is_within(named[document].path, [root])):
            return
    cause = f"The vault had nothing at {root or 'all'} then. {tree.why_incomplete}".strip()
    raise UsageError(cause, "`syncsearch history` lists a file's versions, and `syncsearch rm` deletes it.")


def _choose_paths(plan: Plan, places: Places, wanted: ByDocument, present: ByDocument) -> dict[bytes, Version]:
    """Returns the wanted versions by the path that each gets: its old one, its present one, or one beside the old."""
    targets, displaced = {}, []
    for version in sorted(wanted.values(), key=lambda version: version.path):
        if places.is_free(version.path):
            targets[places.claim(version.path)] = version
        else:
            displaced.append(version)
    for version in displaced:
        now = present.get(version.document)
        if now and places.is_free(now.path):
            path = now.path
        else:
            path = places.at_or_beside(version.path, None if now else version.content.identity)
        targets[places.claim(path)] = version
        plan.note_other_path(version.path, path)
    return targets


def _plan_steps(
    plan: Plan, catalog: Catalog, targets: ByPath, present: ByDocument, unwanted: Sequence[Version]
) -> None:
    """Adds the removals, renames and placements that leave each version of `targets` at its path.

    A file is renamed where it can be, so that its history follows it. Files that wait for each other, as after a swap
    of names, get their old bytes in place instead.
    """
    renames = [
        Rename(now, path)
        for path, version in targets.items()
        if (now := present.get(version.document)) and now.path != path
    ]
    replaced_in_place = targets.keys() - {rename.target for rename in renames}
    plan.removals = [version for version in unwanted if version.path not in replaced_in_place]

    # Only files at the targets, or above them, can be in the way. `files` follows those through the steps.
    files = catalog.current_at({*targets, *directories_above(targets)})
    for version in plan.removals:
        files.pop(version.path, None)
    directories = catalog.directories_among(targets)
    while possible := [rename for rename in renames if _is_vacant(rename.target, files, directories)]:
        plan.rename_rounds.append(possible)
        renames = [rename for rename in renames if not _is_vacant(rename.target, files, directories)]
        for rename in possible:
            files.pop(rename.file.path, None)
            files[rename.target] = msgspec.structs.replace(rename.file, path=rename.target)
    plan.removals += [rename.file for rename in renames if rename.file.path not in targets]

    for path, version in targets.items():
        there = files.get(path)
        if there is None or there.content.identity != version.content.identity:
            plan.placements.append(placement_at(catalog, version, path, there))


def _is_vacant(path: bytes, files: ByPath, directories: Set[bytes]) -> bool:
    return path not in directories and files.keys().isdisjoint({path, *directories_above([path])})
