"""The public functions: setting a vault up, opening it, and what needs no open vault."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from syncsearch.api.arguments import Moment, Place, full_place, optional_moment_text, syncthing_access, with_secrets
from syncsearch.api.session import Session
from syncsearch.config.home import Home
from syncsearch.daemon.client import DaemonClient
from syncsearch.errors import BusyError, DaemonGoneError
from syncsearch.models import (
    Outcome,
    ProgressCallback,
    SharedFolder,
    Storage,
    SyncthingAccess,
)
from syncsearch.models.progress import ignore_progress

_BUSY_SECONDS = 10.0


def connect(home: Place | None = None) -> Session:
    """Returns a session through the daemon. Raises DaemonGoneError if none is running."""
    return Session(_client(Home(home)), Home(home))


def _client(home: Home) -> DaemonClient:
    home.read_config()  # a home that was never set up is another error than a daemon that is not running
    client = DaemonClient(home)
    if not client.is_listening():
        raise DaemonGoneError("No daemon is running.", "Start one with `syncsearch watch`.")
    return client


def open(
    home: Place | None = None,
    *,
    passphrase: str | None = None,
    recovery_key: str | None = None,
    secret: str | None = None,
) -> Session:
    """Returns a session: through the daemon if it runs, and otherwise owning the vault until it is closed.

    Here and below, `secret` is what a person typed: the passphrase or the recovery key.
    """
    return with_secrets(partial(_open, Home(home)), passphrase, recovery_key, secret)


def _open(home: Home, passphrase: str | None, recovery_key: str | None) -> Session:
    """Connects or takes the vault, and tries again for a while if another command has it."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            return Session(_client(home), home, passphrase, recovery_key)
        except DaemonGoneError:
            # These load most of the product, which a client of the daemon does not need.
            from syncsearch.daemon.owner import Owner
            from syncsearch.vault.unlocking import Secrets
        try:
            return Session(Owner(home, Secrets(passphrase, recovery_key)), home, passphrase, recovery_key)
        except BusyError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def start_daemon(
    home: Place | None = None,
    *,
    passphrase: str | None = None,
    recovery_key: str | None = None,
    secret: str | None = None,
) -> Session:
    """Returns a session through the daemon, which is started if need be and outlives this process."""
    return with_secrets(partial(_start_daemon, home), passphrase, recovery_key, secret)


def _start_daemon(home: Place | None, passphrase: str | None, recovery_key: str | None) -> Session:
    from syncsearch.daemon.spawning import spawn

    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            return connect(home)
        except DaemonGoneError:
            if time.monotonic() > deadline:
                raise BusyError("Another SyncSearch command is using this vault.", "Wait for it to end.") from None
        try:
            spawn(Home(home), passphrase, recovery_key)
            return connect(home)
        except BusyError:
            time.sleep(0.2)


def create(
    folder: Place,
    storage: Storage | None = None,
    *,
    home: Place | None = None,
    scheme: str = "fastio",
    passphrase: str | None = None,
    use_keyring: bool = True,
    one_way: bool = False,
    format: int = 2,
    syncthing: bool | SyncthingAccess = False,
    single_writer: bool = False,
) -> str:
    """Makes a vault for `folder`, and returns its recovery key. Nothing is uploaded yet.

    Format 1 is for a vault that devices on release 1.0 must be able to join. With `single_writer`, other devices
    only read, and the store may lie in a folder that another program syncs or on a server without conditional writes.
    """
    from syncsearch.operations import setup

    access = syncthing_access(syncthing) if syncthing else None
    choices = setup.Choices(os.fspath(folder), storage or Storage(), use_keyring, True, one_way, access)
    return setup.create(Home(home), choices, scheme, passphrase, format, single_writer)


def join(
    folder: Place,
    storage: Storage,
    *,
    home: Place | None = None,
    passphrase: str | None = None,
    recovery_key: str | None = None,
    secret: str | None = None,
    use_keyring: bool = True,
    mirror: bool = False,
    one_way: bool = False,
    syncthing: bool | SyncthingAccess = False,
    progress: ProgressCallback = ignore_progress,
) -> str:
    """Adds this device to a vault. Returns a warning to show, or nothing.

    With both secrets, the recovery key opens the vault and the passphrase becomes this device's own.
    """
    from syncsearch.operations import setup
    from syncsearch.vault.unlocking import Secrets

    access = syncthing_access(syncthing) if syncthing else None
    choices = setup.Choices(os.fspath(folder), storage, use_keyring, mirror, one_way, access)
    return with_secrets(
        lambda *given: setup.join(Home(home), choices, Secrets(*given), progress), passphrase, recovery_key, secret
    )


def check_storage(storage: Storage, *, home: Place | None = None, single_writer: bool = False) -> bool:
    """Tests the connection before `create` or `join`. It makes nothing. Returns whether the store holds a vault."""
    from syncsearch.operations import setup

    return setup.check_storage(storage, Home(home), single_writer)


def syncthing_folders(access: SyncthingAccess | None = None) -> list[SharedFolder]:
    """Returns the folders of the running Syncthing. For any of them, `create` and `join` take `syncthing=True`."""
    from syncsearch.sync.hosts.syncthing.host import shared_folders

    found = syncthing_access(access or True)
    return shared_folders(found.home, found.address)


def recover(
    storage: Storage,
    target: Place,
    *,
    passphrase: str | None = None,
    recovery_key: str | None = None,
    secret: str | None = None,
    at: Moment | None = None,
    progress: ProgressCallback = ignore_progress,
) -> Outcome:
    """Restores every file from the store and a secret alone: no home, keyring or index, and no write to the store."""
    from syncsearch.operations import setup
    from syncsearch.vault.unlocking import Secrets

    def attempt(phrase: str | None, key: str | None) -> Outcome:
        return setup.restore_from(
            storage, Secrets(phrase, key), Path(full_place(target)), optional_moment_text(at), progress
        )

    return with_secrets(attempt, passphrase, recovery_key, secret)


def mount(
    session: Session, directory: Place, *, at: Moment | None = None, ready: Callable[[], None] = lambda: None
) -> None:
    """Shows the vault read-only at `directory` until that is unmounted, or until SIGINT or SIGTERM.

    The drive answers once `ready` has returned.
    """
    from syncsearch.drive import mounting

    mounting.mount(session, Path(full_place(directory)), at, ready)


def autostart(enabled: bool | None = None, *, home: Place | None = None) -> bool:
    """Returns whether the daemon starts at login. Give `enabled` to change that first."""
    from syncsearch.daemon import autostart as login

    if enabled is not None:
        login.set_enabled(Home(home), enabled)
    return login.is_enabled(Home(home))
