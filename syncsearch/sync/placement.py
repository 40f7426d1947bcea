"""Choosing where files are kept: evict, fetch and remove."""

import contextlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from syncsearch.errors import UsageError
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.choices import choose
from syncsearch.sync.disk.faults import CannotHoldError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import IGNORE_FILE, Ignore
from syncsearch.sync.engine import Engine
from syncsearch.sync.guards.disks import Disks
from syncsearch.sync.hosts.base import Host, HostError
from syncsearch.sync.hosts.detect import Hosts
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


def not_in_vault(path: str) -> UsageError:
    return UsageError(f"The vault has no file {path}.", "See `syncsearch ls`; `syncsearch history` finds deleted ones.")


def select(catalog: Catalog, roots: Iterable[str]) -> dict[str, Version]:
    """The current files at or below each path."""
    selected = {}
    for root in roots:
        if root and not catalog.holds(root):
            raise not_in_vault(root)
        for version in catalog.current_below(paths.to_bytes(root)):
            selected[paths.from_bytes(version.path)] = version
    return selected


def _local_identity(folder: Folder, path: str) -> bytes | None:
    try:
        return folder.identify(path)[1] if folder.status(path) else None
    except CannotHoldError:
        return None


def fetch(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> Outcome:
    folder, tally = engine.prepare(report), Tally()
    wanted, replacing = [], {}
    selected, disks = select(engine.vault.catalog, roots), Disks(engine.vault, folder, engine.ledger)
    away = {problem.path: problem for problem in disks.away(Ignore([]))}
    for root in away.keys() & roots:
        disks.give_up(root)
        engine.ledger.drop_problems({root})
        engine.owed.add(root)
        del away[root]
    choose(engine.vault, roots, wanted=True)
    for path, version in selected.items():
        if disk := next((away[each] for each in paths.ancestors(path) if each in away), None):
            tally.add(disk)
            continue
        if folder.is_journal(path):
            continue  # release 1.0 stored it, and it may not fit the database that is here
        with tally.isolating(path):
            identity, entry = _local_identity(folder, path), engine.ledger.entry(path)
            if identity is None:
                wanted.append(version)
            elif identity != version.content.identity and entry is None:
                tally.add(
                    Problem(path, "Another file has its place. `syncsearch sync` keeps both.", ProblemKind.FAILED)
                )
            elif identity != version.content.identity and entry and identity == entry.node.identity:
                wanted.append(version)
                replacing[path] = identity
    if wanted:
        engine.announce_change()
        LocalActions(engine.vault, folder, engine.ledger, tally, report).download(wanted, replacing)
        engine.announce_change()
    engine.ledger.drop_problems({change.path for change in tally.changes})
    return tally.strict_outcome()


def evict(engine: Engine, roots: Sequence[str], report: ProgressCallback) -> Outcome:
    """A file goes only after the store has given back exactly its bytes."""
    if engine.freed:
        _require_running(engine.freed.host)
    elif engine.config.one_way:
        raise UsageError(
            "This folder syncs one way, so nothing is removed from it.",
            "Another sync client would take that for a deletion. See `syncsearch configure --two-way`.",
        )
    folder, tally = engine.prepare(report), Tally()
    selected = select(engine.vault.catalog, roots)
    selected.pop(IGNORE_FILE, None)  # it only works from the folder
    directories = {directory for path in selected for directory in paths.ancestors(path)}
    _require_no_other_program(engine, folder.root, {"", *directories})
    if engine.freed:
        engine.freed.review(folder, set(roots))
    choose(engine.vault, roots, wanted=False)
    present: dict[str, Entry] = {}
    absent: dict[str, Entry] = {}
    for path, version in selected.items():
        with tally.isolating(path):
            identity, entry = _local_identity(folder, path), engine.ledger.entry(path)
            if identity == version.content.identity:
                present[path] = Entry(node_of(version), folder.stamp(path))
            elif identity is None and entry and engine.freed:
                tally.add(Problem(path, _DELETED, ProblemKind.FAILED))
            elif identity is None:
                absent[path] = Entry(node_of(version))
            else:
                tally.add(
                    Problem(
                        path, _BEHIND if entry and identity == entry.node.identity else _UNSYNCED, ProblemKind.FAILED
                    )
                )
    engine.announce_change()
    # Also a file that was just deleted by hand: the user has now said that it is to stay in the vault.
    engine.ledger.mark_evicted(absent)
    engine.ledger.drop_problems(absent)
    meter = Meter(report, "Checking the stored copies", sum(entry.node.size for entry in present.values()), "bytes")
    confirmed: dict[str, Entry] = {}
    for version, chunks in engine.vault.contents.streams(selected[path] for path in present):
        path = paths.from_bytes(version.path)
        with tally.isolating(path):
            for _ in meter.counting(chunks):
                pass
            confirmed[path] = present[path]
        if len(confirmed) == _EVICTED_TOGETHER:
            _remove_copies(engine, folder, confirmed, tally)
            confirmed = {}
    _remove_copies(engine, folder, confirmed, tally)
    engine.ledger.distrust(tally.problems)
    _note_directories(engine, folder, directories)
    if engine.freed:
        engine.freed.review(folder, tally.problems.keys())
    return tally.strict_outcome()


def _require_running(host: Host) -> None:
    try:
        host.check()
    except HostError as error:
        raise HostError(
            f"Nothing was evicted, since {host.name} has to ignore a file first. {error.cause}", error.advice
        ) from None


def _note_directories(engine: Engine, folder: Folder, directories: Iterable[str]) -> None:
    """With its files gone, only a directory's own stamp can show that it was renamed."""
    updates = {}
    for path in directories:
        with contextlib.suppress(OSError):
            if (entry := engine.ledger.entry(path)) and not entry.node.is_file and (status := folder.status(path)):
                updates[path] = directory_entry(status)
    engine.ledger.update(updates)


def _require_no_other_program(engine: Engine, root: Path, directories: Iterable[str]) -> None:
    hosts = Hosts(engine.marker.file, *([engine.freed.host.marker] if engine.freed else []))
    for directory in sorted(directories):
        if host := hosts.of(root / paths.to_native(directory)):
            name = "Another SyncSearch home" if host.name == "SyncSearch" else host.name
            advice = f"If it no longer does, delete its marker, {host.evidence}."
            raise UsageError(
                f"{name} syncs these files too, and would take them for deleted. Nothing was evicted.",
                advice if host.is_marker else "Free the space with that program, or move the folder out of its reach.",
            )


def _remove_copies(engine: Engine, folder: Folder, entries: dict[str, Entry], tally: Tally) -> None:
    if (freed := engine.freed) and entries:
        freed.note({path: entry.node.identity for path, entry in entries.items()})
        for path, reason in freed.host.exclude(entries).items():
            tally.add(Problem(path, reason, ProblemKind.FAILED))
            del entries[path]
    # Forgotten first: after a crash, a missing file that the ledger still lists would be a deletion.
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
    """Delete from the vault, and so from every device. The history keeps the files until they are pruned."""
    if "" in roots:
        raise UsageError("That would delete every file in the vault.", "Name the files or directories to delete.")
    folder, tally, vault = engine.prepare(report), Tally(), engine.vault
    drafts = []
    copies: dict[str, bytes | None] = {}
    selected = select(vault.catalog, roots)
    if engine.freed and (shared := engine.freed.excluded().intersection(selected)):
        raise UsageError(
            f"{engine.freed.host.name} would bring {min(shared)} back from another device. Nothing was deleted.",
            "Delete it in the folder there, or fetch it and delete it here.",
        )
    for path, version in selected.items():
        with tally.isolating(path):
            entry, copies[path] = engine.ledger.entry(path), _local_identity(folder, path)
            if copies[path] in (None, entry and entry.node.identity):
                drafts.append(Draft(Remove(version.path), version))
            else:
                tally.add(Problem(path, _UNSYNCED, ProblemKind.FAILED))
    engine.ledger.distrust(tally.problems)
    directories = {directory for root in roots for directory in vault.catalog.directories_below(paths.to_bytes(root))}
    drafts += [Draft(RemoveDirectory(directory)) for directory in sorted(directories, reverse=True)]
    engine.announce_change()
    for batch in in_commit_sized_batches(drafts, lambda draft: draft.pairs, COMMIT_PAIRS):
        removed = [paths.from_bytes(change.path) for change in commit_drafts(vault, batch)]
        tally.changes += [Change(ChangeAction.DELETE, path) for path in removed if path in copies]
        for path in {paths.from_bytes(draft.change.path) for draft in batch}.difference(removed):
            tally.add(Problem(path, "Another device has just changed it.", ProblemKind.FAILED))
        if not engine.config.one_way:
            _remove_here(engine, folder, removed, copies, tally)
    return tally.strict_outcome()


def _remove_here(
    engine: Engine, folder: Folder, removed: Sequence[str], copies: dict[str, bytes | None], tally: Tally
) -> None:
    gone = []
    for path in filter(engine.ledger.entry, removed):
        with tally.isolating(path):
            if identity := copies.get(path):
                folder.remove(path, identity, aside(engine.vault, folder, path))
            elif path not in copies and folder.status(path) and not folder.remove_directory(path):
                continue
            gone.append(path)
    folder.flush()
    engine.ledger.update(dict.fromkeys(gone))
