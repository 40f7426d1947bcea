"""Running as the plugin of another sync program: starting and ending that, and what it adds to an answer."""

import contextlib
import os
from pathlib import Path

from msgspec.structs import replace

from syncsearch.config.home import Config
from syncsearch.errors import SyncError, UsageError
from syncsearch.models import Problem, ProblemKind, SearchResult, SyncthingAccess
from syncsearch.sync.disk.databases import owner_of
from syncsearch.sync.engine import Engine
from syncsearch.sync.hosts.base import HostError
from syncsearch.sync.hosts.registry import open_host
from syncsearch.system import paths

_MOST_HITS_ASKED_ABOUT = 100


def with_syncthing(config: Config, access: SyncthingAccess) -> Config:
    """Returns the settings for running as Syncthing's plugin, after checking that Syncthing shares the folder.

    The folder becomes one-way, so that release 1.0, which knows no hosts, leaves it to Syncthing too.
    """
    from syncsearch.sync.hosts.syncthing.host import attach

    settings = attach(Path(config.folder), access.home, access.address)
    return replace(config, host="syncthing", host_settings=settings, one_way=True)


def without_host(config: Config) -> Config:
    """Hands every excluded file back to the host, and returns the settings without it. Refuses while one is missing."""
    if host := open_host(config):
        listed = host.excluded() - {paths.MARKER}
        files = [path for path in listed if owner_of(path) not in listed]  # without the names of databases' journals
        if missing := [path for path in files if not os.path.lexists(Path(config.folder, paths.to_native(path)))]:
            raise UsageError(
                f"{host.name} ignores {len(missing):,} online-only files here, such as {min(missing)}.",
                "Fetch them first.",
            )
        host.include(listed)
    return replace(config, host="", host_settings={})


def hide_marker(config: Config) -> None:
    """Has the host ignore SyncSearch's marker, which on another device would look like a second SyncSearch's.

    A failure is passed over, since each pass tries again.
    """
    with contextlib.suppress(HostError, SyncError):
        if host := open_host(config):
            host.exclude([paths.MARKER])


def problems(engine: Engine) -> list[Problem]:
    """Returns a problem for `status` if the host cannot be reached."""
    try:
        if engine.evicted_files:
            engine.evicted_files.host.check()
    except HostError as error:
        reason = f"{error} Until then no space can be freed, and files are fetched from the vault."
        return [Problem("", reason, ProblemKind.SKIPPED, error.kind)]
    return []


def with_newer(engine: Engine, result: SearchResult, *, is_followed: bool) -> SearchResult:
    """Returns the result with a mark on each online-only hit of which another device has a newer version.

    `is_followed` says that a daemon keeps that knowledge current. Otherwise the host is asked about the first hits.
    """
    if not (evicted_files := engine.evicted_files):
        return result
    if not is_followed:
        with contextlib.suppress(HostError):
            first_hits = (hit.path for hit in result.hits[:_MOST_HITS_ASKED_ABOUT])
            evicted_files.refresh_copies(evicted_files.identities(first_hits))
    outdated = evicted_files.outdated_among(hit.path for hit in result.hits)
    return replace(result, hits=[replace(hit, newer=True) if hit.path in outdated else hit for hit in result.hits])
