"""Keeping permission bits alike in the folder and the vault. The executable bit is left to the planner.

The two sides may differ for good reason, since nothing is opened wider than this user's umask allows. So the state
records both sides' bits, and a side has changed when it differs from its own record. Say the record is 664 in the vault
and 644 on disk. If the disk now has 600, the vault gets 600. If the vault now has 660, the disk gets 640. Where it is
not known which side has changed, private wins.
"""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from syncsearch.sync.disk import access
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.observer import Observation
from syncsearch.sync.trees import is_same
from syncsearch.system import paths
from syncsearch.vault.records import AddDirectory, Touch, Version
from syncsearch.vault.updates import Draft, commit_in_batches
from syncsearch.vault.vault import Vault

_OTHERS = 0o077  # what the group and everyone else may do
_FILE_BITS = 0o666

Subject = int | bytes  # a file's document, or a directory's path


class Modes(NamedTuple):
    """The permission bits of one file or directory on both sides."""

    stored: int  # 0 if the vault has none
    disk: int


def agreed(now: Modes, before: Modes | None, bits: int, umask: int) -> Modes:
    """Returns what each side should have. `before` is the record, and only a change in `bits` counts."""
    stored, disk = now
    if not stored:
        return Modes(disk, disk)
    if not before or not before.stored:
        if not stored & _OTHERS:
            return Modes(stored, disk & ~_OTHERS)
        # A private copy shows a wish only if the umask would have left it more open.
        was_made_private = stored & ~umask & _OTHERS and not disk & _OTHERS
        return Modes(disk, disk) if was_made_private else now
    changed_here, changed_there = (disk ^ before.disk) & bits, (stored ^ before.stored) & bits
    if changed_here and changed_there:
        narrower = disk & (stored | ~(bits | _OTHERS))
        return Modes(narrower, narrower)
    if changed_here:
        return Modes(disk, disk)
    if changed_there:
        granted = stored & (disk | ~umask)  # A bit that the umask forbids is kept, but never added.
        return Modes(stored, (granted & bits) | (disk & ~bits))
    return now


