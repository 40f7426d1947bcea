"""Leaving paths out of the sync from now on, and taking their stored copies out of the vault.

No device's own copy is touched. That rests on the order of two commits: first the new patterns, then the removals.
Every device puts new patterns in force before it acts on anything else, so by the time it sees a removal it ignores
the path.
"""

import contextlib
import os
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path

from syncsearch.errors import SyncError, SyncSearchError, UnreachableError, UsageError
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, Progress, ProgressCallback
from syncsearch.sync import placement
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.gitignore import pattern_for
from syncsearch.sync.disk.ignore import IGNORE_FILE, Ignore, in_utf8, is_ignore_file, read_ignore_file
from syncsearch.sync.disk.platforms import is_placeholder
from syncsearch.sync.disk.rewriting import rewrite
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.vault.records import Remove, RemoveDirectory, Version
from syncsearch.vault.updates import Draft, commit_in_batches


def exclude(engine: Engine, roots: Sequence[str], report: ProgressCallback, *, remove_stored: bool = False) -> Outcome:
    """Adds the paths to the ignore file, which the next pass sends to the other devices.

    With `remove_stored` it sends the file at once, and then moves the paths' stored copies to the trash. The outcome
    lists those. Nothing is changed if this device lacks a copy of one of them.
    """
    for root in roots:
        _require_excludable(root)
    engine.require_folder()
    folder = engine.open_folder()
    if not remove_stored:
        with contextlib.suppress(UnreachableError), engine.vault.promptly():  # adding a pattern needs no store
            _bring_newer_patterns(engine, folder, report)
        _add_patterns(engine, folder, roots, report)
        return Outcome([], [])
    engine.prepare(report)
    engine.vault.require_writable()
    stored = placement.select(engine.vault.catalog, filter(engine.vault.catalog.holds, roots))
    _require_copies(engine, folder, roots, stored)
    _bring_newer_patterns(engine, folder, report)
    _add_patterns(engine, folder, roots, report)
    _send_patterns(engine, folder, roots, report)
    return _remove_stored(engine, roots, stored)


def pattern_warning(engine: Engine) -> str:
    """Returns a sentence on the first malformed pattern, whose author believes that it keeps something out, or ""."""
    with contextlib.suppress(SyncSearchError):  # a pass reports a file of patterns that cannot be read
        for pattern in engine.ignore().malformed():
            return f"The pattern “{pattern[:80]}” in {IGNORE_FILE} is malformed, so as in git it leaves nothing out."
    return ""


def _require_excludable(root: str) -> None:
    if not root:
        raise UsageError("That would exclude the whole folder.", "Name the files or directories to leave out.")
    if is_ignore_file(root):
        raise UsageError(f"{root} is always synced.", "Every device needs it to know what to leave alone.")
    if "\n" in root or "\r" in root:
        raise UsageError(f"No pattern can name {paths.printable(root)}, which has a line break.", "Rename it.")


def _require_copies(engine: Engine, folder: Folder, roots: Sequence[str], stored: Mapping[str, Version]) -> None:
    """Raises UsageError unless the folder has each stored version, or an edit that was made to it."""
    last_synced = engine.ledger.identities_before_ignored(roots)

    def is_here(path: str, version: Version) -> bool:
        entry = engine.ledger.entry(path)
        was_synced = version.content.identity == (entry.node.identity if entry else last_synced.get(path))
        try:
            status = folder.status(path)
            if status is None or not stat.S_ISREG(status.st_mode) or is_placeholder(status):
                return False
            return was_synced or folder.identify(path)[1] == version.content.identity
        except OSError:
            return False

    if missing := sorted(path for path, version in stored.items() if not is_here(path, version)):
        others = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise UsageError(
            f"This device has no copy of the newest version of {missing[0]}{others}, so nothing was changed.",
            "The stored copy may be the only one. Take it with `syncsearch fetch` or `syncsearch get` first, or"
            " delete it with `syncsearch rm`.",
        )


def _bring_newer_patterns(engine: Engine, folder: Folder, report: ProgressCallback) -> None:
    """Downloads another device's edit of the ignore file, so that adding to the file makes no conflict."""
    engine.prepare(report)
    was_deleted_here = engine.ledger.entry(IGNORE_FILE) and not folder.status(IGNORE_FILE)
    if engine.vault.catalog.holds(IGNORE_FILE) and not (was_deleted_here or engine.config.one_way):
        placement.fetch(engine, [IGNORE_FILE], report)


def _add_patterns(engine: Engine, folder: Folder, roots: Sequence[str], report: ProgressCallback) -> None:
    """Appends a pattern for each path that the ignore file does not cover yet."""
    file = Path(folder.native(IGNORE_FILE))
    if file.is_symlink() or file.is_dir():
        raise UsageError(f"{IGNORE_FILE} is not a plain file, so it can hold no pattern.", "Remove it.")
    content = read_ignore_file(file)
    if not (new := _not_covered(engine, folder, content, roots)):
        return
    line_end = b"\r\n" if b"\r\n" in content else b"\n"
    if content and not content.endswith(b"\n"):
        content += line_end
    content += b"".join(paths.to_bytes(pattern_for(root)) + line_end for root in new)
    rewrite(file, content)
    for root in new:
        if not (os.path.lexists(folder.native(root)) or engine.vault.catalog.holds(root)):
            notice = f"Nothing is named {root} yet. It will be left out when it appears."
            report(Progress("Excluding", notice=notice))


def _not_covered(engine: Engine, folder: Folder, content: bytes, roots: Sequence[str]) -> list[str]:
    """Returns the paths that these patterns let in, as what they are in the folder or as what they are in the vault."""
    ignore, catalog = Ignore([content]), engine.vault.catalog

    def is_covered(root: str) -> bool:
        is_directory = os.path.isdir(folder.native(root)) and not catalog.current(paths.to_bytes(root))
        return ignore.covers(root, True) and (is_directory or ignore.covers(root, False))

    return [root for root in dict.fromkeys(roots) if not is_covered(root)]


def _send_patterns(engine: Engine, folder: Folder, roots: Sequence[str], report: ProgressCallback) -> None:
    """Runs a pass, and raises unless the vault's ignore file then covers the paths."""
    engine.sync({IGNORE_FILE}, report)
    version = engine.vault.catalog.current(paths.to_bytes(IGNORE_FILE))
    content = in_utf8(b"".join(engine.vault.contents.stream(version))) if version else b""
    if _not_covered(engine, folder, content, roots):
        raise SyncError(
            f"The new patterns in {IGNORE_FILE} have not reached the vault, so no stored copy was removed.",
            "Another device may have changed them too. `syncsearch status` says why. Then try again.",
        )


def _remove_stored(engine: Engine, roots: Sequence[str], stored: Mapping[str, Version]) -> Outcome:
    vault = engine.vault
    removed = commit_in_batches(vault, [Draft(Remove(version.path), version) for version in stored.values()])
    directories = {directory for root in roots for directory in vault.catalog.directories_below(paths.to_bytes(root))}
    commit_in_batches(vault, [Draft(RemoveDirectory(directory)) for directory in sorted(directories, reverse=True)])
    remaining = placement.select(vault.catalog, filter(vault.catalog.holds, roots))
    reason = "Another device has just changed it, so it is still stored."
    return Outcome(
        [Change(ChangeAction.DELETE, paths.from_bytes(change.path)) for change in removed],
        [Problem(path, reason, ProblemKind.FAILED) for path in remaining],
    )
