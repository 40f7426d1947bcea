"""Looking at the folder. Only "no such file" ever counts as a deletion."""

import contextlib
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
from syncsearch.sync.disk.platforms import Stamp, entry_status, is_link, is_placeholder, stamp_of, stub_of
from syncsearch.system import paths
from syncsearch.system.durable import being_written
from syncsearch.system.renaming import TEMPORARY_PREFIX


@dataclass
class Scan:
    files: dict[str, Stamp] = field(default_factory=dict)
    directories: dict[str, os.stat_result] = field(default_factory=dict)
    modes: dict[str, int] = field(default_factory=dict)
    unknown: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # those that may be a person's own work
    placeholders: list[Stamp] = field(default_factory=list)
    leftovers: list[str] = field(default_factory=list)  # half-written downloads from a crash

    def leave_out(self, path: str, problem: Problem | None = None) -> None:
        self.unknown.add(path)
        self.files.pop(path, None)
        self.directories.pop(path, None)
        if problem:
            self.problems.append(problem)

    def leave_out_tree(self, problem: Problem) -> None:
        for path in [path for path in self.modes if path.startswith(problem.path + "/")]:
            self.leave_out(path)
        self.leave_out(problem.path, problem)


def scan(folder: Folder, ignore: Ignore, roots: Iterable[str], meter: Meter) -> Scan:
    found = Scan()
    pending: list[str] = []
    stubs: list[str] = []

    def note(path: str, name: str, status: os.stat_result) -> None:
        is_directory = stat.S_ISDIR(status.st_mode) and not is_link(status)
        if name.endswith(".icloud") and stub_of(name[1:-7]) == name:
            stubs.append(path[: -len(name)] + name[1:-7])
        if ignore.matches(path, name, is_directory):
            if name.startswith(TEMPORARY_PREFIX):
                found.leftovers.append(path)
            elif name not in DISPOSABLE:
                found.unknown.add(path)
                if not is_housekeeping(name):
                    found.ignored.append(path)
        elif is_placeholder(status):
            found.placeholders.append(stamp_of(status))
            found.leave_out(path, Problem(path, ELSEWHERE, ProblemKind.SKIPPED))
        elif stat.S_ISREG(status.st_mode):
            found.files[path], found.modes[path] = stamp_of(status), access.mode_of(status)
        elif is_directory:
            found.directories[path], found.modes[path] = status, access.mode_of(status)
            pending.append(path)
        else:
            what = "a link, and links are not followed" if is_link(status) else "a pipe, a socket or a device"
            found.leave_out(path, Problem(path, f"It is {what}.", ProblemKind.SKIPPED))

    for root in roots:
        if not root:
            pending.append(root)
        elif ignore.covers(paths.parent(root), True) and paths.parent(root):
            found.unknown.add(root)
        else:
            try:
                if status := folder.status(root):
                    note(root, paths.base_name(root), status)
                    if root in found.files:
                        found.files[root] = folder.stamp(root)
                elif folder.status(stub_of(root)):
                    stubs.append(root)
            except CannotHoldError:
                pass  # a name from another device, which is therefore not here
            except OSError as error:
                found.leave_out(root, problem_from(root, error))
    while pending:
        directory = pending.pop()
        prefix = directory + "/" if directory else ""
        try:
            with os.scandir(folder.native(directory)) as listing:
                entries = list(listing)
        except OSError as error:
            if not directory:
                raise SyncError(f"The folder {folder.root} cannot be read: {error.strerror}.", "Check it.") from None
            found.leave_out(directory, problem_from(directory, error))
            continue
        for entry in entries:
            name = paths.from_native(entry.name)
            try:
                note(prefix + name, name, entry_status(entry))
            except OSError as error:
                found.leave_out(prefix + name, problem_from(prefix + name, error))
        meter.advance(len(entries))
    for path in set(stubs).difference(found.modes):
        found.leave_out(path, Problem(path, ELSEWHERE, ProblemKind.SKIPPED))
    _join_databases(folder, found)
    return found


def _join_databases(folder: Folder, found: Scan) -> None:
    """A journal file is no file of its own. It shows in its database's stamp."""
    for path in [path for path in found.files if path.endswith(databases.SUFFIXES) and folder.is_journal(path)]:
        del found.files[path]
        if (owner := databases.owner_of(path)) in found.files:
            try:
                found.files[owner] = folder.stamp(owner)
            except OSError as error:
                found.leave_out(owner, problem_from(owner, error))


def remove_leftovers(folder: Folder, found: Scan) -> None:
    for path in found.leftovers:
        if paths.base_name(path) not in being_written:
            with contextlib.suppress(OSError):
                os.unlink(folder.native(path))
