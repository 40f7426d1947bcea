"""Who changed what, and when, worked out from the catalog.

The catalog keeps states, and the events are the steps between them. A version that a commit stored is an edit if the
same commit replaced the file's version before it, and otherwise an addition. A version that a commit ended without a
successor is a deletion. Renames have rows of their own.

Only a stored version names its device. For a commit that has none, the name comes from this device's record of the
commits that it has applied. A device that began from a checkpoint has no such record, and reads the commit itself.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from syncsearch.errors import IntegrityError, SyncError, UnreachableError
from syncsearch.models.health import Activity, ActivityEvent, ActivityKind
from syncsearch.store.parallel import in_parallel
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.system.wording import moment
from syncsearch.vault.records import Rename, UpdateCommit, commit_of, version_name
from syncsearch.vault.vault import Vault


class _Row(NamedTuple):
    """The columns of a version that its events need."""

    id: int
    document: int
    path: bytes  # its document's last path, since a rename takes the history along
    device: str
    stored_at: int
    superseded_by: int
    superseded_at: int


@dataclass
class _Commit:
    """What the catalog remembers of one commit."""

    time: int = 0
    device: str = ""
    stored: list[_Row] = field(default_factory=list)
    ended: list[_Row] = field(default_factory=list)
    renames: list[Rename] = field(default_factory=list)


class _Found(NamedTuple):
    commit: int
    event: ActivityEvent


def activity(vault: Vault, root: str, limit: int | None) -> Activity:
    """Returns the newest events at or below `root`, by the catalog as it is."""
    with vault.snapshot():
        history, forgotten_until = _History(vault), vault.catalog.forgotten_until
    wanted = (each for each in history.newest_first() if _concerns(each.event, root))
    found = list(islice(wanted, limit))
    more = next(wanted, None) is not None

    unnamed = {each.commit: history.commits[each.commit].time for each in found if not each.event.device}
    names = _devices_of(vault, unnamed)
    events = [event if event.device else replace(event, device=names.get(commit, "")) for commit, event in found]

    notices = []
    until = as_datetime(forgotten_until * 10**9)
    if forgotten_until and (not more or any(event.time <= until for event in events)):
        notices.append(f"History up to {moment(until)} is incomplete. There, an edit may show as an addition.")
    if unnamed.keys() - names.keys():
        notices.append("Who made some changes is not known: the log was pruned there, or is out of reach.")
    return Activity(events, more, " ".join(notices))


def _concerns(event: ActivityEvent, root: str) -> bool:
    return paths.is_within(event.path, [root]) or paths.is_within(event.old_path, [root])


class _History:
    """The catalog's versions and renames, by commit."""

    def __init__(self, vault: Vault) -> None:
        self.commits: defaultdict[int, _Commit] = defaultdict(_Commit)
        self._last_paths: dict[int, bytes] = {}  # by document
        self._renames: defaultdict[int, list[Rename]] = defaultdict(list)  # by document, oldest first
        for row in map(_Row._make, vault.database.rows(f"SELECT {', '.join(_Row._fields)} FROM versions ORDER BY id")):
            self._last_paths[row.document] = row.path
            storing = self.commits[commit_of(row.id)]
            storing.time, storing.device = row.stored_at, row.device
            storing.stored.append(row)
            if row.superseded_by:
                self.commits[row.superseded_by].time = row.superseded_at
                self.commits[row.superseded_by].ended.append(row)
        for rename in vault.catalog.renames():
            self._renames[rename.document].append(rename)
            self.commits[rename.commit].time = rename.time
            self.commits[rename.commit].renames.append(rename)

    def newest_first(self) -> Iterator[_Found]:
        """Yields the events in the reverse order of the log, which holds even where the devices' clocks differ."""
        for number in sorted(self.commits, reverse=True):
            for event in sorted(self._events_of(number), key=lambda event: event.path):
                yield _Found(number, event)

    def _events_of(self, number: int) -> Iterator[ActivityEvent]:
        commit = self.commits[number]
        time = as_datetime(commit.time * 10**9)

        def event(kind: ActivityKind, path: str, version: str = "", old_path: str = "") -> ActivityEvent:
            return ActivityEvent(
                time=time, device=commit.device, kind=kind, path=path, old_path=old_path, version=version
            )

        stored = {row: self._path_after(number, row.document, row.path) for row in commit.stored}
        ended = {row: self._path_after(number, row.document, row.path) for row in commit.ended}
        # A file is told by its path too, since one whose old text cannot be read gets a new document when it is edited.
        stored_files = {*stored.values(), *(row.document for row in stored)}
        ended_files = {*ended.values(), *(row.document for row in ended)}
        for row, path in stored.items():
            is_edit = row.document in ended_files or path in ended_files
            yield event(ActivityKind.EDITED if is_edit else ActivityKind.ADDED, path, version_name(row.id))
        for rename in commit.renames:
            path = self._path_after(number, rename.document, self._last_paths.get(rename.document, rename.path))
            yield event(ActivityKind.RENAMED, path, old_path=paths.from_bytes(rename.path))
        for row, path in ended.items():
            if row.document not in stored_files and path not in stored_files:
                yield event(ActivityKind.DELETED, path, version_name(row.id))

    def _path_after(self, number: int, document: int, last_path: bytes) -> str:
        """Returns where a document was just after a commit: where its next rename found it, if there is one."""
        later = (rename.path for rename in self._renames.get(document, ()) if rename.commit > number)
        return paths.from_bytes(next(later, last_path))


def _devices_of(vault: Vault, times: Mapping[int, int]) -> dict[int, str]:
    """Returns the device of each of these commits, given with their times, as far as it can be found out."""
    rows = vault.database.rows_among("SELECT number, time, device FROM commit_devices WHERE number IN ({})", times)
    names = {number: device for number, time, device in rows if time == times[number]}

    def read(number: int) -> str | None:
        try:
            commit = vault.replica.log.read(number).commit
        except IntegrityError:
            return None
        return commit.device if isinstance(commit, UpdateCommit) and commit.time == times[number] else None

    unknown, learned = sorted(times.keys() - names.keys(), reverse=True), {}
    with contextlib.suppress(UnreachableError), vault.promptly():
        for number, device in zip(unknown, in_parallel(read, unknown, workers=4), strict=True):
            if device is not None:
                learned[number] = device
    if learned:
        with contextlib.suppress(SyncError):  # a full disk must not fail a reader
            vault.database.replace_rows("commit_devices", [(each, times[each], learned[each]) for each in learned])
    return names | learned
