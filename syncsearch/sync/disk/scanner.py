"""Listing what is in the folder, without reading any file.

Only "no such file" ever counts as a deletion. A path that cannot be looked at, or that is ignored, is recorded as
unknown, and a pass then leaves it and all below it alone.
"""

import os
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field

from syncsearch.errors import SyncError
from syncsearch.models import Problem, ProblemKind
from syncsearch.models.progress import Meter
from syncsearch.sync.disk import access, databases
from syncsearch.sync.disk.faults import ELSEWHERE, CannotHoldError, problem_from
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import DISPOSABLE, Ignore, is_housekeeping
from syncsearch.sync.disk.platforms import (
    Stamp,
    advice_if_unreadable,
    entry_status,
    is_link,
    is_placeholder,
    stamp_of,
    stub_of,
)
from syncsearch.system import paths
from syncsearch.system.renaming import TEMPORARY_PREFIX

_STUB_SUFFIX = ".icloud"


@dataclass
class Scan:
    """What a scan found, by vault path."""

    files: dict[str, Stamp] = field(default_factory=dict)
    directories: dict[str, os.stat_result] = field(default_factory=dict)
    modes: dict[str, int] = field(default_factory=dict)  # the permission bits of both
    unknown: set[str] = field(default_factory=set)  # nothing may be concluded about these, or about what is below them
    problems: list[Problem] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # only those that may be a person's own work
    placeholders: list[Stamp] = field(default_factory=list)  # of files that another sync program keeps in its cloud
    leftovers: list[str] = field(default_factory=list)  # SyncSearch's own half-written downloads

    def leave_out(self, path: str, problem: Problem | None = None) -> None:
        """Makes a path unknown, whatever was found there."""
        self.unknown.add(path)
        self.files.pop(path, None)
        self.directories.pop(path, None)
        if problem:
            self.problems.append(problem)

    def leave_out_tree(self, problem: Problem) -> None:
        """Makes the problem's path unknown, and drops all that was found below it."""
        for path in [path for path in self.modes if path.startswith(problem.path + "/")]:
            self.leave_out(path)
        self.leave_out(problem.path, problem)


def scan(folder: Folder, ignore: Ignore, roots: Iterable[str], meter: Meter) -> Scan:
    """Returns what is at and below each root, where "" is the whole folder. Raises only if that cannot be listed."""
    return _Scanner(folder, ignore).run(roots, meter)


class _Scanner:
    def __init__(self, folder: Folder, ignore: Ignore) -> None:
        self._folder = folder
        self._ignore = ignore
        self._found = Scan()
        self._unlisted_directories: list[str] = []
        self._offloaded: set[str] = set()  # the files for which iCloud has left a stub

    def run(self, roots: Iterable[str], meter: Meter) -> Scan:
        for root in roots:
            self._visit_root(root)
        while self._unlisted_directories:
            meter.advance(self._list(self._unlisted_directories.pop()))
        for path in self._offloaded.difference(self._found.modes):
            self._found.leave_out(path, Problem(path, ELSEWHERE, ProblemKind.SKIPPED))
        self._merge_journals()
        return self._found

    def _visit_root(self, root: str) -> None:
        """Records a path that is reached by its name, and not through a listing of its directory."""
        if not root:
            self._unlisted_directories.append(root)
        elif self._ignore.covers(paths.parent(root), True):
            self._found.unknown.add(root)
        else:
            try:
                if status := self._folder.status(root):
                    self._record(root, paths.base_name(root), status)
                    if root in self._found.files:  # a database's log counts for its stamp, and is not listed here
                        self._found.files[root] = self._folder.stamp(root)
                elif self._folder.status(stub_of(root)):
                    self._offloaded.add(root)
            except CannotHoldError:
                pass  # a name from another device, which is therefore not here
            except OSError as error:
                self._found.leave_out(root, problem_from(root, error))

    def _list(self, directory: str) -> int:
        """Records a directory's entries, and returns their number."""
        try:
            with os.scandir(self._folder.native(directory)) as listing:
                entries = list(listing)
        except OSError as error:
            if not directory:
                cause = f"The folder {self._folder.root} cannot be read: {error.strerror}."
                raise SyncError(cause, advice_if_unreadable(error, "Check its permissions and its disk.")) from None
            self._found.leave_out(directory, problem_from(directory, error))
            return 0
        prefix = directory + "/" if directory else ""
        for entry in entries:
            name = paths.from_native(entry.name)
            try:
                self._record(prefix + name, name, entry_status(entry))
            except OSError as error:
                self._found.leave_out(prefix + name, problem_from(prefix + name, error))
        return len(entries)

    def _record(self, path: str, name: str, status: os.stat_result) -> None:
        found = self._found
        is_directory = stat.S_ISDIR(status.st_mode) and not is_link(status)
        if name.endswith(_STUB_SUFFIX) and stub_of(original := name[1:].removesuffix(_STUB_SUFFIX)) == name:
            self._offloaded.add(path.removesuffix(name) + original)
        if self._ignore.matches(path, name, is_directory):
            self._record_ignored(path, name)
        elif is_placeholder(status):
            found.placeholders.append(stamp_of(status))
            found.leave_out(path, Problem(path, ELSEWHERE, ProblemKind.SKIPPED))
        elif stat.S_ISREG(status.st_mode):
            found.files[path], found.modes[path] = stamp_of(status), access.mode_of(status)
        elif is_directory:
            found.directories[path], found.modes[path] = status, access.mode_of(status)
            self._unlisted_directories.append(path)
        else:
            what = "a link, and links are not followed" if is_link(status) else "a pipe, a socket or a device"
            found.leave_out(path, Problem(path, f"It is {what}.", ProblemKind.SKIPPED))

    def _record_ignored(self, path: str, name: str) -> None:
        if name.startswith(TEMPORARY_PREFIX):
            self._found.leftovers.append(path)
        elif name not in DISPOSABLE:
            self._found.unknown.add(path)
            if not is_housekeeping(name):
                self._found.ignored.append(path)

    def _merge_journals(self) -> None:
        """Drops the databases' journal files, which are no files of their own. Each shows in its database's stamp."""
        files = self._found.files
        for path in [path for path in files if path.endswith(databases.SUFFIXES) and self._folder.is_journal(path)]:
            del files[path]
            if (owner := databases.owner_of(path)) in files:
                try:
                    files[owner] = self._folder.stamp(owner)
                except OSError as error:
                    self._found.leave_out(owner, problem_from(owner, error))
