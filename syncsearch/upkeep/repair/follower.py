"""Following a log that has lost commits, on a device that may not write to the store.

The writer puts back what it has seen itself. But it may have become the writer only lately, or have lost its home, and
then a follower is the last to know of a file. So the follower writes the lost files into its folder, where they wait
to be stored, and keeps the lost earlier versions in its journal for a repair in which it may write.
"""

import contextlib
import stat

from syncsearch.errors import ErrorKind, UnreachableError
from syncsearch.models import ProgressCallback
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.engine import Engine
from syncsearch.sync.local_actions import aside
from syncsearch.sync.permissions import Permissions
from syncsearch.system import paths
from syncsearch.upkeep.repair import log
from syncsearch.upkeep.repair.journal import Journal
from syncsearch.upkeep.repair.lost_versions import LostVersions, is_readable
from syncsearch.vault.freshness import Need
from syncsearch.vault.history.slots import START
from syncsearch.vault.history.witness import RolledBackError
from syncsearch.vault.records import Version
from syncsearch.vault.vault import Vault


def is_waiting_for_log(vault: Vault) -> bool:
    """Returns whether this device forgot the log as a follower, and has not been able to read any of it since."""
    journal = Journal(vault.database)
    return journal.has_forgotten_log and journal.was_follower and vault.catalog.position == START


def read_log(vault: Vault, report: ProgressCallback) -> None:
    """Catches up, or reads the log afresh if it has lost commits. It writes nothing to the store."""
    if vault.follows_only:
        with contextlib.suppress(RolledBackError):
            vault.refresh(Need.SURVEY, report)
            return
    log.forget(vault)
    try:
        vault.refresh(Need.ARRIVED, report)
    except UnreachableError as error:
        if error.kind != ErrorKind.NOT_HERE_YET:
            raise
        advice = (
            "Repair the vault on the device that writes to it, wait for the program that syncs the store, and run this"
            " again. If that device is lost, run `syncsearch repair --accept-loss` here."
        )
        raise UnreachableError(error.cause, advice, kind=error.kind) from None


def keep_lost_files(engine: Engine) -> tuple[int, list[Version]]:
    """Ends the repair of the log. Returns how many lost files it wrote into the folder, and those that it could not."""
    vault, journal = engine.vault, Journal(engine.vault.database)
    lost = LostVersions(engine, journal.known(), journal.fork_for(vault))
    missing = lost.missing_from_folder()
    # Sync never writes into a one-way folder.
    readable = [each for each in missing if not engine.config.one_way and is_readable(vault, each)]
    if readable:
        engine.require_folder()
        _write(vault, engine.open_folder(), readable)
    history = journal.strays() + lost.lost_history()
    with vault.database.transaction():
        lost.protect_local_copies()
        journal.clear_versions()
        journal.add_strays(history)
        journal.end()
    return len(readable), [each for each in missing if each not in readable]


def _write(vault: Vault, folder: Folder, versions: list[Version]) -> None:
    permissions = Permissions(vault, folder)
    for version in versions:
        if path := _free_path(vault, folder, version):
            folder.create(path, vault.contents.stream(version), version.mtime_ns, permissions.for_file(version))
    folder.flush()


def _free_path(vault: Vault, folder: Folder, version: Version) -> str | None:
    """Returns the version's path or one beside it, or None if a repair that was cut short has written it already."""
    path = paths.from_bytes(version.path)
    for directory in paths.ancestors(path):
        if (status := folder.status(directory)) and not stat.S_ISDIR(status.st_mode):
            return aside(vault, folder, directory) + path.removeprefix(directory)
    if not (status := folder.status(path)):
        return path
    if stat.S_ISREG(status.st_mode) and folder.identify(path)[1] == version.content.identity:
        return None
    return aside(vault, folder, path)
