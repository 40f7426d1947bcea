"""The hosts that this release has a plugin for."""

from pathlib import Path

from syncsearch.config.home import Config
from syncsearch.errors import UsageError
from syncsearch.sync.hosts.base import Host


def open_host(config: Config) -> Host | None:
    """Returns the program that syncs this device's folder, or None if SyncSearch runs on its own."""
    if not config.host:
        return None
    if config.host == "syncthing":
        # Imported here, so that a device without a host does not load TLS, HTTP and XML at every start.
        from syncsearch.sync.hosts.syncthing.host import Syncthing

        return Syncthing(Path(config.folder), config.host_settings)
    raise UsageError(f"This release has no plugin for {config.host}.", "Upgrade SyncSearch.")
