"""The one place that judges a device's status.

`with_concerns` turns the facts in a Status into concerns, worst first. The command line, the app, the tray and
notifications only draw those. The headline is "Up to date" only if the folder is watched or was just scanned, the
right store has answered lately, nothing waits, and no damage or conflict is known.
"""

import os
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from syncsearch.errors import ErrorKind
from syncsearch.models import (
    Concern,
    ConcernKind,
    Hold,
    HoldKind,
    Problem,
    ProblemKind,
    Remedy,
    RemedyKind,
    Severity,
    Status,
    SyncState,
    Upheaval,
)
from syncsearch.operations.reporting.remedies import REPAIR, TRY_AGAIN, remedies_for
from syncsearch.system.paths import for_shell, to_native
from syncsearch.system.wording import count, moment, size

UP_TO_DATE = "Up to date"
MOST_EXAMPLES = 20

_MOST_STALE_NAMED = 3
_WORST_FIRST = list(Severity)
_NOT_UP_TO_DATE = (Severity.DANGER, Severity.WARNING, Severity.BUSY)
_BLOCKED_TITLES = {
    ErrorKind.STORE_FULL: "The storage is full",
    ErrorKind.FOLDER_MISSING: "The folder is missing",
    ErrorKind.ACCESS_KEY: "The access key is refused",
    ErrorKind.KEY_CHANGED: "The key has changed",
    ErrorKind.FOREIGN_STORE: "The wrong storage is in place",
}


def with_concerns(status: Status) -> Status:
    """Returns the status with its concerns and its headline."""
    found = [*_about_the_vault(status), *_about_files(status), *_about_progress(status), *_advice(status)]
    found.sort(key=lambda concern: _WORST_FIRST.index(concern.severity))
    headline = found[0].title if found and found[0].severity in _NOT_UP_TO_DATE else UP_TO_DATE
    return replace(status, concerns=found, headline=headline)


def _about_the_vault(status: Status) -> Iterator[Concern]:
    """Yields a concern for each problem that names no file, and for each hold."""
    for problem in dict.fromkeys(status.problems):
        if problem.path or problem.dismissed or problem.reason == status.unwatched:
            continue
        kind, severity, title = _judge(problem, status)
        remedies = remedies_for(problem.error)
        if kind == ConcernKind.DAMAGED_VAULT:
            remedies = remedies or [REPAIR]
        elif problem.kind != ProblemKind.SKIPPED and problem.error != ErrorKind.KEY_CHANGED:
            remedies.insert(0, TRY_AGAIN)
        examples = [problem] if severity == Severity.NOTE else []  # so that it can be dismissed
        yield Concern(
            kind=kind,
            severity=severity,
            title=title,
            sentence=problem.reason,
            examples=examples,
            remedies=remedies,
            error=problem.error,
        )
    yield from map(_about_hold, status.holds)


def _judge(problem: Problem, status: Status) -> tuple[ConcernKind, Severity, str]:
    """Returns the kind, the severity and the title for a problem of the whole vault."""
    if problem.kind == ProblemKind.DAMAGED:
        return ConcernKind.DAMAGED_VAULT, Severity.DANGER, "The vault needs repair"
    if problem.error == ErrorKind.SYNCED_STORE:
        return ConcernKind.SYNCED_STORE, Severity.ADVICE, "Another program syncs the storage"
    if problem.kind == ProblemKind.SKIPPED:
        return ConcernKind.SKIPPED, Severity.NOTE, "About syncing"
    if problem.error in _BLOCKED_TITLES:
        return ConcernKind.BLOCKED, Severity.DANGER, _BLOCKED_TITLES[problem.error]
    stops_syncing = problem.reason == status.detail
    if stops_syncing and status.state == SyncState.OFFLINE:
        return ConcernKind.OFFLINE, Severity.WARNING, "Search is offline" if status.only_index_fails else "Offline"
    if stops_syncing and status.state == SyncState.BLOCKED:
        return ConcernKind.BLOCKED, Severity.DANGER, "Syncing is blocked"
    return ConcernKind.FAILED, Severity.WARNING, "Some work failed"


def _about_hold(hold: Hold) -> Concern:
    if hold.kind == HoldKind.DELETIONS:
        title, take_back, send = f"{count(hold.files, 'file')} vanished", "Put them back", "Delete everywhere"
    else:
        title, take_back, send = (
            f"{count(hold.files, 'file')} went back in time",
            "Get the newer files back",
            "Keep them everywhere",
        )
    return Concern(
        kind=ConcernKind.HOLD,
        severity=Severity.WARNING,
        title=title,
        sentence=hold.reason,
        count=hold.files,
        examples=[Problem(path, "", ProblemKind.HELD) for path in hold.examples],
        remedies=[
            Remedy(
                RemedyKind.RESTORE_HOLD, take_back, f"syncsearch sync --restore-deleted --hold {hold.id}", str(hold.id)
            ),
            Remedy(RemedyKind.ALLOW_HOLD, send, f"syncsearch sync --allow-deletes --hold {hold.id}", str(hold.id)),
        ],
    )


