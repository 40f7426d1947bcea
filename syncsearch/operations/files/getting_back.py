"""Getting files back: out of the vault as it is or was, or into the vault and the folder again."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from syncsearch.errors import UsageError
from syncsearch.models import DeletedFile, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.holds import HoldKind
from syncsearch.operations.files import export, held_changes
from syncsearch.sync.engine import INDEX_FAULTS, Engine
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.upkeep.going_back.directories import notes_on_unknown_directories, with_empty_directories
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
    """Writes all files to `target`, as they are now or as they were `at` a time.

    If history from that time is missing, it writes the files that are known, and reports the rest as a failure.
    """
    if at is None:
        return export.restore(vault, current_tree(vault), target, report)
    moment = resolve_moment(vault.catalog, at)
    tree = tree_at(vault, moment)
    if not tree.files:
        raise UsageError(f"The vault held no files then. {tree.why_incomplete}".strip(), "Choose a later time.")
    outcome = export.restore(vault, with_empty_directories(vault, tree, moment), target, report)
    if tree.why_incomplete:
        warnings = [Problem("", tree.why_incomplete, ProblemKind.FAILED)]
    else:
        warnings = notes_on_unknown_directories(vault, moment.commit)
    return Outcome(outcome.changes, warnings + outcome.problems)


def undelete(engine: Engine, roots: Sequence[str], report: ProgressCallback, *, since: str | None) -> Outcome:
    """Brings back what the most recent deletion below each root took, or all that was deleted after `since`."""
    _sync(engine, roots, report)  # so that the vault knows of the deletion, and of any new file in its place
    taken_back = held_changes.take_back(engine, roots, [HoldKind.DELETIONS], report)

    def needs_the_trash(root: str) -> bool:
        # A deletion that was still held is more recent than any in the trash. So only `since` asks for more than it.
        if any(paths.is_within(change.path, [root]) for change in taken_back.changes):
            return since is not None and bool(engine.vault.catalog.deleted_below(paths.to_bytes(root)))
        return True

    plan = plan_undelete(engine.vault, list(filter(needs_the_trash, roots)), since)
    outcome = _carry_out_and_sync(engine, plan, report)
    return _joined(taken_back, Outcome(outcome.changes, outcome.problems + _note_on_online_only(engine, outcome)))


def _note_on_online_only(engine: Engine, outcome: Outcome) -> list[Problem]:
    """Returns a note if files came back to the vault but not to this folder, as on a device that is no mirror."""
    absent = {change.path for change in outcome.changes} - {problem.path for problem in outcome.problems}
    absent -= engine.ledger.held_among(absent)
    if not absent:
        return []
    subject = f"{min(absent)} is" if len(absent) == 1 else f"{len(absent):,} of the files are"
    reason = f"{subject} back in the vault, but online-only on this device. `syncsearch fetch` downloads such files."
    return [Problem("", reason, ProblemKind.SKIPPED)]


def revert(engine: Engine, roots: Sequence[str], report: ProgressCallback, *, moment: str, dry_run: bool) -> Outcome:
    """Makes the roots as they were at a time or a version. A dry run returns the planned changes, and makes none."""
    if dry_run:
        engine.vault.refresh(report=report)
        plan = plan_revert(engine.vault, roots, moment)
        return Outcome(plan.changes(), plan.problems)
    _sync(engine, roots, report)  # so that the files as they are now stay in the history
    taken_back = held_changes.take_back(engine, roots, list(HoldKind), report)
    plan = plan_revert(engine.vault, roots, moment)
    return _joined(taken_back, _carry_out_and_sync(engine, plan, report))


def _carry_out_and_sync(engine: Engine, plan: Plan, report: ProgressCallback) -> Outcome:
    """Commits the plan, and then syncs its paths, so that the folder follows as it would follow another device."""
    outcome = carry_out(engine.vault, engine.pool, plan, report)
    changed = {path for change in outcome.changes for path in (change.path, change.target) if path}
    changed.update(map(paths.from_bytes, [*plan.directories_to_remove, *plan.directories_to_add]))
    problems = [problem for problem in _sync(engine, changed, report) if problem.path in changed]
    return Outcome(outcome.changes, outcome.problems + problems)


def _sync(engine: Engine, roots: Iterable[str], report: ProgressCallback) -> list[Problem]:
    """Runs a pass over the roots and returns its problems. A search index that fails does not stop the command."""
    try:
        return engine.sync(set(roots), report).problems
    except INDEX_FAULTS:
        if not engine.only_index_failed:
            raise
        return engine.ledger.problems()


def _joined(first: Outcome, second: Outcome) -> Outcome:
    return Outcome(first.changes + second.changes, first.problems + second.problems)
