"""Files that are online-only under a host, which has to ignore them for as long as they are.

The host's own list of excluded files says which they are. A file is put on that list before it is removed, so a crash
leaves at worst a file that is both here and excluded. A fetch from the vault, while no other device is online, leaves
the same. `reconcile` puts such a file back in sync as soon as that is safe.

A database is excluded together with the names of its journal files. To the host those are files of their own, and one
that came or went here without its database would cost the other devices committed rows.

The table `freed` adds two facts about each file: what it held when the host last synced it here, by which an edit is
told from an outdated copy, and the size and time that the other devices' version was last seen to have.
"""

import contextlib
import os
import stat
import time
from collections.abc import Collection, Iterable, Mapping, Set

import msgspec

from syncsearch.errors import SyncError
from syncsearch.sync.disk import databases
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.hosts.base import Host, HostError, Patterns, RemoteCopy
from syncsearch.sync.ledger import Entry, Ledger, node_of
from syncsearch.sync.local_actions import aside
from syncsearch.system import paths
from syncsearch.vault.vault import Vault

# Asking about every excluded file takes a request for each, so it may fill only this share of the time.
_SHARE_OF_TIME_FOR_ASKING = 1 / 20
_NO_COPY = RemoteCopy(size=0, mtime_ns=0)
_HAS_JOURNAL = (
    "This database has a journal file, which the other devices need as it is, so it stays."
    " Try again when its program has closed it."
)


