"""Making files as they were, by new commits, so that going back can itself be undone."""

from collections import Counter
from collections.abc import Sequence

from syncsearch.errors import UsageError
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.system.times import is_version_name
from syncsearch.upkeep.texts import text_for
from syncsearch.vault import records
from syncsearch.vault.packs import list_packs
from syncsearch.vault.past import resolve_moment, tree_at
from syncsearch.vault.postings import COMMIT_PAIRS, estimated_pairs, in_commit_sized_batches
from syncsearch.vault.records import Version
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.updates import Draft, commit_drafts, commit_in_batches, new_document_id
from syncsearch.vault.vault import Vault

# One `rm -r` can take several commits. So many files, so shortly before, are taken for part of it.
_PART_OF_A_DELETION = 20
_SAME_DELETION_SECONDS = 60

_IN_THE_WAY = "Another file or directory has its place, or another device has just changed it."


def undelete(engine: Engine, roots: Sequence[str], since: str | None, report: ProgressCallback) -> Outcome:
    """Below each root, what its last deletion took, or with `since` all that was deleted after that moment."""
    catalog = engine.vault.catalog
    after = None if since is None else resolve_moment(catalog, since)[0]
    wanted: dict[bytes, Version] = {}
    problems = []
    for root in roots:
        deleted = catalog.deleted_below(paths.to_bytes(root))
        if not deleted:
            raise UsageError(
                f"Nothing deleted is kept at {root or 'the top of the folder'}.", "See `syncsearch ls --deleted`."
            )
        first = _start_of_last_deletion(deleted) if after is None else after + 1
        wanted |= {version.path: version for version in deleted if version.superseded_by >= first}
        if after is None and (earlier := sum(version.superseded_by < first for version in deleted)):
            reason = f"{earlier:,} more had been deleted earlier. `syncsearch ls --deleted` lists those."
            problems.append(Problem(root, reason, ProblemKind.SKIPPED))
    outcome = _put(engine, list(wanted.values()), ChangeAction.UNDELETE, report)
    return Outcome(outcome.changes, outcome.problems + problems)


def _start_of_last_deletion(deleted: Sequence[Version]) -> int:
    counts = Counter((version.superseded_by, version.superseded_at) for version in deleted)
    (first, time), *earlier = sorted(counts, reverse=True)
    for commit, at in earlier:
        if counts[commit, at] < _PART_OF_A_DELETION or time - at > _SAME_DELETION_SECONDS:
            break
        first, time = commit, at
    return first


def revert(engine: Engine, roots: Sequence[str], moment: str, dry_run: bool, report: ProgressCallback) -> Outcome:
    """Covers the files that are below the roots now, and those that were then."""
    vault = engine.vault
    catalog, tree = vault.catalog, tree_at(vault, moment)
    now = {version.document: version for root in roots for version in catalog.current_below(paths.to_bytes(root))}
    wanted = {
        version.path: version
        for version in tree.files
        if version.document in now or paths.is_within(paths.from_bytes(version.path), roots)
    }
    for root in roots:
        if chosen := _named_version(catalog, root, moment):
            wanted = {path: each for path, each in wanted.items() if each.document != chosen.document} | {
                chosen.path: chosen
            }
        elif not any(
            paths.is_within(paths.from_bytes(path), [root])
            or (each.document in now and paths.is_within(paths.from_bytes(now[each.document].path), [root]))
            for path, each in wanted.items()
        ):
            cause = f"The vault had nothing at {root or 'all'} then. {tree.doubt}".strip()
            raise UsageError(cause, "`syncsearch history` lists a file's versions, and `syncsearch rm` deletes it.")
    documents = {version.document for version in wanted.values()}
    extra = [each for each in now.values() if each.document not in documents and each.path not in wanted]
    problems = []
    if tree.doubt and not all(_named_version(catalog, root, moment) for root in roots):
        # A file that seems not to have existed then may only have been forgotten.
        extra, problems = [], [Problem("", f"{tree.doubt} So nothing is deleted.", ProblemKind.SKIPPED)]
    moves = _moves(catalog, wanted)
    if dry_run:
        return Outcome(_foresee(catalog, wanted, moves, extra), problems)

    changes = [
        Change(ChangeAction.DELETE, paths.from_bytes(each.path))
        for each in commit_in_batches(vault, (Draft(records.Remove(each.path), each) for each in extra))
    ]
    _remove_emptied_directories(engine, [each.path for each in extra], tree.directories)
    changes += _move_back(engine, moves)
    _remove_emptied_directories(engine, [each.path for each in moves.values()], tree.directories)
    outcome = _put(
        engine,
        [each for each in wanted.values() if _differs(catalog.current(each.path), each)],
        ChangeAction.REVERT,
        report,
    )
    # A file that could not be moved back has been put at its old path as a copy.
    stuck = [each for each in catalog.current_of(documents) if each.path not in wanted] if outcome.complete else []
    commit_in_batches(vault, (Draft(records.Remove(each.path), each) for each in stuck))
    return Outcome(changes + outcome.changes, problems + outcome.problems)


