"""The commands that choose where files are kept: fetch, evict and remove."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence

from syncsearch.errors import UsageError
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.choices import choose
from syncsearch.sync.disk.faults import CannotHoldError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import IGNORE_FILE, Ignore
from syncsearch.sync.engine import Engine
from syncsearch.sync.guards.disks import Disks
from syncsearch.sync.hosts.detect import require_no_other_program
from syncsearch.sync.ledger import Entry, directory_entry, node_of
from syncsearch.sync.local_actions import LocalActions, aside
from syncsearch.sync.tally import Tally
from syncsearch.system import paths
from syncsearch.vault.postings import COMMIT_PAIRS, in_commit_sized_batches
from syncsearch.vault.records import Remove, RemoveDirectory, Version
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.updates import Draft, commit_drafts

_EVICTED_TOGETHER = 200
_BEHIND = "Another device has changed it since, so it stays. Run `syncsearch sync` first."
_DELETED = "It was deleted here, which the other devices will follow. `syncsearch fetch` takes that back."
_UNSYNCED = "It has changes that are not in the vault, so it stays. Run `syncsearch sync` first."
_TAKEN = "Another file has its place. `syncsearch sync` keeps both."


def not_in_vault(path: str) -> UsageError:
    return UsageError(f"The vault has no file {path}.", "See `syncsearch ls`; `syncsearch history` finds deleted ones.")


def select(catalog: Catalog, roots: Iterable[str]) -> dict[str, Version]:
    """Returns the current files at or below each root, by path. Raises for a root that the vault does not have."""
    selected = {}
    for root in roots:
        if root and not catalog.holds(root):
            raise not_in_vault(root)
        for version in catalog.current_below(paths.to_bytes(root)):
            selected[paths.from_bytes(version.path)] = version
    return selected


def _local_identity(folder: Folder, path: str) -> bytes | None:
    """Reads the file in the folder and returns its identity, or None if there is none."""
    try:
        return folder.identify(path)[1] if folder.status(path) else None
    except CannotHoldError:
        return None


def _fail(tally: Tally, path: str, reason: str) -> None:
    tally.add(Problem(path, reason, ProblemKind.FAILED))


def fetch(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> Outcome:
    """Downloads the files that are missing here or out of date, and keeps them here. An edit is never replaced."""
    folder, tally = engine.prepare(report), Tally()
    selected = select(engine.vault.catalog, roots)
    away = _disks_still_away(engine, folder, roots)
    choose(engine.vault, roots, wanted=True)
    wanted, replacing = [], {}
    for path, version in selected.items():
        if disk := next((away[each] for each in paths.ancestors(path) if each in away), None):
            tally.add(disk)
            continue
        if folder.is_journal(path):
            continue  # Release 1.0 stored it, and it may not fit the database that is here.
        with tally.isolating(path):
            identity, entry = _local_identity(folder, path), engine.ledger.entry(path)
            if identity is None:
                wanted.append(version)
            elif identity == version.content.identity:
                continue
            elif entry is None:
                _fail(tally, path, _TAKEN)
            elif identity == entry.node.identity:
                wanted.append(version)
                replacing[path] = identity
    if wanted:
        engine.announce_change()
        LocalActions(engine.vault, folder, engine.ledger, engine.transfers, tally, report).download(wanted, replacing)
        engine.announce_change()
    _settle_problems(engine, {change.path for change in tally.changes})
    return tally.strict_outcome()


def _disks_still_away(engine: Engine, folder: Folder, roots: Sequence[str]) -> dict[str, Problem]:
    """Returns the mount points whose disks are away. To name one in `fetch` is to give its disk up for good."""
    disks = Disks(engine.vault, folder, engine.ledger)
    away = {problem.path: problem for problem in disks.away(Ignore([]))}
    for root in away.keys() & roots:
        disks.give_up(root)
        engine.ledger.drop_problems({root})
        engine.pending_paths.add(root)
        del away[root]
    return away


def _settle_problems(engine: Engine, settled: Iterable[str]) -> None:
    """Takes files that a command has dealt with off the list of problems, and out of their holds."""
    settled = set(settled)
    engine.ledger.drop_problems(settled)
    engine.stored_holds.release(settled)


def evict(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> Outcome:
    """Makes files online-only. A file goes only after the store has given back exactly its bytes."""
    evicted_files = engine.evicted_files
    if evicted_files:
        evicted_files.require_running_host()
    elif engine.config.one_way:
        raise UsageError(
            "This folder syncs one way, so nothing is removed from it.",
            "Another sync client would take that for a deletion. See `syncsearch configure --two-way`.",
        )
    folder, tally = engine.prepare(report), Tally()
    selected = select(engine.vault.catalog, roots)
    selected.pop(IGNORE_FILE, None)  # Its patterns work only from the folder.
    directories = {directory for path in selected for directory in paths.ancestors(path)}
    host = evicted_files.host if evicted_files else None
    require_no_other_program(folder.root, {"", *directories}, engine.marker.file, host)
    if evicted_files:
        evicted_files.reconcile(folder, set(roots))
    choose(engine.vault, roots, wanted=False)
    present, absent = _evictable(engine, folder, selected, tally)
    engine.announce_change()
    # One of these may have just been deleted by hand. The user has now said that it is to stay in the vault.
    engine.ledger.mark_evicted(absent)
    _settle_problems(engine, absent)
    meter = Meter(report, "Checking the stored copies", sum(entry.node.size for entry in present.values()), "bytes")
    confirmed: dict[str, Entry] = {}
    for version, chunks in engine.vault.contents.streams(selected[path] for path in present):
        path = paths.from_bytes(version.path)
        with tally.isolating(path):
            for _ in meter.counting(chunks):
                pass  # Reading a chunk checks it.
            confirmed[path] = present[path]
        if len(confirmed) == _EVICTED_TOGETHER:
            _remove_copies(engine, folder, confirmed, tally)
            confirmed = {}
    _remove_copies(engine, folder, confirmed, tally)
    engine.ledger.distrust(tally.problems)
    _record_directory_stamps(engine, folder, directories)
    if evicted_files:
        evicted_files.reconcile(folder, tally.problems.keys())
    return tally.strict_outcome()


def _evictable(
    engine: Engine, folder: Folder, selected: Mapping[str, Version], tally: Tally
) -> tuple[dict[str, Entry], dict[str, Entry]]:
    """Returns the files that are here as the vault has them, and those that are not here. Any other is a problem."""
    present, absent = {}, {}
    for path, version in selected.items():
        with tally.isolating(path):
            identity, entry = _local_identity(folder, path), engine.ledger.entry(path)
            if identity == version.content.identity:
                present[path] = Entry(node_of(version), folder.stamp(path))
            elif identity is None and entry and engine.evicted_files:
                _fail(tally, path, _DELETED)
            elif identity is None:
                absent[path] = Entry(node_of(version))
            elif entry and identity == entry.node.identity:
                _fail(tally, path, _BEHIND)
            else:
                _fail(tally, path, _UNSYNCED)
    return present, absent


def _record_directory_stamps(engine: Engine, folder: Folder, directories: Iterable[str]) -> None:
    """Renews the directories' rows. With its files gone, only a directory's own stamp can show that it was renamed."""
    updates = {}
    for path in directories:
        with contextlib.suppress(OSError):
            if (entry := engine.ledger.entry(path)) and not entry.node.is_file and (status := folder.status(path)):
                updates[path] = directory_entry(status)
    engine.ledger.update(updates)


def _remove_copies(engine: Engine, folder: Folder, entries: dict[str, Entry], tally: Tally) -> None:
    """Removes files whose stored copies have been checked. One that cannot be removed stays synced."""
    if engine.evicted_files and entries:
        identities = {path: entry.node.identity for path, entry in entries.items()}
        for path, reason in engine.evicted_files.exclude(folder, identities).items():
            _fail(tally, path, reason)
            del entries[path]
    # The rows go first: after a crash, a missing file that the ledger still lists would be a deletion.
    engine.ledger.mark_evicted(entries)
    kept = dict(entries)
    try:
        for path, entry in entries.items():
            with tally.isolating(path):
                folder.remove(path, entry.node.identity, aside(engine.vault, folder, path))
                del kept[path]
                tally.changes.append(Change(ChangeAction.EVICT, path))
    finally:
        engine.ledger.update({path: entry for path, entry in kept.items() if folder.status(path)})


def remove(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> Outcome:
    """Deletes files from the vault, and so from every device. The history keeps them until they are pruned."""
    if "" in roots:
        raise UsageError("That would delete every file in the vault.", "Name the files or directories to delete.")
    folder, tally, vault = engine.prepare(report), Tally(), engine.vault
    selected = select(vault.catalog, roots)
    if engine.evicted_files and (shared := engine.evicted_files.excluded().intersection(selected)):
        host = engine.evicted_files.host
        raise UsageError(
            f"{host.name} would bring {min(shared)} back from another device. Nothing was deleted.",
            "Delete it in the folder there, or fetch it and delete it here.",
        )
    drafts = []
    copies: dict[str, bytes | None] = {}  # the identity of each file in the folder, or None if it is not here
    for path, version in selected.items():
        with tally.isolating(path):
            entry, copies[path] = engine.ledger.entry(path), _local_identity(folder, path)
            if copies[path] in (None, version.content.identity, entry and entry.node.identity):
                drafts.append(Draft(Remove(version.path), version))
            else:
                _fail(tally, path, _UNSYNCED)
    engine.ledger.distrust(tally.problems)
    directories = {directory for root in roots for directory in vault.catalog.directories_below(paths.to_bytes(root))}
    drafts += [Draft(RemoveDirectory(directory)) for directory in sorted(directories, reverse=True)]
    engine.announce_change()
    for batch in in_commit_sized_batches(drafts, lambda draft: draft.pairs, COMMIT_PAIRS):
        removed = [paths.from_bytes(change.path) for change in commit_drafts(vault, batch)]
        tally.changes += [Change(ChangeAction.DELETE, path) for path in removed if path in copies]
        for path in {paths.from_bytes(draft.change.path) for draft in batch}.difference(removed):
            _fail(tally, path, "Another device has just changed it.")
        if not engine.config.one_way:
            _remove_here(engine, folder, removed, copies, tally)
    _settle_problems(engine, {change.path for change in tally.changes})
    return tally.strict_outcome()


def _remove_here(
    engine: Engine, folder: Folder, removed: Sequence[str], copies: Mapping[str, bytes | None], tally: Tally
) -> None:
    """Removes from the folder and the ledger what has just been removed from the vault."""
    gone = []
    for path in removed:
        with tally.isolating(path):
            if identity := copies.get(path):
                folder.remove(path, identity, aside(engine.vault, folder, path))
            elif not engine.ledger.entry(path):
                continue
            elif path not in copies and folder.status(path) and not folder.remove_directory(path):
                continue  # Something is still in the directory.
            gone.append(path)
    folder.flush()
    engine.ledger.update(dict.fromkeys(gone))
