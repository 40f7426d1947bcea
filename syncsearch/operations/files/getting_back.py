"""Getting files back: out of the vault as it is or was, or into the vault and the folder again."""

import contextlib
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

from syncsearch.errors import UsageError
from syncsearch.models import DeletedFile, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.holds import HoldAnswer, HoldKind
from syncsearch.operations.files import export
from syncsearch.sync import placement
from syncsearch.sync.engine import INDEX_FAULTS, Engine
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.upkeep.going_back.directories import gaps_after, with_empty_directories
from syncsearch.upkeep.going_back.plan import Plan, carry_out
from syncsearch.upkeep.going_back.revert import plan_revert
from syncsearch.upkeep.going_back.undelete import plan_undelete
from syncsearch.vault.past import current_tree, resolve_moment, tree_at
from syncsearch.vault.records import version_name
from syncsearch.vault.vault import Vault


def deleted_files(vault: Vault, root: str) -> list[DeletedFile]:
    """Returns the files in the trash at or below `root`."""
    return [
        DeletedFile(
            path=paths.from_bytes(version.path),
            size=version.content.size,
            mtime=as_datetime(version.mtime_ns),
            local=False,
            deleted=as_datetime(version.superseded_at * 10**9),
            version=version_name(version.id),
        )
        for version in vault.catalog.deleted_below(paths.to_bytes(root))
    ]


def restore(vault: Vault, target: Path, at: str | None, report: ProgressCallback) -> Outcome:
    """Writes all files to `target`, as they are or as they were `at` a time. A past that is in doubt is a failure."""
    if at is None:
        return export.restore(vault, current_tree(vault), target, report)
    moment = resolve_moment(vault.catalog, at)
    tree = tree_at(vault, moment)
    if not tree.files:
        raise UsageError(f"The vault held no files then. {tree.doubt}".strip(), "Choose a later time.")
    outcome = export.restore(vault, with_empty_directories(vault, tree, moment), target, report)
    doubts = [Problem("", tree.doubt, ProblemKind.FAILED)] if tree.doubt else gaps_after(vault, moment.commit)
    return Outcome(outcome.changes, doubts + outcome.problems)


def undelete(engine: Engine, roots: Sequence[str], report: ProgressCallback, *, since: str | None) -> Outcome:
    """Brings back what the last deletion below each root took, or all that was deleted after `since`."""
    taken_back = _store_the_folder(engine, roots, [HoldKind.DELETIONS], report)

    def is_done(root: str) -> bool:
        """Returns whether taking back a held deletion, which is the last one, has brought back all that was asked."""
        has_more = since is not None and engine.vault.catalog.deleted_below(paths.to_bytes(root))
        return not has_more and any(paths.is_within(change.path, [root]) for change in taken_back.changes)

    plan = plan_undelete(engine.vault, [root for root in roots if not is_done(root)], since)
    return _joined(taken_back, _apply(engine, plan, report))


def revert(engine: Engine, roots: Sequence[str], report: ProgressCallback, *, moment: str, dry_run: bool) -> Outcome:
    """Makes the roots as they were at a time or a version. A dry run returns the plan, and changes nothing."""
    if dry_run:
        engine.vault.refresh(report=report)
        plan = plan_revert(engine.vault, roots, moment)
        return Outcome(plan.changes(), plan.problems)
    taken_back = _store_the_folder(engine, roots, list(HoldKind), report)
    return _joined(taken_back, _apply(engine, plan_revert(engine.vault, roots, moment), report))


def _store_the_folder(
    engine: Engine, roots: Sequence[str], kinds: Container[HoldKind], report: ProgressCallback
) -> Outcome:
    """Syncs the roots, so that what they hold now can be gone back to.

    Their changes that a hold of one of these kinds keeps from the vault are taken back instead, and returned.
    """
    _sync(engine, roots, report)
    outcome = Outcome()
    for hold in engine.stored_holds.open():
        named = sorted(path for path in hold.files if paths.is_within(path, roots))
        if not named or hold.kind not in kinds:
            continue
        if paths.is_within(engine.stored_holds.describe(hold).path, roots):
            taken_back = engine.answer_hold(hold.id, HoldAnswer.RESTORE, report)
            problems = [problem for problem in taken_back.problems if problem.path in hold.files]
            outcome = _joined(outcome, Outcome(taken_back.changes, problems))
        elif hold.kind is HoldKind.DELETIONS:
            outcome = _joined(outcome, _fetch_with_directories(engine, roots, named, report))
        else:
            raise UsageError(hold.reason, f"Say first what is to become of that. {hold.advice}")
    return outcome


def _fetch_with_directories(
    engine: Engine, roots: Sequence[str], files: Sequence[str], report: ProgressCallback
) -> Outcome:
    """Takes back part of a held deletion. The vault still has these files, and the empty directories among them."""
    folder = engine.open_folder()
    for root in roots:
        for directory in map(paths.from_bytes, engine.vault.catalog.directories_below(paths.to_bytes(root))):
            if engine.ledger.entry(directory):
                with contextlib.suppress(OSError):  # the sync that follows reports what is in the way
                    folder.make_directory(directory)
    return placement.fetch(engine, files, report)


def _apply(engine: Engine, plan: Plan, report: ProgressCallback) -> Outcome:
    """Changes the vault, and lets the folder follow as it would follow another device."""
    outcome = carry_out(engine.vault, engine.pool, plan, report)
    changed = {path for change in outcome.changes for path in (change.path, change.target) if path}
    changed.update(map(paths.from_bytes, [*plan.directories_to_remove, *plan.directories_to_add]))
    problems = [problem for problem in _sync(engine, changed, report) if problem.path in changed]
    return Outcome(outcome.changes, outcome.problems + problems)


def _sync(engine: Engine, roots: Iterable[str], report: ProgressCallback) -> list[Problem]:
    try:
        return engine.sync(set(roots), report).problems
    except INDEX_FAULTS:
        if not engine.only_index_failed:
            raise
        return engine.ledger.problems()  # only the index is behind, which is no reason to keep files from anyone


def _joined(first: Outcome, second: Outcome) -> Outcome:
    return Outcome(first.changes + second.changes, first.problems + second.problems)
