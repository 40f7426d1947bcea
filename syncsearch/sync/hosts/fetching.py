"""Fetching under a host, which brings what its other devices have. The vault stands in when none is online."""

import contextlib
import time
from collections.abc import Mapping, Sequence

from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync import placement
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.engine import Engine
from syncsearch.sync.hosts.base import Host, HostError, RemoteCopy

_LOOK_SECONDS = 0.1
_ASK_SECONDS = 2.0
_PATIENCE_SECONDS = 120.0  # for the next file, and longer for a large one
_SLOWEST_BYTES_PER_SECOND = 100_000


def fetch(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> Outcome:
    if not (freed := engine.freed):
        return placement.fetch(engine, roots, report)
    host, folder = freed.host, engine.prepare(report)
    selected = placement.select(engine.vault.catalog, roots)
    missing = {path for path in selected if not _is_here(folder, path)}
    online: dict[str, RemoteCopy] = {}
    late: set[str] = set()
    with contextlib.suppress(HostError):
        copies = freed.refresh_copies(missing)
        if online := {path: copy for path, copy in copies.items() if copy.is_available}:
            engine.ledger.update(dict.fromkeys(online))  # one that was just deleted by hand is no deletion now
            host.include(online)
            late = _wait_for(host, folder, online, report)
        # Until a device is online to compare it with, the vault's version must not pass for a new one.
        others = {path for path, copy in copies.items() if not (copy.is_deleted or _is_here(folder, path))} - late
        if others := others - freed.excluded():
            host.exclude(others)
    arrived = {path for path in online if _is_here(folder, path)}
    from_vault = (missing - arrived) & freed.excluded()
    freed.record_identities({path: selected[path].content.identity for path in from_vault})
    if arrived:
        engine.sync(arrived, report)
    # This also replaces what has arrived, if the vault has a later version of it.
    rest = [
        path for path in (selected.keys() - late if late else roots) if not path or engine.vault.catalog.holds(path)
    ]
    outcome = placement.fetch(engine, rest, report)
    freed.reconcile(folder, from_vault)
    brought = [
        Change(ChangeAction.DOWNLOAD, path) for path in sorted(arrived - {change.path for change in outcome.changes})
    ]
    reason = f"{host.name} is still bringing it. If it does not arrive, see the folder there."
    return Outcome(
        brought + outcome.changes, outcome.problems + [Problem(path, reason, ProblemKind.FAILED) for path in late]
    )


def _is_here(folder: Folder, path: str) -> bool:
    with contextlib.suppress(OSError):
        return folder.status(path) is not None
    return False


def _wait_for(host: Host, folder: Folder, copies: Mapping[str, RemoteCopy], report: ProgressCallback) -> set[str]:
    """Until each file is here, or no device offers it. Returns those that take too long."""
    meter = Meter(report, "Downloading", sum(copy.size for copy in copies.values()), "bytes")
    patience = _PATIENCE_SECONDS + max(copy.size for copy in copies.values()) / _SLOWEST_BYTES_PER_SECOND
    waiting = set(copies)
    progressed = asked = time.monotonic()
    while waiting and time.monotonic() < progressed + patience:
        time.sleep(_LOOK_SECONDS)
        arrived = {path for path in waiting if _is_here(folder, path)}
        meter.advance(sum(copies[path].size for path in arrived))
        if arrived:
            waiting, progressed = waiting - arrived, time.monotonic()
        elif time.monotonic() > max(asked, progressed) + _ASK_SECONDS:
            waiting, asked = (
                {path for path, copy in host.copies(waiting).items() if copy.is_available},
                time.monotonic(),
            )
    return waiting