def _named_version(catalog: Catalog, root: str, moment: str) -> Version | None:
    """For a file, a version means that very version, under the name that the file has now."""
    history = catalog.history(paths.to_bytes(root)) if is_version_name(moment) else []
    if not history or catalog.is_directory(paths.to_bytes(root)):
        return None
    for version in history:
        if records.version_name(version.id) == moment:
            return version
    raise UsageError(f"{root} has no version {moment}.", "`syncsearch history` lists its versions.")


def _differs(current: Version | None, wanted: Version) -> bool:
    return current is None or current.content.identity != wanted.content.identity


def _moves(catalog: Catalog, wanted: dict[bytes, Version]) -> dict[bytes, Version]:
    """By the path to go back to, each file that is at another now."""
    now = {version.document: version for version in catalog.current_of(each.document for each in wanted.values())}
    return {
        path: now[each.document]
        for path, each in wanted.items()
        if each.document in now and now[each.document].path != path
    }


def _foresee(
    catalog: Catalog, wanted: dict[bytes, Version], moves: dict[bytes, Version], extra: list[Version]
) -> list[Change]:
    name = paths.from_bytes
    return [
        *(Change(ChangeAction.DELETE, name(version.path)) for version in extra),
        *(Change(ChangeAction.RENAME, name(version.path), name(path)) for path, version in moves.items()),
        *(
            Change(ChangeAction.REVERT, name(path))
            for path, each in wanted.items()
            if _differs(moves.get(path) or catalog.current(path), each)
        ),
    ]


def _move_back(engine: Engine, moves: dict[bytes, Version]) -> list[Change]:
    """In rounds, since one move may clear the way for another. What is left gets its old bytes in place."""
    waiting, changes = dict(moves), []
    while done := commit_in_batches(
        engine.vault, [Draft(records.Move(each.path, path), each) for path, each in waiting.items()]
    ):
        for move in done:
            assert isinstance(move, records.Move)
            del waiting[move.target]
            changes.append(Change(ChangeAction.RENAME, paths.from_bytes(move.path), paths.from_bytes(move.target)))
    return changes


def _remove_emptied_directories(engine: Engine, left: Sequence[bytes], kept: dict[bytes, int]) -> None:
    above = {paths.to_bytes(each) for path in left for each in paths.ancestors(paths.from_bytes(path))}
    commit_in_batches(
        engine.vault, (Draft(records.RemoveDirectory(each)) for each in sorted(above - kept.keys(), reverse=True))
    )


def _why_missing(vault: Vault, version: Version) -> Problem:
    vault.replica.catch_up()
    now = vault.catalog.version(version.id)
    if now and now.content.chunks == version.content.chunks:
        return Problem(paths.from_bytes(version.path), "That version is no longer in the store.", ProblemKind.DAMAGED)
    return Problem(
        paths.from_bytes(version.path), "Another device has just pruned the vault. Try again.", ProblemKind.FAILED
    )


def _put(engine: Engine, versions: Sequence[Version], action: ChangeAction, report: ProgressCallback) -> Outcome:
    vault, changes, problems = engine.vault, [], []
    meter, packs = Meter(report, "Bringing files back", len(versions)), list_packs(vault.store) if versions else {}
    for batch in in_commit_sized_batches(versions, estimated_pairs, COMMIT_PAIRS):
        drafts = []
        with vault.pack_writer() as writer:
            for version in batch:
                if all(extent.pack in packs for extent in version.content.chunks):
                    content, keywords = text_for(vault, version, engine.pool, writer)
                    current = vault.catalog.current(version.path)
                    document = current.document if current else _free_document(vault.catalog, version)
                    put = records.Put(
                        version.path, document, version.mtime_ns, version.executable, content, version.mode
                    )
                    drafts.append(Draft(put, current, keywords))
                else:
                    problems.append(_why_missing(vault, version))
                meter.advance()
            writer.flush()
        done = {change.path for change in commit_drafts(vault, drafts)}
        changes += [Change(action, paths.from_bytes(path)) for path in sorted(done)]
        problems += [
            Problem(paths.from_bytes(each.change.path), _IN_THE_WAY, ProblemKind.FAILED)
            for each in drafts
            if each.change.path not in done
        ]
    return Outcome(changes, problems)


def _free_document(catalog: Catalog, version: Version) -> int:
    """Its own, so that its history goes on, unless that document is or was last at another path."""
    stored = catalog.version(version.id)
    is_free = stored and stored.path == version.path and not catalog.current_of([version.document])
    return version.document if is_free else new_document_id()
