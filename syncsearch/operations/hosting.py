"""Running as the plugin of another sync program: starting and ending that, and what it adds to an answer."""

import contextlib
import os
from pathlib import Path

from msgspec.structs import replace

from syncsearch.config.home import Config
from syncsearch.errors import SyncError, UsageError
from syncsearch.models import Problem, ProblemKind, SearchResult, SyncthingAccess
from syncsearch.sync.engine import Engine
from syncsearch.sync.hosts.base import HostError
from syncsearch.sync.hosts.registry import open_host
from syncsearch.system import paths

_MOST_ASKED = 100


def with_syncthing(config: Config, access: SyncthingAccess) -> Config:
    """Changes nothing. The folder becomes one-way, so that release 1.0 leaves it to Syncthing too."""
    from syncsearch.sync.hosts.syncthing.host import attach

    settings = attach(Path(config.folder), access.home, access.address)
    return replace(config, host="syncthing", host_settings=settings, one_way=True)


def without_host(config: Config) -> Config:
    if host := open_host(config):
        excluded = host.excluded() - {paths.MARKER}
        if missing := [path for path in excluded if not os.path.lexists(Path(config.folder, paths.to_native(path)))]:
            raise UsageError(
                f"{host.name} ignores {len(missing):,} online-only files here, such as {min(missing)}.",
                "Fetch them first.",
            )
        host.include(excluded)
    return replace(config, host="", host_settings={})


def hide_marker(config: Config) -> None:
    """On another device, it would look like a second SyncSearch in the folder. Each pass tries this again."""
    with contextlib.suppress(HostError, SyncError):
        if host := open_host(config):
            host.exclude([paths.MARKER])


def problems(engine: Engine) -> list[Problem]:
    try:
        if engine.freed:
            engine.freed.host.check()
    except HostError as error:
        reason = f"{error} Until then no space can be freed, and files are fetched from the vault."
        return [Problem("", reason, ProblemKind.SKIPPED, error.kind)]
    return []


def with_newer(engine: Engine, result: SearchResult, *, is_followed: bool) -> SearchResult:
    """A daemon follows the host's news. Without one, the host is asked about the first hits."""
    if not (freed := engine.freed):
        return result
    if not is_followed:
        with contextlib.suppress(HostError):
            freed.refresh_copies(freed.identities(hit.path for hit in result.hits[:_MOST_ASKED]))
    outdated = freed.outdated_among(hit.path for hit in result.hits)
    return replace(result, hits=[replace(hit, newer=True) if hit.path in outdated else hit for hit in result.hits])
