"""Files that are online-only under a host, which ignores them for as long as they are.

The host's own list says which they are. It gains a file before that is removed, so a crash leaves at worst a file that
is here and excluded. So does a fetch while no other device is online. `review` puts such a file back in sync.
"""

import contextlib
import stat
import time
from collections.abc import Collection, Iterable, Mapping, Set

import msgspec

from syncsearch.errors import SyncError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.hosts.base import Copy, Host, HostError, Patterns
from syncsearch.sync.ledger import Entry, Ledger, node_of
from syncsearch.sync.local_actions import aside
from syncsearch.system import paths
from syncsearch.vault.vault import Vault

_SECOND_NS = 10**9
_REST_PER_SECOND_ASKED = 20


def is_newer(copy: Copy, size: int, mtime_ns: int) -> bool:
    """The host's times may be rounded."""
    ahead = copy.mtime_ns - mtime_ns
    return not copy.is_deleted and (ahead > 1000 or (copy.size != size and ahead > -_SECOND_NS))


class Freed:
    def __init__(self, host: Host, vault: Vault, ledger: Ledger) -> None:
        self.host = host
        self._vault = vault
        self._database = vault.database
        self._ledger = ledger
        self._is_stale = False
        self._ask_at = 0.0
        self._patterns: Patterns | None = None

    def excluded(self) -> set[str]:
        return self.host.excluded() - {paths.MARKER}

    def identities(self, wanted: Iterable[str]) -> dict[str, bytes]:
        """What each file held when the host last synced it here, or when it came from the vault."""
        rows = self._database.rows_among(
            "SELECT path, identity FROM freed WHERE path IN ({})", map(paths.to_bytes, wanted)
        )
        return {paths.from_bytes(path): identity for path, identity in rows}

    def note(self, identities: Mapping[str, bytes]) -> None:
        self._database.execute_many(
            "INSERT INTO freed (path, identity) VALUES (?1, ?2) ON CONFLICT (path) DO UPDATE SET identity = ?2",
            [(paths.to_bytes(path), identity) for path, identity in identities.items()],
        )

    def ask(self, wanted: Collection[str]) -> dict[str, Copy]:
        """What the host's other devices have. It is remembered, for searches."""
        copies = self.host.copies(wanted) if wanted else {}
        facts = dict.fromkeys(wanted, (0, 0)) | {
            path: (copy.size, copy.mtime_ns) for path, copy in copies.items() if not copy.is_deleted
        }
        with self._database.transaction():
            self._database.execute_many(
                "UPDATE freed SET size = ?1, mtime_ns = ?2 WHERE path = ?3 AND (size, mtime_ns) != (?1, ?2)",
                [(*each, paths.to_bytes(path)) for path, each in facts.items()],
            )
        return copies

    def outdated(self, wanted: Iterable[str]) -> set[str]:
        """Those of which another device was last seen to have a newer version than the vault."""
        rows = self._database.rows_among(
            "SELECT path, freed.size, freed.mtime_ns, files.size, files.mtime_ns FROM freed JOIN files USING (path)"
            " WHERE freed.mtime_ns AND path IN ({})",
            map(paths.to_bytes, wanted),
        )
        return {paths.from_bytes(row[0]) for row in rows if is_newer(Copy(row[1], row[2], False, False), *row[3:])}

    def news(self) -> set[str]:
        """The paths that a pass should look at."""
        before, self._patterns = self._patterns, self.host.patterns()
        changed = {""} if before not in (None, self._patterns) else set()
        with contextlib.suppress(HostError):  # the folder is watched all the same, and `status` tells
            news = self.host.news()
            changed |= news.paths
            self._is_stale |= news.elsewhere
            if self._is_stale and (started := time.monotonic()) >= self._ask_at:
                changed |= {path for path, copy in self.ask(self.excluded()).items() if copy.is_deleted}
                self._is_stale, self._ask_at = False, started + _REST_PER_SECOND_ASKED * (time.monotonic() - started)
            if (here := self._here()) and self.host.is_up_to_date():
                copies = self.ask(here)
                changed |= {path for path in here if not self._is_behind(path, copies) or copies[path].is_online}
        return changed

    def review(self, folder: Folder, scope: Set[str]) -> None:
        """Hands the host each file within `scope` that has no more reason to be excluded."""
        listed = self.host.excluded()
        needless = self._database.rows(
            "SELECT path FROM freed WHERE path IN (SELECT path FROM synced) OR path NOT IN (SELECT path FROM files)"
        )
        if needless := [row for row in needless if paths.from_bytes(row[0]) not in listed]:
            self._database.execute_many("DELETE FROM freed WHERE path = ?", needless)
        due = {path for path in listed - {paths.MARKER} if paths.is_within(path, scope)}
        copies: dict[str, Copy] = {}
        identities, is_up_to_date, released = self.identities(due), False, []
        with contextlib.suppress(HostError, SyncError):
            copies, is_up_to_date = self.ask(due), bool(due) and self.host.is_up_to_date()
            if paths.MARKER not in listed:
                self.host.exclude([paths.MARKER])
        for path in due:
            with contextlib.suppress(OSError, HostError):
                if not (status := folder.status(path)):
                    is_released = self._is_gone(path, copies.get(path), identities.get(path))
                elif not stat.S_ISREG(status.st_mode) or folder.identify(path)[1] != identities.get(path):
                    is_released = True  # the user's own work, which the host must not overlook
                elif (copy := copies.get(path)) and is_newer(copy, status.st_size, status.st_mtime_ns):
                    is_released = copy.is_online and self._make_way(folder, path, identities[path])
                else:
                    is_released = is_up_to_date
                released += [path] * is_released
        if released:
            self.host.include(released)

    def _here(self) -> set[str]:
        return {
            paths.from_bytes(row[0]) for row in self._database.rows("SELECT path FROM freed JOIN synced USING (path)")
        }

    def _is_behind(self, path: str, copies: Mapping[str, Copy]) -> bool:
        entry = self._ledger.entry(path)
        return bool(entry and path in copies and is_newer(copies[path], entry.node.size, entry.node.mtime_ns))

    def _is_gone(self, path: str, copy: Copy | None, identity: bytes | None) -> bool:
        version = self._vault.catalog.current(paths.to_bytes(path))
        if version and copy and copy.is_deleted:
            # As if it had been here until now, so that the pass weighs this like any other deletion.
            node = msgspec.structs.replace(node_of(version), identity=identity or version.content.identity)
            self._ledger.update({path: Entry(node)})
            return True
        return not version

    def _make_way(self, folder: Folder, path: str, identity: bytes) -> bool:
        """The host would keep an outdated file as a conflict copy. Where there is none, it brings the newer one."""
        if self.host.exclude([path]):
            return False
        self._ledger.update({path: None})
        folder.remove(path, identity, aside(self._vault, folder, path))
        folder.flush()
        return True
