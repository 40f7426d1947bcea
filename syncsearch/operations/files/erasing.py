"""`erase`, as the device that is asked carries it out: in the vault, in its folder and in its own state."""

from collections.abc import Sequence, Set

from syncsearch.errors import UnreachableError, UsageError
from syncsearch.models import Problem, ProblemKind, ProgressCallback
from syncsearch.models.erasing import Erased
from syncsearch.operations import maintenance
from syncsearch.operations.device import Device
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import IGNORE_FILE
from syncsearch.sync.engine import Engine
from syncsearch.sync.ledger import Entry
from syncsearch.sync.local_actions import aside
from syncsearch.sync.scrubbing import scrub_if_due
from syncsearch.sync.tally import Tally
from syncsearch.system import paths
from syncsearch.upkeep import erase as erasing
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.state.transitions import Kind, Transitions

_OTHER_DEVICES = (
    "Each other device deletes its copy, and what its state has of it, at its next sync. A copy stays if it was edited"
    " there since, or if that folder syncs one way."
)


def erase(device: Device, roots: Sequence[str], dry_run: bool, report: ProgressCallback) -> Erased:
    """Erases the files at or below the roots. Run again after it was cut short, it finishes the work.

    The caller has the device's turn, and has not resumed its transitions.
    """
    engine, vault = device.engine, device.vault
    if not dry_run:
        maintenance.resume_transitions(device, report, except_for=Kind.ERASE)
    folder = engine.prepare(report)
    vault.require_writable()
    if not dry_run:
        _send_new_patterns(engine, roots, report)
    try:
        target = erasing.select(vault.catalog, roots)
    except UsageError:
        if not Transitions(vault.database).get(Kind.ERASE):
            raise
        target = None  # the run that was cut short has forgotten these paths already
    versions = erasing.versions_of(vault.catalog, target) if target else []
    files = sorted({paths.from_bytes(version.path) for version in versions})
    remains = erasing.traces_in_other_files(vault.catalog, roots, versions)
    if dry_run:
        return Erased(files, len(versions), remains)

    problems = []
    try:
        if target:
            erasing.begin(vault, target)
            problems += _remove_copies(engine, folder, roots, set(target.documents))
            reason = "Another device has just stored a new version, which was not erased."
            for version in vault.catalog.current_of(target.documents):
                problems.append(Problem(paths.from_bytes(version.path), reason, ProblemKind.FAILED))
        problems += erasing.finish(vault, report)
    except UnreachableError as error:
        advice = f"The store may still have the files, and the next sync goes on erasing them. {error.advice}".strip()
        raise UnreachableError(error.cause, advice, kind=error.kind) from None
    scrub_if_due(vault)
    bring_index_up_to_date(vault, report)
    if left := {paths.to_bytes(root) for root in roots if _is_on_disk(folder, root)}:
        remains.append(
            f"This device's folder still has {erasing.listed(left)}. Delete or exclude what you do not want stored."
        )
    return Erased(files, len(versions), [*remains, *erasing.traces_in_storage(vault), _OTHER_DEVICES], problems)


def _send_new_patterns(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> None:
    """Runs a pass if the user has just excluded some of the files, so that every device knows to keep its copy."""
    ignore = engine.ignore()
    if any(ignore.covers(path, not entry.node.is_file) for path, entry in _ledger_entries(engine, roots).items()):
        # The pass leaves the roots alone, or it would store files there that the user has not agreed to erase.
        engine.sync({IGNORE_FILE}, report, unsettled=set(roots))


def _ledger_entries(engine: Engine, roots: Sequence[str]) -> dict[str, Entry]:
    return {path: entry for root in roots for path, entry in engine.ledger.entries_below(root).items()}


def _remove_copies(engine: Engine, folder: Folder, roots: Sequence[str], documents: Set[int]) -> list[Problem]:
    """Deletes the folder's copies of the erased documents, even edited ones, which the next sync would store again.

    A file that was never synced stays. So does one that is excluded, and everything in a one-way folder.
    """
    if engine.config.one_way:
        return []
    entries, ignore = _ledger_entries(engine, roots), engine.ignore()
    tally, gone = Tally(), []
    engine.announce_change()
    for path in sorted(entries, reverse=True):  # a directory comes after what it holds
        node = entries[path].node
        if engine.vault.catalog.holds(path):
            continue  # another device has stored it since
        if node.is_file and (node.document not in documents or engine.vault.catalog.current_of([node.document])):
            continue  # another device has moved it away, and the next pass moves it here too
        with tally.isolating(path):
            if ignore.covers(path, not node.is_file) or folder.status(path) is None:
                gone.append(path)
            elif node.is_file:
                _, identity = folder.identify(path)
                folder.remove(path, identity, aside(engine.vault, folder, path))
                gone.append(path)
            elif folder.remove_directory(path):
                gone.append(path)
    folder.flush()
    engine.ledger.update(dict.fromkeys(gone))
    engine.ledger.drop_problems(set(gone))
    engine.stored_holds.release(set(gone))
    engine.transfers.end_pass(unfinished=[problem.path for problem in engine.ledger.problems()])
    return tally.strict_outcome().problems


def _is_on_disk(folder: Folder, path: str) -> bool:
    try:
        return folder.status(path) is not None
    except OSError:  # a name that this disk cannot hold
        return False
