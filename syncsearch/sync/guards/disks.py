"""Noticing that a disk which was mounted inside the folder has gone, or that another has taken its place.

Neither deletes its files. The local state records which disk was at each mount point. While another one, or none, is
there, that directory is left out of every round.
"""

import os
from collections.abc import Iterable
from itertools import islice

from syncsearch.models import Problem, ProblemKind
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.disk.mounts import mount_points, volume_at
from syncsearch.sync.disk.platforms import Stamp, is_link, stamp_of
from syncsearch.sync.disk.scanner import Scan
from syncsearch.sync.ledger import Entry, Ledger
from syncsearch.system import paths
from syncsearch.vault.vault import Vault

_FILES_SAMPLED = 200


class Disks:
    def __init__(self, vault: Vault, folder: Folder, ledger: Ledger) -> None:
        self._vault = vault
        self._folder = folder
        self._ledger = ledger

    def volumes(self, also: Iterable[str] = ()) -> dict[str, str]:
        """Returns the id of the disk at each known mount point and at `also`, or "" where none is mounted."""
        points = mount_points(self._folder.root)
        return {path: self._volume(path, path in points) for path in {*self._recorded(), *points, *also}}

    def changed(self) -> set[str]:
        """Returns the recorded mount points that do not show their disk now."""
        recorded = self._recorded()
        volumes = self.volumes() if recorded else {}
        return {path for path, volume in recorded.items() if volumes.get(path) != volume}

    def away(self, ignore: Ignore, found: Scan | None = None, roots: Iterable[str] = ()) -> list[Problem]:
        """Returns a problem for each directory that does not show the disk which its files were synced from.

        A change of disk that loses no file is recorded instead. `found` is a scan of `roots`, if there has been one.
        """
        seen = found.directories if found else {}
        # Where the system lists no mounts, one shows as a directory on another device than its parent.
        suspects = {directory for root in roots for directory in paths.ancestors(root)} | {
            path
            for path, status in seen.items()
            if paths.parent(path) not in seen or seen[paths.parent(path)].st_dev != status.st_dev
        }
        recorded, volumes, problems = self._recorded(), self.volumes(suspects), []
        # A mount point moves with the directory above it.
        moved = {volume for path, volume in volumes.items() if volume and path in seen and path not in recorded}
        for path, volume in volumes.items():
            before = recorded.get(path, "")
            if volume == before or ignore.covers(path, True):
                continue
            if (before in moved and not self._stamp(path)) or self._shows_its_files(path, bool(volume)):
                self._record(path, volume)
            else:
                problems.append(Problem(path, _reason(path, bool(volume)), ProblemKind.FAILED))
        return problems

    def give_up(self, path: str) -> None:
        """Accepts whatever is at this mount point now. The files that it lacks lose their rows, and are not deleted."""
        files = self._files(path)
        self._ledger.update({each: None for each, entry in files.items() if not self._is_there(each, entry)})
        directories = self._ledger.entries_below(path).keys() - files.keys()
        self._ledger.update({each: None for each in directories if not self._stamp(each)})
        self._record(path, self.volumes([path])[path])

    def _shows_its_files(self, path: str, is_mounted: bool) -> bool:
        """Returns whether the directory has its synced files, although its disk's id has changed.

        The same disk, mounted again, is known by the ctimes of most of its files. A copy has to be complete.
        """
        files = self._files(path)
        sample = list(islice(files.items(), 0, None, len(files) // _FILES_SAMPLED + 1))
        unchanged = sum(self._is_there(each, entry, same_ctime=True) for each, entry in sample)
        if is_mounted and 2 * unchanged > len(sample):
            return True
        return all(self._is_there(each, entry) or not self._vault.catalog.holds(each) for each, entry in files.items())

    def _files(self, path: str) -> dict[str, Entry]:
        return {each: entry for each, entry in self._ledger.entries_below(path).items() if entry.node.is_file}

    def _is_there(self, path: str, entry: Entry, *, same_ctime: bool = False) -> bool:
        """Returns whether the file has the size and the mtime of its row, and if asked the ctime too."""
        stamp = self._stamp(path)
        if stamp is None or not stamp.has_size_and_mtime_of(entry.stamp):
            return False
        return not same_ctime or stamp.ctime_ns == entry.stamp.ctime_ns

    def _stamp(self, path: str) -> Stamp | None:
        try:
            return stamp_of(os.lstat(self._folder.native(path)))
        except (OSError, ValueError):
            return None

    def _volume(self, path: str, is_listed: bool) -> str:
        """Returns the id of the disk that is mounted at the path, or "". `is_listed` means that the system names it."""
        try:
            status = self._folder.status(path)
            if not status or is_link(status) or not os.path.isdir(self._folder.native(path)):
                return ""
            if not is_listed and status.st_dev == os.stat(self._folder.native(paths.parent(path))).st_dev:
                return ""
            return f"{status.st_dev} {volume_at(self._folder.native(path))}"
        except OSError:
            return ""

    def _recorded(self) -> dict[str, str]:
        return {paths.from_bytes(path): volume for path, volume in self._vault.database.rows("SELECT * FROM mounts")}

    def _record(self, path: str, volume: str) -> None:
        if volume:
            self._vault.database.replace_rows("mounts", [(paths.to_bytes(path), volume)])
        else:
            self._vault.database.execute("DELETE FROM mounts WHERE path = ?", [paths.to_bytes(path)])


def _reason(path: str, is_mounted: bool) -> str:
    state = "Another disk is mounted here than before" if is_mounted else "The disk that was mounted here is gone"
    return (
        f"{state}, so this directory is not synced. Its files stay in the vault. Put the disk back. If it is gone for"
        f" good, `syncsearch fetch {paths.for_shell(path)}` downloads them, `evict` keeps them online-only, and `rm`"
        " deletes them."
    )