class Permissions:
    """Chooses the bits of what a round creates, and reconciles those of what is on both sides."""

    def __init__(self, vault: Vault, folder: Folder) -> None:
        self._vault = vault
        self._folder = folder
        self._unsaved: dict[Subject, Modes] = {}
        self._new_directories: dict[str, int] = {}
        self._old_names: dict[str, str] = {}
        folder.mode_for_directory = self._for_directory

    def for_file(self, version: Version) -> int:
        """Returns the mode to create a download with. Format 1 stores none, but an evicted file gets its old one."""
        mode = version.mode or self._vault.database.value(
            "SELECT disk FROM synced_modes WHERE subject = ?", [version.document]
        )
        return access.file_mode(mode or 0, version.executable, 0o666)

    def _for_directory(self, path: str) -> int:
        """Returns the mode for a directory that the folder is about to make."""
        raw_path = paths.to_bytes(path)
        mode = self._new_directories[path] = self._vault.catalog.directory_modes_below(raw_path).get(raw_path, 0)
        if not mode and path in self._old_names:
            mode = access.mode_of(os.lstat(self._folder.native(self._old_names[path])))
        return access.directory_mode(mode, 0o777)

    def note_move(self, path: str, target: str) -> None:
        """Notes a coming move, so that a directory made for it gets the old one's bits if the vault has none."""
        self._old_names = dict(zip(paths.ancestors(target), paths.ancestors(path), strict=False))

    def note_download(self, subject: Subject, path: str, stored: int) -> None:
        """Notes the bits that a new file or directory got on disk, for `save`."""
        with contextlib.suppress(OSError):
            self._unsaved[subject] = Modes(stored, access.mode_of(os.lstat(self._folder.native(path))))

    def note_upload(self, subject: Subject, mode: int) -> int:
        """Notes the bits that a new file or directory is stored with, for `save`, and returns them."""
        self._unsaved[subject] = Modes(mode if self._vault.catalog.format > 1 else 0, mode)
        return mode

    def save(self) -> None:
        """Writes what has been noted to the local state."""
        while self._new_directories:
            path, stored = self._new_directories.popitem()
            self.note_download(paths.to_bytes(path), path, stored)
        unsaved, self._unsaved = self._unsaved, {}
        if unsaved:
            self._vault.database.replace_rows("synced_modes", [(each, *modes) for each, modes in unsaved.items()])

    def reconcile(self, seen: Observation, *, one_way: bool, may_commit: bool) -> None:
        """Copies each change of bits to the other side, as far as this device may change that side."""
        is_stored = self._vault.catalog.format > 1
        subjects = dict(_in_question(seen, is_stored))
        rows = self._vault.database.rows_among("SELECT * FROM synced_modes WHERE subject IN ({})", subjects)
        records = {subject: Modes(stored, disk) for subject, stored, disk in rows}
        keeps_modes, umask = functools.cache(access.keeps_modes), access.umask()
        drafts: dict[Subject, tuple[Draft, Modes]] = {}
        for subject, path in subjects.items():
            now = Modes(seen.stored_modes.get(path, 0), seen.scan.modes[path])
            is_file = isinstance(subject, int)
            if now == records.get(subject) and (now.stored or not is_stored):
                continue
            stored, disk = agreed(now, records.get(subject), _FILE_BITS if is_file else _OTHERS, umask)
            if disk != now.disk:
                disk = now.disk if one_way else self._change(path, now.disk, disk, is_file)
            if stored != now.stored and now.stored:
                # Some disks make their bits up. A one-way folder cannot be tested by writing in it, so it only narrows.
                if one_way:
                    stored &= now.stored | (0o111 if is_file else 0)
                elif not keeps_modes(Path(self._folder.native(paths.parent(path)))):
                    stored = now.stored
            if stored == now.stored or not (is_stored and may_commit):
                self._unsaved[subject] = Modes(now.stored, disk)
            elif draft := self._draft(subject, path, stored):
                drafts[subject] = draft, Modes(stored, disk)
        committed = {change.path for change in commit_in_batches(self._vault, [each for each, _ in drafts.values()])}
        for subject, (draft, modes) in drafts.items():
            if draft.change.path in committed:
                self._unsaved[subject] = modes
        self.save()

    def _change(self, path: str, old: int, new: int, is_file: bool) -> int:
        """Sets the bits on disk unless the user has just changed them, and returns those that it shows afterwards."""
        if is_file:  # It stays readable to its owner, and as executable as it was.
            new = access.with_executable(new & _FILE_BITS | 0o400, bool(old & 0o100))
        with contextlib.suppress(OSError):
            if (status := self._folder.status(path)) and access.mode_of(status) == old:
                os.chmod(self._folder.native(path), status.st_mode & 0o7000 | new)
                return access.mode_of(os.lstat(self._folder.native(path)))
        return old

    def _draft(self, subject: Subject, path: str, mode: int) -> Draft | None:
        """Returns the change that stores the mode, or None if the file or directory has left the vault."""
        if isinstance(subject, bytes):
            return Draft(AddDirectory(subject, mode)) if self._vault.catalog.is_directory(subject) else None
        current = self._vault.catalog.current(paths.to_bytes(path))
        if not current or current.document != subject:
            return None
        return Draft(Touch(current.path, current.mtime_ns, current.executable, mode), current)


def _in_question(seen: Observation, is_stored: bool) -> Iterator[tuple[Subject, str]]:
    """Yields each file and directory that is on both sides and whose bits may have changed, with its path."""
    base, local, remote = seen.trees.base, seen.trees.local, seen.trees.remote
    for path, disk in seen.scan.modes.items():
        differs = is_stored and disk != seen.stored_modes.get(path)
        if not (disk and (differs or path in seen.changed or path in seen.scan.directories)):
            continue
        here, there = local.get(path), remote.get(path)
        if not here or not there or here.is_file != there.is_file:
            continue
        if not here.is_file:
            yield paths.to_bytes(path), path
        elif is_same(here, there) or is_same(base.get(path), here) or is_same(base.get(path), there):
            yield there.document, path  # Otherwise they are in conflict, and are two files.