class EvictedFiles:
    """Keeps the host's list of excluded files in step with what is online-only here."""

    def __init__(self, host: Host, vault: Vault, ledger: Ledger) -> None:
        self.host = host
        self._vault = vault
        self._database = vault.database
        self._ledger = ledger
        self._has_remote_changes = False
        self._next_refresh_at = 0.0
        self._last_patterns: Patterns | None = None

    def excluded(self) -> set[str]:
        """Returns the files that the host ignores on SyncSearch's behalf."""
        listed = self.host.excluded()
        return listed - {paths.MARKER} - self._journal_names_among(listed)

    def include(self, files: Collection[str]) -> None:
        """Has the host sync these files again, with the journal files of those that are databases."""
        journals = self._journal_names_among(self.host.excluded())
        self.host.include([*files, *(path for path in journals if databases.owner_of(path) in files)])

    def require_running_host(self) -> None:
        """Raises HostError unless the host can be told to ignore files now, as an eviction needs."""
        try:
            self.host.check()
        except HostError as error:
            cause = f"Nothing was evicted, since {self.host.name} has to ignore a file first. {error.cause}"
            raise HostError(cause, error.advice) from None

    def exclude(self, folder: Folder, identities: Mapping[str, bytes]) -> dict[str, str]:
        """Has the host ignore these files, before they are removed. Returns the reason for each that must stay."""
        self.record_identities(identities)
        journals = {
            path: [path + suffix for suffix in databases.SUFFIXES]
            for path in identities
            if databases.is_database(folder.native(path))
        }

        def with_journal() -> set[str]:
            return {path for path in journals if any(os.path.lexists(folder.native(each)) for each in journals[path])}

        in_use = with_journal()
        wanted = identities.keys() - in_use
        refused = self.host.exclude([*wanted, *(each for path in wanted for each in journals.get(path, []))])
        if needless := [each for path in refused for each in journals.get(path, [])]:
            self.host.include(needless)
        in_use |= with_journal()  # the host may have brought one just before it began to ignore them
        return {path: refused[path] for path in refused.keys() & wanted} | dict.fromkeys(in_use, _HAS_JOURNAL)

    def identities(self, wanted: Iterable[str]) -> dict[str, bytes]:
        """Returns what each file held when the host last synced it here, or when it came from the vault."""
        rows = self._database.rows_among(
            "SELECT path, identity FROM freed WHERE path IN ({})", map(paths.to_bytes, wanted)
        )
        return {paths.from_bytes(path): identity for path, identity in rows}

    def record_identities(self, identities: Mapping[str, bytes]) -> None:
        self._database.execute_many(
            "INSERT INTO freed (path, identity) VALUES (?1, ?2) ON CONFLICT (path) DO UPDATE SET identity = ?2",
            [(paths.to_bytes(path), identity) for path, identity in identities.items()],
        )

    def refresh_copies(self, wanted: Collection[str]) -> dict[str, RemoteCopy]:
        """Asks the host which version of each file its other devices have, and saves the answer for searches."""
        copies = self.host.copies(wanted) if wanted else {}
        rows = []
        for path in wanted:
            copy = copies[path] if path in copies and not copies[path].is_deleted else _NO_COPY
            rows.append((copy.size, copy.mtime_ns, paths.to_bytes(path)))
        with self._database.transaction():
            self._database.execute_many(
                "UPDATE freed SET size = ?1, mtime_ns = ?2 WHERE path = ?3 AND (size, mtime_ns) != (?1, ?2)", rows
            )
        return copies

    def outdated_among(self, wanted: Iterable[str]) -> set[str]:
        """Returns the files of which another device was last seen to have a newer version than the vault."""
        rows = self._database.rows_among(
            "SELECT path, freed.size, freed.mtime_ns, files.size, files.mtime_ns FROM freed JOIN files USING (path)"
            " WHERE freed.mtime_ns AND path IN ({})",
            map(paths.to_bytes, wanted),
        )
        return {
            paths.from_bytes(path)
            for path, size, mtime_ns, stored_size, stored_mtime_ns in rows
            if RemoteCopy(size, mtime_ns).is_newer_than(stored_size, stored_mtime_ns)
        }

    def changed_paths(self) -> set[str]:
        """Returns the paths that a pass should look at because of what the host has done or heard. "" means all."""
        before, self._last_patterns = self._last_patterns, self.host.patterns()
        changed = set() if before in (None, self._last_patterns) else {""}
        with contextlib.suppress(HostError):  # the folder is watched all the same, and `status` names the trouble
            events = self.host.events()
            changed |= events.local_paths
            self._has_remote_changes |= events.has_remote_changes
            changed |= self._deleted_elsewhere()
            changed |= self._ready_to_include()
        return changed

    def reconcile(self, folder: Folder, scope: Set[str]) -> None:
        """Hands back to the host each file within `scope` that has no more reason to be excluded."""
        listed = self.host.excluded()
        self._forget_all_but(listed)
        due = {path for path in self.excluded() if paths.is_within(path, scope)}
        copies: dict[str, RemoteCopy] = {}
        is_up_to_date = False
        with contextlib.suppress(HostError, SyncError):
            copies = self.refresh_copies(due)
            is_up_to_date = bool(due) and self.host.is_up_to_date()
            if paths.MARKER not in listed:
                self.host.exclude([paths.MARKER])
        identities, ready = self.identities(due), []
        for path in due:
            with contextlib.suppress(OSError, HostError):
                if self._prepare_to_include(folder, path, identities.get(path), copies.get(path), is_up_to_date):
                    ready.append(path)
        if ready:
            self.include(ready)

    def _journal_names_among(self, listed: Set[str]) -> set[str]:
        """Returns those of the excluded paths that are there for a database's sake, and are no files of the vault."""
        return {path for path in listed if databases.owner_of(path) in listed and not self._vault.catalog.holds(path)}

    def _deleted_elsewhere(self) -> set[str]:
        """Returns the excluded files that another device has deleted, if it is time to ask again."""
        started = time.monotonic()
        if not self._has_remote_changes or started < self._next_refresh_at:
            return set()
        copies = self.refresh_copies(self.excluded())
        self._has_remote_changes = False
        self._next_refresh_at = started + (time.monotonic() - started) / _SHARE_OF_TIME_FOR_ASKING
        return {path for path, copy in copies.items() if copy.is_deleted}

    def _ready_to_include(self) -> set[str]:
        """Returns the files that are here although excluded, and that `reconcile` could now hand back."""
        rows = self._database.rows("SELECT path FROM freed JOIN synced USING (path)")
        here = {paths.from_bytes(path) for (path,) in rows}
        if not (here and self.host.is_up_to_date()):
            return set()
        for path, copy in self.refresh_copies(here).items():
            entry = self._ledger.entry(path)
            if entry and copy.is_newer_than(entry.node.size, entry.node.mtime_ns) and not copy.is_available:
                here.remove(path)
        return here

    def _forget_all_but(self, listed: Set[str]) -> None:
        """Drops the rows of files that the host syncs again and that have arrived, or that have left the vault."""
        rows = self._database.rows(
            "SELECT path FROM freed WHERE path IN (SELECT path FROM synced) OR path NOT IN (SELECT path FROM files)"
        )
        if needless := [(path,) for (path,) in rows if paths.from_bytes(path) not in listed]:
            self._database.execute_many("DELETE FROM freed WHERE path = ?", needless)

    def _prepare_to_include(
        self, folder: Folder, path: str, identity: bytes | None, copy: RemoteCopy | None, is_up_to_date: bool
    ) -> bool:
        """Returns whether the host may sync an excluded file again, after doing what has to come first."""
        status = folder.status(path)
        if status is None:
            return self._follow_deletion(path, identity, copy)
        if identity is None or not stat.S_ISREG(status.st_mode) or _identity_of(folder, path) != identity:
            return True  # it is the user's own work, which the host must not overlook
        if copy and copy.is_newer_than(status.st_size, status.st_mtime_ns):
            return copy.is_available and self._remove_outdated(folder, path, identity)
        return is_up_to_date

    def _follow_deletion(self, path: str, identity: bytes | None, copy: RemoteCopy | None) -> bool:
        """Returns whether an online-only file has been deleted, from the vault or by another device of the host.

        In the second case the ledger gets a row as if the file had been here until now, so that the pass weighs this
        like any other deletion.
        """
        version = self._vault.catalog.current(paths.to_bytes(path))
        if version is None:
            return True
        if not (copy and copy.is_deleted):
            return False
        node = msgspec.structs.replace(node_of(version), identity=identity or version.content.identity)
        self._ledger.update({path: Entry(node)})
        return True

    def _remove_outdated(self, folder: Folder, path: str, identity: bytes) -> bool:
        """Removes a file so that the host downloads the newer one, and returns whether it could.

        If the outdated file stayed, the host would keep it as a conflict copy.
        """
        if self.exclude(folder, {path: identity}):
            return False
        self._ledger.update({path: None})
        folder.remove(path, identity, aside(self._vault, folder, path))
        folder.flush()
        return True


def _identity_of(folder: Folder, path: str) -> bytes:
    _, identity = folder.identify(path)
    return identity
