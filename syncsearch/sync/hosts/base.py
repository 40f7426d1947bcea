"""What a sync program must provide for SyncSearch to run as its plugin (docs/embedding.md)."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple, Protocol

from syncsearch.config.home import Config
from syncsearch.errors import ErrorKind, UnreachableError, UsageError

Patterns = Callable[[str, bool], bool]
"""Whether a path is ignored, given whether it is a directory. Equal for as long as the patterns are."""


class HostError(UnreachableError):
    """The host cannot be asked now."""

    kind = ErrorKind.HOST_UNREACHABLE


class Copy(NamedTuple):
    """The newest version of a file that the host's other devices have, as far as it knows."""

    size: int
    mtime_ns: int
    is_deleted: bool
    is_online: bool


class News(NamedTuple):
    paths: set[str]  # that the host has changed here; "" if some may have been missed
    elsewhere: bool  # whether anything has changed on its other devices


class Host(Protocol):
    """Any thread may call. Only `patterns`, `excluded` and `include` must work while the host is stopped."""

    name: str
    marker: Path  # by which `detect` knows that the host syncs this folder

    def check(self) -> None:
        """Raises unless the host is running and syncs this folder."""

    def patterns(self) -> Patterns:
        """What the user has told the host to ignore."""

    def news(self) -> News:
        """Since the last call. It does not wait."""

    def is_up_to_date(self) -> bool:
        """Whether the host has just heard from another device, or has none."""

    def copies(self, paths: Collection[str]) -> dict[str, Copy]:
        """Of those files that another device has, or has deleted."""

    def excluded(self) -> set[str]:
        """The files that `exclude` has taken out of the host's sync."""

    def exclude(self, paths: Collection[str]) -> dict[str, str]:
        """Returns why, for each file whose removal the host has not confirmed that it will keep to itself."""

    def include(self, paths: Collection[str]) -> None:
        """Sync these again. One that is missing here is downloaded, and never taken for deleted."""


def open_host(config: Config) -> Host | None:
    if not config.host:
        return None
    if config.host == "syncthing":
        from syncsearch.sync.hosts.syncthing.host import Syncthing

        return Syncthing(Path(config.folder), config.host_settings)
    raise UsageError(f"This release has no plugin for {config.host}.", "Upgrade SyncSearch.")
