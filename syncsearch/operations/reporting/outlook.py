"""What stands between a device and being in sync: its trouble, the files that wait, and those with a problem.

The daemon knows this from its last pass and its watcher, and answers without touching the store or the folder.
Without a daemon nobody has been looking, so the folder is scanned and the store is asked, if it answers at once.
"""

import contextlib
import os
from typing import NamedTuple

from syncsearch.errors import IntegrityError, LockedError, SyncError, SyncSearchError, UnreachableError
from syncsearch.models import ChangeAction, Problem, ProblemKind, Progress, SyncState
from syncsearch.models.progress import ignore_progress
from syncsearch.operations.background import Background
from syncsearch.operations.device import Device, state_for
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.engine import INDEX_FAULTS
from syncsearch.system import paths
from syncsearch.system.wording import duration

_LONGEST_SILENCE = 15  # seconds. A request that hangs raises no error for minutes
_MOST_MEASURED = 2000  # of the waiting files. Measuring more would make `status` slow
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


class Outlook(NamedTuple):
    state: SyncState
    trouble: SyncSearchError | None  # what keeps the whole vault from syncing
    only_index_fails: bool
    problems: list[Problem]
    waiting: list[Problem]


def outlook(device: Device, loop: Background, is_daemon: bool) -> Outlook:
    """Returns the device's outlook, with each path in `waiting` at most once."""
    found = _as_known(device, loop) if is_daemon or device.progress else _by_looking(device)
    if not found.trouble and device.vault.suspects.has_index(device.vault.catalog.index.commit.index_id):
        damage = IntegrityError("A search has failed verification, so the index is damaged.")
        found = found._replace(state=SyncState.DAMAGED, trouble=damage)
    waiting = {each.path: each for each in found.waiting + found.problems if each.kind == ProblemKind.WAITING}
    problems = [each for each in found.problems if each.kind != ProblemKind.WAITING]
    return found._replace(problems=problems, waiting=list(waiting.values()))


def size_of(device: Device, waiting: list[Problem]) -> int:
    """Returns the bytes in the waiting files, or 0 if they are too many to measure at once."""
    if len(waiting) > _MOST_MEASURED:
        return 0
    stored = device.vault.catalog.current_at(paths.to_bytes(each.path) for each in waiting)
    total = 0
    for each in waiting:
        version = stored.get(paths.to_bytes(each.path))
        if version and each.reason == _WAITS_TO[ChangeAction.DOWNLOAD]:
            total += version.content.size
        else:
            with contextlib.suppress(OSError, ValueError):
                place = os.path.join(device.config.folder, paths.to_native(each.path))
                total += os.path.getsize(place) if os.path.isfile(place) else 0
    return total


def waiting_paths(device: Device, loop: Background) -> list[str]:
    """Returns the paths that the daemon knows to have changed, and has not synced yet."""
    engine, default_patterns = device.engine, Ignore([])
    candidates = {*loop.waiting(), *engine.outstanding, *engine.pending_paths.copy()}
    return sorted(path for path in candidates if path and not default_patterns.covers(path, False))


def _as_known(device: Device, loop: Background) -> Outlook:
    engine, trouble = device.engine, device.trouble
    if not trouble and (silence := device.vault.unanswered_seconds) > _LONGEST_SILENCE:
        trouble = UnreachableError(f"The store has not answered for {duration(silence)}.", "Check the connection.")
    if loop.paused:
        state = SyncState.PAUSED
    elif trouble:
        state = state_for(trouble)
    else:
        # With pending paths a pass is due, or has not got as far as reporting progress.
        state = SyncState.SYNCING if device.progress or engine.pending_paths else SyncState.IDLE
    waiting = [Problem(path, _WHY_NOT_YET[state], ProblemKind.WAITING) for path in waiting_paths(device, loop)]
    return Outlook(state, trouble, bool(trouble) and engine.only_index_failed, engine.ledger.problems(), waiting)


def _by_looking(device: Device) -> Outlook:
    """Returns the outlook from a dry run of a pass."""
    engine, known = device.engine, device.engine.ledger.problems()
    trouble: SyncSearchError | None = None
    store_answered = False
    notices: list[Problem] = []

    def note(progress: Progress) -> None:
        if progress.notice:
            notices.append(Problem("", progress.notice, ProblemKind.SKIPPED))

    with device.working(ignore_progress), device.vault.promptly():
        try:
            try:
                engine.prepare(note)
                store_answered = True
                device.vault.indexer.confirm()
            except INDEX_FAULTS as error:
                trouble = error  # the folder can still be compared with the catalog
            outcome = engine.preview(note)
        except (SyncError, LockedError) as error:
            return Outlook(state_for(error), error, False, known, [])
    # Only an attempt shows that a file cannot be synced, so the last one's reasons still stand.
    due = {change.path for change in outcome.changes}
    problems = {each.path: each for each in known if each.path in due} | {each.path: each for each in outcome.problems}
    waiting = [
        Problem(each.path, _WAITS_TO[each.action], ProblemKind.WAITING)
        for each in outcome.changes
        if each.path not in problems
    ]
    state = state_for(trouble) if trouble else SyncState.IDLE
    return Outlook(state, trouble, bool(trouble) and store_answered, [*notices, *problems.values()], waiting)