def _about_files(status: Status) -> Iterator[Concern]:
    """Yields one concern for all the files that have the same kind of problem."""
    problems = [each for each in (*status.problems, *status.unindexed) if each.path and not each.dismissed]

    def of_kind(*kinds: ProblemKind) -> list[Problem]:
        return [each for each in problems if each.kind in kinds]

    if damaged := of_kind(ProblemKind.DAMAGED):
        sentence = (
            "A device that has a good copy stores it again at its next sync."
            " If none has, `syncsearch history` lists earlier versions."
        )
        yield _of_files(
            ConcernKind.DAMAGED_FILES, Severity.DANGER, damaged, "damaged in the storage", sentence, [REPAIR]
        )
    # A daemon of an earlier release holds deletions without saying which holds there are.
    if failed := of_kind(ProblemKind.FAILED) + ([] if status.holds else of_kind(ProblemKind.HELD)):
        sentence = "All other files are synced as usual."
        yield _of_files(ConcernKind.FAILED, Severity.WARNING, failed, "not synced", sentence, [TRY_AGAIN])
    if copies := of_kind(ProblemKind.CONFLICT):
        sentence, compare = "Both versions are kept until you choose.", Remedy(RemedyKind.SETTLE, "Compare", "")
        yield _of_files(ConcernKind.CONFLICTS, Severity.WARNING, copies, "edited in two places", sentence, [compare])
    if unindexed := of_kind(ProblemKind.UNINDEXED):
        sentence = "A search finds the name, but not all of the text."
        yield _of_files(ConcernKind.UNINDEXED, Severity.NOTE, unindexed, "not indexed", sentence, [])
    if skipped := of_kind(ProblemKind.SKIPPED):
        yield _of_files(ConcernKind.SKIPPED, Severity.NOTE, skipped, "skipped", "They are left out of the vault.", [])


def _of_files(
    kind: ConcernKind, severity: Severity, files: Sequence[Problem], state: str, sentence: str, remedies: list[Remedy]
) -> Concern:
    return Concern(
        kind=kind,
        severity=severity,
        title=f"{count(len(files), 'file')} {state}",
        sentence=sentence,
        count=len(files),
        examples=list(files[:MOST_EXAMPLES]),
        remedies=remedies,
    )


def _about_progress(status: Status) -> Iterator[Concern]:
    """Yields what has not been synced or checked yet, although nothing is wrong."""
    if status.state == SyncState.PAUSED:
        resume = Remedy(RemedyKind.RESUME, "Resume", "syncsearch resume")
        sentence = "Nothing is synced in the background. Searching and fetching still work."
        yield Concern(
            kind=ConcernKind.PAUSED, severity=Severity.BUSY, title="Paused", sentence=sentence, remedies=[resume]
        )
    if status.state == SyncState.SYNCING:
        sentence = f"{status.progress.activity if status.progress else 'Looking for changes'}."
        yield Concern(kind=ConcernKind.SYNCING, severity=Severity.BUSY, title="Syncing", sentence=sentence)
    sync_now = Remedy(RemedyKind.SYNC, "Sync now", "syncsearch sync")
    if waiting := status.waiting_count or len(status.waiting):
        amount = f"{size(status.waiting_size)} is" if status.waiting_size else "They are"
        yield Concern(
            kind=ConcernKind.WAITING,
            severity=Severity.BUSY,
            title=f"{count(waiting, 'file')} waiting",
            sentence=f"{amount} not synced yet.",
            count=waiting,
            examples=status.waiting[:MOST_EXAMPLES],
            remedies=[] if status.daemon else [sync_now],
        )
    if status.unwatched:
        title = "Changes are noticed late"
        yield Concern(
            kind=ConcernKind.UNWATCHED,
            severity=Severity.BUSY,
            title=title,
            sentence=status.unwatched,
            remedies=[sync_now],
        )
    if status.state == SyncState.IDLE and status.unchecked_since:
        sentence = f"The storage last answered at {moment(status.unchecked_since)}."
        yield Concern(
            kind=ConcernKind.UNCHECKED,
            severity=Severity.BUSY,
            title="Checking for changes",
            sentence=sentence,
            remedies=[sync_now],
        )


def _advice(status: Status) -> Iterator[Concern]:
    """Yields what is worth a look even when all is synced."""
    yield from (_about_upheaval(each) for each in status.upheavals if not each.dismissed)
    for path in status.ignored_but_stored[:_MOST_STALE_NAMED]:
        command = f"syncsearch exclude --remove-stored {for_shell(os.path.join(status.folder, to_native(path)))}"
        yield Concern(
            kind=ConcernKind.STALE_COPIES,
            severity=Severity.ADVICE,
            title="An older copy is still stored",
            sentence=f"{path} is no longer synced, so searches and other devices see it as it was.",
            remedies=[Remedy(RemedyKind.REMOVE_STORED, "Move the stored copy to the trash", command, path)],
        )
    for device in status.silent_devices:
        when = f" on {moment(device.last_sync)}" if device.last_sync else " long ago"
        command = f"syncsearch devices --forget {device.id}"
        yield Concern(
            kind=ConcernKind.SILENT_DEVICE,
            severity=Severity.ADVICE,
            title="A device has stopped syncing",
            sentence=f"{device.name} last synced{when}. What was changed there since is not in the vault.",
            remedies=[Remedy(RemedyKind.FORGET_DEVICE, "It is no longer in use", command, device.id)],
        )
    if status.unresealed_since:
        yield Concern(
            kind=ConcernKind.OLD_KEY,
            severity=Severity.ADVICE,
            title="The old key still opens older files",
            sentence=f"The old key can still read what was stored before {moment(status.unresealed_since)}.",
            remedies=[Remedy(RemedyKind.RESEAL, "Encrypt them again", "syncsearch reseal")],
        )


def _about_upheaval(upheaval: Upheaval) -> Concern:
    files, where = count(upheaval.files, "file"), f" in {upheaval.path}" if upheaval.path else ""
    return Concern(
        kind=ConcernKind.UPHEAVAL,
        severity=Severity.ADVICE,
        title=f"{files} {upheaval.kind} at once",
        sentence=f"{files}{where} were {upheaval.kind} at {moment(upheaval.time)}.",
        count=upheaval.files,
        remedies=[Remedy(RemedyKind.UNDO, "Undo", upheaval.command, upheaval.before)],
    )
