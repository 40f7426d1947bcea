"""Gathering the facts of a device's status. `concerns.py` judges them."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from weakref import WeakKeyDictionary

from syncsearch.errors import ErrorKind
from syncsearch.extract import confinement
from syncsearch.index.base import Position
from syncsearch.models import Problem, ProblemKind, Settings, Status, SyncState
from syncsearch.operations import hosting, rereading, writing
from syncsearch.operations.background import Background
from syncsearch.operations.device import Device, state_for
from syncsearch.operations.files import excluding
from syncsearch.operations.reporting import devices
from syncsearch.operations.reporting.concerns import with_concerns
from syncsearch.operations.reporting.dismissing import with_dismissals
from syncsearch.operations.reporting.outlook import Outlook, outlook, size_of
from syncsearch.operations.reporting.upheavals import upheavals
from syncsearch.system import paths
from syncsearch.upkeep import driver, rekey
from syncsearch.upkeep.health import damage
from syncsearch.vault.conflicts import conflict_copies
from syncsearch.vault.locations import index_address
from syncsearch.vault.state.catalog import Catalog

MOST_LISTED = 100

# An idle daemon asks the store for news far more often, so this is reached only when it could not, as after a sleep.
_LATELY_SECONDS = 15 * 60
_IGNORED = "A pattern keeps it out of the vault. A line in .syncsearchignore with ! and its name lets it in."
_last_listed: WeakKeyDictionary[Catalog, tuple[Position, list[Problem]]] = WeakKeyDictionary()


def status(device: Device, loop: Background, is_daemon: bool) -> Status:
    """Returns the device's whole status, with its concerns."""
    found = outlook(device, loop, is_daemon)
    config, engine, vault = device.config, device.engine, device.vault
    catalog = vault.catalog
    files, size = catalog.totals()
    ignored, contact = engine.ledger.ignored(), vault.last_contact
    facts = Status(
        **{name: getattr(config, name) for name in Settings.__struct_fields__},
        # How it is set up
        store=config.store,
        has_access_key=device.home.credentials.exists(),
        format=catalog.format,
        index=index_address(catalog.index.commit, config, device.home),
        scheme=catalog.index.commit.scheme,
        private_index=catalog.has_private_indexes,
        device_id=config.device_id,
        writer=catalog.writer.device,
        read_only=vault.follows_only,
        host=engine.evicted_files.host.name if engine.evicted_files else "",
        daemon=is_daemon,
        unconfined=confinement.warning(device.home.directory, config.folder),
        # What it holds
        files=files,
        size=size,
        online_only=engine.ledger.count_online_only(),
        ignored=[Problem(path, _IGNORED, ProblemKind.SKIPPED) for path in ignored[:MOST_LISTED]],
        ignored_but_stored=[path for path in ignored[:MOST_LISTED] if catalog.holds(path)],
        ignored_count=len(ignored),
        unindexed=list(_unindexed(catalog)),
        # What it is doing
        state=SyncState.PAUSED if loop.paused and found.state == SyncState.IDLE else found.state,
        progress=device.progress,
        pending=len({each.path for each in found.waiting + found.problems if each.kind != ProblemKind.SKIPPED}),
        waiting=found.waiting[:MOST_LISTED],
        waiting_count=len(found.waiting),
        waiting_size=size_of(device, found.waiting),
        backlog=rereading.backlog(device),
        last_synced=_as_time(engine.last_synced()),
        unchecked_since=_as_time(contact) if contact and time.time() - contact > _LATELY_SECONDS else None,
        # What is wrong
        detail=str(found.trouble or ""),
        only_index_fails=found.only_index_fails,
        problems=list(_problems(device, loop, found)),
        holds=engine.holds(),
        unwatched=loop.watch_trouble,
        silent_devices=devices.silent_devices(vault),
        last_checked=devices.last_checked(vault),
        upheavals=upheavals(catalog, config.folder),
        unresealed_since=rekey.unresealed_since(vault),
    )
    return with_concerns(with_dismissals(vault.database, facts))


def _problems(device: Device, loop: Background, found: Outlook) -> Iterator[Problem]:
    """Yields every known problem. The trouble that stops all syncing, if there is any, comes first."""
    vault = device.vault
    if trouble := found.trouble:
        kind = ProblemKind.DAMAGED if state_for(trouble) == SyncState.DAMAGED else ProblemKind.FAILED
        yield Problem("", str(trouble), kind, trouble.kind)
    known_damage = damage.problems(vault)
    damaged = {each.path for each in known_damage}
    yield from known_damage
    yield from (each for each in found.problems if not (each.kind == ProblemKind.DAMAGED and each.path in damaged))
    for copy, original in conflict_copies(vault.catalog):
        reason = f"It and {paths.base_name(original)} were edited apart. Keep the one you want, and delete this copy."
        yield Problem(copy, reason, ProblemKind.CONFLICT)
    if loop.watch_trouble:
        yield Problem("", loop.watch_trouble, ProblemKind.SKIPPED)
    for problems in list(device.chore_problems.values()):
        yield from problems
    if warning := excluding.pattern_warning(device.engine):
        yield Problem("", warning, ProblemKind.SKIPPED)
    if warning := writing.store_warning(vault):
        yield Problem("", warning, ProblemKind.SKIPPED, ErrorKind.SYNCED_STORE)
    if not device.progress:
        yield from driver.problems(vault)
    yield from hosting.problems(device.engine)


def _unindexed(catalog: Catalog) -> list[Problem]:
    """Returns the files whose text is missing. Listing them is slow, so it is done only after a new commit."""
    position = catalog.position
    listed_at, problems = _last_listed.get(catalog, (None, []))
    if listed_at != position:
        problems = [Problem(path, reason, ProblemKind.UNINDEXED) for path, reason in catalog.not_indexed()]
        _last_listed[catalog] = position, problems
    return problems


def _as_time(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
