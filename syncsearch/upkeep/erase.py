"""Erasing files from the store, so that not even a holder of the key can get their bytes, text or names from it.

A file is in the store in four ways, and erasing takes each in turn:

1. It is current. An update deletes it, so that every device removes its copy.
2. The catalog has its versions. A prune commit forgets them, and leaves a mark that tells each device to scrub its
   own state (see `sync/scrubbing.py`).
3. Packs hold its chunks and text records, beside those of other files. The packs are rewritten without them.
4. Commits, checkpoints and a named index hold its name and its words. They are all replaced.

The last two steps are a prune that forgets nothing more, so other files keep their history.
"""

from collections.abc import Sequence

import msgspec

from syncsearch.errors import UnreachableError, UsageError
from syncsearch.models import Problem, ProblemKind, ProgressCallback
from syncsearch.system import paths
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.prune import KEPT_BY_BUCKET, prune, store_keeps_deleted
from syncsearch.upkeep.prune_plan import FOR_EVER, PruneOptions, has_unclaimed_data
from syncsearch.upkeep.repair.index import IndexChoice, IndexReplacement
from syncsearch.upkeep.reserve import hold_reserve, release_reserve
from syncsearch.upkeep.verify import examine_packs
from syncsearch.vault import records
from syncsearch.vault.history.marks import erase_mark, last_erase
from syncsearch.vault.history.retention import drop_checkpoints_before
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import PruneCommit, Version, commit_of
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.transitions import EraseTarget, Kind, Step, Transition, Transitions
from syncsearch.vault.updates import Draft, commit_in_batches
from syncsearch.vault.vault import Vault

_MOST_NAMED = 3


def select(catalog: Catalog, roots: Sequence[str]) -> EraseTarget:
    """Returns every file that is or was at or below the roots, and the directories there."""
    if "" in roots:
        raise UsageError("That would erase every file in the vault.", "Name the files or directories to erase.")
    documents, directories = set(), set()
    known = {(paths.from_bytes(version.path), version.document) for version in catalog.all_versions()}
    matched_roots = set()
    for path, document in known:
        if roots_above := {path, *paths.ancestors(path)}.intersection(roots):
            matched_roots |= roots_above
            documents.add(document)
    for root in roots:
        below = catalog.directories_below(paths.to_bytes(root))
        if root not in matched_roots and not below:
            raise UsageError(
                f"The vault has no file {root}, and no record of one.",
                "Nothing was erased. `syncsearch ls` and `syncsearch ls --deleted` list what it has.",
            )
        directories.update(below)
    for version in catalog.current_of(documents):
        if not paths.is_within(path := paths.from_bytes(version.path), roots):
            raise UsageError(f"One of those files is now {path}.", "Nothing was erased. Name it too.")
    return EraseTarget(sorted(documents), sorted(directories), catalog.position.number)


def versions_of(catalog: Catalog, target: EraseTarget) -> list[Version]:
    """Returns the versions to erase. One that was stored after the user was asked is not among them."""
    documents = set(target.documents)
    return [
        version
        for version in catalog.all_versions()
        if version.document in documents and commit_of(version.id) <= target.last_commit
    ]


def begin(vault: Vault, target: EraseTarget) -> None:
    """Records the erase and takes the files out of the catalog. `finish` removes what the store still has of them."""
    vault.require_writable()
    transitions = Transitions(vault.database)
    if earlier := transitions.get(Kind.ERASE):
        _forget(vault, earlier)  # its record is about to be replaced, and the rest is the same for both
    transitions.record(transition := Transition(Kind.ERASE, target))
    _forget(vault, transition)


def finish(vault: Vault, report: ProgressCallback) -> list[Problem]:
    """Takes the steps that remain of the recorded erase. Returns what keeps something from being removed."""
    transitions = Transitions(vault.database)
    if transition := transitions.get(Kind.ERASE):
        _forget(vault, transition)
    prune(vault, PruneOptions(FOR_EVER, erase=True), False, report)
    if _has_loosened_packs(vault):
        # The index that the prune rebuilds may replace text records of format 1, which loosens more packs.
        prune(vault, PruneOptions(FOR_EVER, erase=True), False, report)
    drop_checkpoints_before(vault, max(last_erase(vault.catalog), vault.catalog.index.start.number))
    notes = IndexReplacement(vault, IndexChoice()).drop_replaced()
    problems = [Problem("", note, ProblemKind.FAILED) for note in notes]
    if not _has_loosened_packs(vault):
        transitions.end(Kind.ERASE)
    else:
        problems += _damage_in_the_way(vault, report)
        transitions.record(Transition(Kind.ERASE, step=Step.NEEDS_REPAIR))
    return problems


