"""What is synced, what is waiting and why, and what needs a person."""

from syncsearch.errors import IntegrityError, LockedError, SyncError, SyncSearchError
from syncsearch.models import ChangeAction, Problem, ProblemKind, Progress, Settings, Status, SyncState
from syncsearch.models.progress import ignore_progress
from syncsearch.operations.background import Background
from syncsearch.operations.device import Device, state_for
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.engine import INDEX_FAULTS
from syncsearch.system import paths
from syncsearch.vault.conflicts import conflict_copies
from syncsearch.vault.locations import index_address

MOST_WAITING_LISTED = 100

_IGNORED = "A pattern keeps it out of the vault. `!name` in .syncsearchignore lets it in."
_IGNORED_BUT_STORED = (
    "A pattern keeps it out of the sync, but an older copy is still stored."
    " `syncsearch exclude --remove-stored PATH` moves that to the trash."
)
_WAITS_TO = {
    ChangeAction.UPLOAD: "It has changed here, and waits to be uploaded.",
    ChangeAction.DOWNLOAD: "It has changed elsewhere, and waits to be downloaded.",
    ChangeAction.RENAME: "It was renamed here.",
    ChangeAction.DELETE: "It was deleted here.",
    ChangeAction.RENAME_HERE: "It was renamed elsewhere.",
    ChangeAction.DELETE_HERE: "It was deleted elsewhere.",
    ChangeAction.KEEP_BOTH: "It has changed both here and elsewhere. Both will be kept.",
}
_WHY_NOT_YET = {
    SyncState.IDLE: "It has just changed, and waits to settle.",
    SyncState.SYNCING: "It waits for its turn.",
    SyncState.PAUSED: "Syncing is paused.",
    SyncState.OFFLINE: "The store or the index is out of reach.",
    SyncState.BLOCKED: "Syncing is blocked.",
    SyncState.DAMAGED: "The vault needs repair.",
}


def status(device: Device, loop: Background, is_daemon: bool) -> Status:
    config, engine, catalog = device.config, device.engine, device.vault.catalog
    trouble, state = device.trouble, SyncState.PAUSED if loop.paused else device.state
    if is_daemon or device.progress:
        if state == SyncState.IDLE and device.engine.owed:
            state = SyncState.SYNCING  # a pass is due, or has not got as far as reporting progress
        problems = engine.ledger.problems()
        waiting = [Problem(path, _WHY_NOT_YET[state], ProblemKind.WAITING) for path in _noticed(device, loop)]
    else:
        trouble, problems, waiting = _look(device)
        state = state_for(trouble) if trouble else state
    if not trouble and device.vault.suspects.has_index(catalog.index.commit.index_id):
        trouble, state = IntegrityError("A search has failed verification, so the index is damaged."), SyncState.DAMAGED
    waiting = list(
        {each.path: each for each in waiting + [each for each in problems if each.kind == ProblemKind.WAITING]}.values()
    )
    problems = [problem for problem in problems if problem.kind != ProblemKind.WAITING]
    unsynced = {problem.path for problem in waiting + problems if problem.kind != ProblemKind.SKIPPED}
    for copy, original in conflict_copies(catalog):
        reason = f"It and {paths.base_name(original)} were edited apart. Keep the one you want, and delete this copy."
        problems.append(Problem(copy, reason, ProblemKind.CONFLICT))
    if trouble:
        problems.insert(
            0,
            Problem(
                "",
                str(trouble),
                ProblemKind.DAMAGED if state == SyncState.DAMAGED else ProblemKind.FAILED,
                trouble.kind,
            ),
        )
    if loop.watch_trouble:
        problems.append(Problem("", loop.watch_trouble, ProblemKind.SKIPPED))
    files, size = catalog.totals()
    index, ignored = catalog.index.commit, engine.ledger.ignored()
    return Status(
        **{name: getattr(config, name) for name in Settings.__struct_fields__},
        state=state,
        detail=str(trouble or ""),
        files=files,
        size=size,
        online_only=engine.ledger.count_online_only(),
        pending=len(unsynced),
        waiting=waiting[:MOST_WAITING_LISTED],
        unindexed=[Problem(path, reason, ProblemKind.UNINDEXED) for path, reason in catalog.not_indexed()],
        problems=problems,
        store=config.store,
        index=index_address(index, config, device.home),
        scheme=index.scheme,
        daemon=is_daemon,
        waiting_count=len(waiting),
        unwatched=loop.watch_trouble,
        progress=device.progress,
        ignored=[
            Problem(path, _IGNORED_BUT_STORED if catalog.holds(path) else _IGNORED, ProblemKind.SKIPPED)
            for path in ignored[:MOST_WAITING_LISTED]
        ],
        ignored_count=len(ignored),
    )


def _noticed(device: Device, loop: Background) -> list[str]:
    """The daemon knows what is waiting without a scan."""
    ignore = Ignore([])
    candidates = {*loop.waiting(), *device.engine.outstanding, *device.engine.owed.copy()}
    return sorted(path for path in candidates if path and not ignore.covers(path, False))


def _look(device: Device) -> tuple[SyncSearchError | None, list[Problem], list[Problem]]:
    engine, trouble = device.engine, None
    known = engine.ledger.problems()
    notices: list[str] = []

    def note(progress: Progress) -> None:
        notices.extend(filter(None, [progress.notice]))

    with device.working(ignore_progress), device.vault.promptly():
        try:
            try:
                engine.prepare(note)
                device.vault.indexer.confirm()
            except INDEX_FAULTS as error:
                trouble = error
            outcome = engine.preview(note)
        except (SyncError, LockedError) as error:
            return error, known, []
    # Only an attempt shows that a file cannot be synced, so the last one's reasons still stand.
    due = {change.path for change in outcome.changes}
    problems = {each.path: each for each in known if each.path in due} | {each.path: each for each in outcome.problems}
    waiting = [
        Problem(each.path, _WAITS_TO[each.action], ProblemKind.WAITING)
        for each in outcome.changes
        if each.path not in problems
    ]
    return trouble, [*(Problem("", notice, ProblemKind.SKIPPED) for notice in notices), *problems.values()], waiting
