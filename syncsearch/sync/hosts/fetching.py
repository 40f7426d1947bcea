"""Fetching under a host, which brings what its other devices have. The vault stands in when none of them offers it."""

import contextlib
import time
from collections.abc import Mapping, Sequence, Set

from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync import placement
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.engine import Engine
from syncsearch.sync.hosts.base import Host, HostError, RemoteCopy
from syncsearch.sync.hosts.evicted import EvictedFiles

_LOOK_SECONDS = 0.1
_ASK_SECONDS = 2.0
_PATIENCE_SECONDS = 120.0  # for the next file, and longer for a large one
_SLOWEST_BYTES_PER_SECOND = 100_000


def fetch(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> Outcome:
    """Brings the files at or below each path into the folder. Without a host, all of them come from the vault."""
    if not (evicted_files := engine.evicted_files):
        return placement.fetch(engine, roots, report)
    folder, catalog = engine.prepare(report), engine.vault.catalog
    selected = placement.select(catalog, roots)
    missing = {path for path in selected if not _is_here(folder, path)}
    late = _fetch_through_host(engine, evicted_files, folder, missing, report)
    arrived = {path for path in missing if _is_here(folder, path)}
    from_vault = (missing - arrived) & evicted_files.excluded()
    evicted_files.record_identities({path: selected[path].content.identity for path in from_vault})
    if arrived:
        engine.sync(arrived, report)
    # The vault brings the rest, and also replaces a file that has arrived if it has a later version of it.
    wanted = selected.keys() - late if late else roots
    outcome = placement.fetch(engine, [path for path in wanted if not path or catalog.holds(path)], report)
    evicted_files.reconcile(folder, from_vault)
    only_from_host = sorted(arrived - {change.path for change in outcome.changes})
    reason = f"{evicted_files.host.name} is still bringing it. If it does not arrive, see the folder there."
    return Outcome(
        [Change(ChangeAction.DOWNLOAD, path) for path in only_from_host] + outcome.changes,
        outcome.problems + [Problem(path, reason, ProblemKind.FAILED) for path in late],
    )


def _fetch_through_host(
    engine: Engine, evicted_files: EvictedFiles, folder: Folder, missing: Set[str], report: ProgressCallback
) -> set[str]:
    """Has the host bring those of the files that another device offers. Returns those that are still on their way."""
    late: set[str] = set()
    with contextlib.suppress(HostError):
        copies = evicted_files.refresh_copies(missing)
        if offered := {path: copy for path, copy in copies.items() if copy.is_available}:
            engine.ledger.update(dict.fromkeys(offered))  # one that was just deleted by hand is no deletion now
            evicted_files.include(offered)
            late = _wait_for(evicted_files.host, folder, offered, report)
        # Until a device is online to compare it with, the host must not take the vault's version for a new one.
        not_brought = {path for path, copy in copies.items() if not (copy.is_deleted or _is_here(folder, path))}
        if to_exclude := not_brought - late - evicted_files.excluded():
            evicted_files.host.exclude(to_exclude)
    return late


def _wait_for(host: Host, folder: Folder, copies: Mapping[str, RemoteCopy], report: ProgressCallback) -> set[str]:
    """Waits until each file is here or is no longer on offer. Returns those that take too long."""
    meter = Meter(report, "Downloading", sum(copy.size for copy in copies.values()), "bytes")
    patience = _PATIENCE_SECONDS + max(copy.size for copy in copies.values()) / _SLOWEST_BYTES_PER_SECOND
    waiting = set(copies)
    last_arrival = last_question = time.monotonic()
    while waiting and time.monotonic() < last_arrival + patience:
        time.sleep(_LOOK_SECONDS)
        arrived = {path for path in waiting if _is_here(folder, path)}
        meter.advance(sum(copies[path].size for path in arrived))
        if arrived:
            waiting -= arrived
            last_arrival = time.monotonic()
        elif time.monotonic() > max(last_question, last_arrival) + _ASK_SECONDS:
            waiting = {path for path, copy in host.copies(waiting).items() if copy.is_available}
            last_question = time.monotonic()
    return waiting


def _is_here(folder: Folder, path: str) -> bool:
    with contextlib.suppress(OSError):
        return folder.status(path) is not None
    return False
