"""What a sync program must provide for SyncSearch to run as its plugin (docs/embedding.md)."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple, Protocol

from syncsearch.errors import ErrorKind, UnreachableError

Patterns = Callable[[str, bool], bool]
"""Says whether a path is ignored, given whether it is a directory. Two compare equal if their patterns are the same."""


class HostError(UnreachableError):
    """The host cannot be asked now."""

    kind = ErrorKind.HOST_UNREACHABLE


class RemoteCopy(NamedTuple):
    """The newest version of a file that the host's other devices have, as far as the host knows."""

    size: int
    mtime_ns: int
    is_deleted: bool = False
    is_available: bool = False  # a device that has it is connected, and the host would download it

    def is_newer_than(self, size: int, mtime_ns: int) -> bool:
        """Returns whether this is a later version than one of that size and time.

        The host's times may be rounded, to microseconds by its API and to seconds by a device's disk. So a copy of
        another size is also newer if it seems to be less than a second older.
        """
        if self.is_deleted:
            return False
        ahead_ns = self.mtime_ns - mtime_ns
        return ahead_ns > 1000 or (self.size != size and ahead_ns > -(10**9))


class HostEvents(NamedTuple):
    """What a host has seen happen since it was last asked."""

    local_paths: set[str]  # what it has changed in this folder; "" if some changes may have been missed
    has_remote_changes: bool  # whether anything has changed on its other devices


class Host(Protocol):
    """A program that syncs the folder with other devices, and can be told to leave single files out.

    Any thread may call it. `patterns`, `excluded` and `include` also work while the program is stopped; the other
    methods then raise HostError.
    """

    name: str
    marker: Path  # the file by which `detect` knows that the host syncs this folder

    def check(self) -> None:
        """Raises HostError unless the host is running and syncs this folder."""

    def patterns(self) -> Patterns:
        """Returns what the user has told the host to ignore."""

    def events(self) -> HostEvents:
        """Returns what has happened since the last call, without waiting."""

    def is_up_to_date(self) -> bool:
        """Returns whether the host has just heard from another device, or has no other device."""

    def copies(self, paths: Collection[str]) -> dict[str, RemoteCopy]:
        """Returns the other devices' version of each of these files that one of them has, or has deleted."""

    def excluded(self) -> set[str]:
        """Returns the files that `exclude` has taken out of the host's sync."""

    def exclude(self, paths: Collection[str]) -> dict[str, str]:
        """Takes these files out of the host's sync, so that removing them here deletes them nowhere else.

        Returns the reason for each file that must not be removed, because the host has not confirmed that.
        """

    def include(self, paths: Collection[str]) -> None:
        """Has the host sync these files again. One that is missing here is downloaded, and never taken for deleted."""