def _has_loosened_packs(vault: Vault) -> bool:
    return not vault.catalog.loosened_packs().isdisjoint(list_packs(vault.store))


def _forget(vault: Vault, transition: Transition) -> None:
    """Deletes the transition's files and forgets their versions, unless that has been done."""
    target, catalog = transition.target, vault.catalog
    if not isinstance(target, EraseTarget):
        return

    def build() -> PruneCommit:
        versions = versions_of(catalog, target)
        if any(not version.superseded_by for version in versions):
            raise UnreachableError("Another device has just changed one of the files.")
        return PruneCommit([version.id for version in versions], [], [erase_mark(catalog.position.number + 1)])

    vault.refresh()
    drafts = [Draft(records.Remove(each.path), each) for each in versions_of(catalog, target) if not each.superseded_by]
    drafts += [Draft(records.RemoveDirectory(path)) for path in sorted(target.directories, reverse=True)]
    release_reserve(vault.store)  # a full store is one of the reasons to erase a file
    try:
        # The past counts as incomplete up to the time at which a forgotten version was superseded. With the true time
        # here, erasing one file would keep `revert` from deleting anything, whatever moment it went back to.
        commit_in_batches(vault, drafts, time=0)
        vault.commit(build)
    finally:
        hold_reserve(vault.store)
    Transitions(vault.database).record(Transition(Kind.ERASE))  # without the target, which has directories' names


def _damage_in_the_way(vault: Vault, report: ProgressCallback) -> list[Problem]:
    """Returns the damaged files whose packs could not be rewritten, since that would lose what is left of them."""
    damage, loosened = Findings(), vault.catalog.loosened_packs()
    examine_packs(vault, damage, report, read_data=True)
    if not any(extent.pack in loosened for extent in damage.bad_extents):
        raise UnreachableError("Another device changed the vault during the erasing.")
    reason = "It is damaged in the store, so erased data that lies beside it could not be removed."
    return [msgspec.structs.replace(problem, reason=reason) for problem in damage.problems()]


def traces_in_other_files(catalog: Catalog, roots: Sequence[str], erased: Sequence[Version]) -> list[str]:
    """Returns a sentence for each way in which files that stay have the bytes or the names of the erased ones."""
    ids = {version.id for version in erased}
    digests = {chunk.digest for version in erased for chunk in version.content.chunks}
    renamed = {rename.document for rename in catalog.renames() if paths.is_within(paths.from_bytes(rename.path), roots)}
    copies, once_named = set(), set()
    for version in catalog.all_versions():
        if version.id not in ids:
            if any(chunk.digest in digests for chunk in version.content.chunks):
                copies.add(version.path)
            if version.document in renamed:
                once_named.add(version.path)
    notes = []
    if copies:
        notes.append(f"The same bytes, or some of them, remain in {listed(copies)}, or in the history there.")
    if once_named:
        notes.append(f"An erased name remains in the history of {listed(once_named)}, as an earlier name.")
    return notes


def traces_in_storage(vault: Vault) -> list[str]:
    """Returns a sentence for each place where the store or the index may still have the erased files."""
    catalog, notes = vault.catalog, []
    if not catalog.has_private_indexes and catalog.index.start.number < last_erase(catalog):
        notes.append(
            "Their words remain in the search index, and in its keyword state in the store and on each device, until"
            " the index is rebuilt. That costs as much as filling it did. `syncsearch repair` rebuilds it."
        )
    if has_unclaimed_data(vault):
        notes.append(
            "The store has data that belongs to no file, such as an upload that was cut short, and they may be in it."
            " Once that is a day old and every device has synced, `syncsearch prune --unclaimed` removes it."
        )
    if store_keeps_deleted(vault):
        notes.append(KEPT_BY_BUCKET)
    notes.append(
        "They remain in any backups, snapshots or old versions that are kept of the store, and in any place that it"
        " was moved from."
    )
    return notes


def listed(files: set[bytes]) -> str:
    """Returns the first few paths, and how many more there are."""
    names = ", ".join(paths.from_bytes(path) for path in sorted(files)[:_MOST_NAMED])
    return f"{names} and {len(files) - _MOST_NAMED:,} more" if len(files) > _MOST_NAMED else names
