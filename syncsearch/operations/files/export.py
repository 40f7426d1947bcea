"""Writing decrypted files to places outside the synced folder."""

import contextlib
import hashlib
import os
import posixpath
import shutil
import stat
import tempfile
from pathlib import Path

from syncsearch.errors import SyncError, UsageError
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.disk import access, databases
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.platforms import WINDOWS, NameRules
from syncsearch.sync.hosts.detect import syncing_program
from syncsearch.sync.tally import Tally
from syncsearch.system import durable, paths
from syncsearch.system.renaming import TEMPORARY_PREFIX, patiently, remove_leftover
from syncsearch.vault.past import FileTree
from syncsearch.vault.records import Version
from syncsearch.vault.vault import Vault


def _mode_for(version: Version) -> int:
    """Returns the mode to create the file with. One whose mode is not known is private, since it may have been."""
    return access.file_mode(version.mode, version.executable, 0o600)


def save(vault: Vault, version: Version, target: Path, report: ProgressCallback) -> None:
    """Writes one version to `target`. A file that is there is replaced only once the new one has been checked."""
    if target.is_dir():
        raise UsageError(f"{target} is a directory.", "Name the file to write.")
    if not target.parent.is_dir():
        raise UsageError(f"There is no directory {target.parent}.", "Create it, or name another place.")
    chunks = Meter(report, "Downloading", version.content.size, "bytes").counting(vault.contents.stream(version))
    try:
        replaces = target.is_file()
        mode = 0o600 if replaces else _mode_for(version)
        # With its old time, an earlier version in a synced folder would be taken for part of a backup.
        is_an_edit = replaces and version.superseded_by and syncing_program(target.parent) == "SyncSearch"
        mtime_ns = None if is_an_edit else version.mtime_ns
        with durable.staged(target.parent, chunks, mode, mtime_ns, sparse=True) as new:
            if replaces:
                access.inherit(str(target), new, bool(target.stat().st_mode & stat.S_IXUSR))
                databases.release(str(target))
            patiently(os.replace, new, target)
        durable.flush_directory(target.parent)
    except OSError as error:
        raise SyncError(f"Cannot write {target}: {error.strerror}.", "Check its disk, or name another place.") from None


def restore(vault: Vault, tree: FileTree, target: Path, report: ProgressCallback) -> Outcome:
    """Writes the tree below `target`. Nothing that is there already is replaced, so this can be run again."""
    try:
        durable.make_directories(target)
    except OSError as error:
        raise UsageError(f"Cannot create {target}: {error.strerror}.", "Name an empty directory.") from None
    # There is no marker here to learn the disk's habits from, so every name's spelling is checked.
    folder, tally = Folder(target, vault.key, NameRules(ignores_case=True, windows_names=WINDOWS)), Tally()
    versions, directories = tree.files, tree.directories
    folder.mode_for_directory = lambda path: access.directory_mode(directories.get(paths.to_bytes(path), 0), 0o700)
    _remove_leftovers(folder, tree)
    missing = []
    for version in versions:
        path = paths.from_bytes(version.path)
        with tally.isolating(path):
            if not folder.status(path):
                missing.append(version)
            elif os.path.islink(folder.native(path)) or folder.identify(path)[1] != version.content.identity:
                tally.add(Problem(path, "Another file is there already, and was left as it is.", ProblemKind.FAILED))
    meter = Meter(report, "Restoring", sum(version.content.size for version in missing), "bytes")
    for directory in map(paths.from_bytes, directories):
        with tally.isolating(directory):
            folder.make_directory(directory)
    for version, chunks in vault.contents.streams(missing):
        path = paths.from_bytes(version.path)
        with tally.isolating(path):
            folder.create(path, meter.counting(chunks), version.mtime_ns, _mode_for(version))
            tally.changes.append(Change(ChangeAction.DOWNLOAD, path))
    with tally.isolating(""):
        folder.flush()
    return tally.strict_outcome()


def scratch_directory(target: Path) -> tempfile.TemporaryDirectory[str]:
    """Returns a place for the catalog of a restore that has no home. It removes that of an earlier one, if killed."""
    prefix = f"syncsearch-{hashlib.sha256(os.fsencode(os.path.abspath(target))).hexdigest()[:16]}-"
    for earlier in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
        shutil.rmtree(earlier, ignore_errors=True)
    return tempfile.TemporaryDirectory(prefix=prefix)


def _remove_leftovers(folder: Folder, tree: FileTree) -> None:
    """Removes the half-written files that a restore which was killed has left in the tree's directories."""
    restored = {paths.from_bytes(version.path) for version in tree.files}
    for directory in ["", *map(paths.from_bytes, tree.directories)]:
        with contextlib.suppress(OSError):  # what is wrong with the directory is reported when it is made
            if directory and not ((status := folder.status(directory)) and stat.S_ISDIR(status.st_mode)):
                continue
            for file in Path(folder.native(directory)).glob(f"{TEMPORARY_PREFIX}*"):
                if file.name not in durable.being_written and posixpath.join(directory, file.name) not in restored:
                    remove_leftover(file)
