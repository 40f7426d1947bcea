"""Getting files back: out of the vault as it is or was, or into the vault and the folder again."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from syncsearch.errors import UsageError
from syncsearch.models import DeletedFile, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.operations.files import export
from syncsearch.sync import placement
from syncsearch.sync.engine import INDEX_FAULTS, Engine
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.upkeep import going_back
from syncsearch.vault.past import current_tree, tree_at
from syncsearch.vault.records import version_name
from syncsearch.vault.vault import Vault


def deleted_files(vault: Vault, root: str) -> list[DeletedFile]:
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
    tree = current_tree(vault) if at is None else tree_at(vault, at)
    if at is not None and not tree.files:
        raise UsageError(f"The vault held no files then. {tree.doubt}".strip(), "Choose a later time.")
    outcome = export.restore(vault, tree, target, report)
    return Outcome(outcome.changes, [Problem("", tree.doubt, ProblemKind.FAILED)] * bool(tree.doubt) + outcome.problems)


def undelete(engine: Engine, roots: Sequence[str], report: ProgressCallback, *, since: str | None) -> Outcome:
    def change_vault(taken_back: Sequence[str]) -> Outcome:
        def is_done(root: str) -> bool:
            has_more = since is not None and engine.vault.catalog.deleted_below(paths.to_bytes(root))
            return not has_more and any(paths.is_within(path, [root]) for path in taken_back)

        return going_back.undelete(engine, [root for root in roots if not is_done(root)], since, report)

    return _go_back(engine, roots, change_vault, report)


def revert(engine: Engine, roots: Sequence[str], report: ProgressCallback, *, moment: str, dry_run: bool) -> Outcome:
    if dry_run:
        engine.vault.replica.catch_up(report)
        return going_back.revert(engine, roots, moment, True, report)
    return _go_back(engine, roots, lambda _: going_back.revert(engine, roots, moment, False, report), report)


def _go_back(
    engine: Engine, roots: Sequence[str], change_vault: Callable[[list[str]], Outcome], report: ProgressCallback
) -> Outcome:
    """What the folder holds is stored first, so that it too can be gone back to.

    `change_vault` is told the files whose held deletion was just taken back.
    """
    held = [
        each.path
        for each in _sync(engine, roots, report)
        if each.kind == ProblemKind.HELD and paths.is_within(each.path, roots)
    ]
    # The vault still has the files whose deletion is held, so they only need to be brought here.
    fetched = placement.fetch(engine, held, report) if held else Outcome()
    outcome = change_vault(held)
    changed = {path for change in outcome.changes for path in (change.path, change.target) if path}
    problems = [problem for problem in _sync(engine, changed, report) if problem.path in changed]
    return Outcome(fetched.changes + outcome.changes, fetched.problems + outcome.problems + problems)


def _sync(engine: Engine, roots: Iterable[str], report: ProgressCallback) -> list[Problem]:
    try:
        return engine.sync(set(roots), report).problems
    except INDEX_FAULTS:
        if engine.owed:
            raise
        return engine.ledger.problems()  # only the index is behind, which is no reason to keep files from anyone
