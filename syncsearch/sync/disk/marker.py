"""The marker: the file by which a device knows its folder, and knows that the folder and the ledger belong together.

It holds a token that changes before and after each pass that acts. If the folder or the home is put back from a backup,
the tokens differ, and a missing file is then not taken for a deleted one. A one-way folder's token never changes, so a
copy of the marker is also told from the marker itself, by its stamp.

A one-way folder that cannot be written has no marker. Its disk and its inode stand in for the token.
"""

import contextlib
import os
import secrets
from pathlib import Path
from typing import NamedTuple

from syncsearch.config.home import Config
from syncsearch.errors import ErrorKind, SyncError
from syncsearch.sync.disk.birth import was_created_after
from syncsearch.sync.disk.mounts import volume_at
from syncsearch.sync.disk.platforms import WINDOWS, advice_if_unreadable
from syncsearch.system import durable, paths
from syncsearch.vault.state.database import Database

# Settings in the local state
_ACCEPTED = "marker tokens"
_LAST_SEEN = "marker seen"
_FOLDER_ID = "folder id"

# How two kinds of token begin
_UNUSED = "new "
_UNMARKED = "unmarked "


class _Sighting(NamedTuple):
    """How the marker looked on disk. The local state stores the fields in this order."""

    folder: bytes = b""
    token: str = ""
    ctime_ns: int = 0
    inodes_and_mtimes: str = ""  # the file's, and then its directory's

    @property
    def inode(self) -> str:
        return self.inodes_and_mtimes.partition(" ")[0]

    @property
    def directory_inode(self) -> str:
        return "".join(self.inodes_and_mtimes.split()[2:3])


class Marker:
    def __init__(self, config: Config) -> None:
        self._root = Path(config.folder)
        self._one_way = config.one_way
        self.file = self._root / paths.MARKER / f"{config.vault}-{config.device_id}"

    def exists(self) -> bool:
        return self.file.is_file()

    def create(self) -> None:
        """Writes a marker that matches no ledger, unless the folder is one-way and cannot be written."""
        if not (self._one_way and self._root.is_dir() and not os.access(self._root, os.W_OK)):
            self._write(_UNUSED + secrets.token_hex(8), make_directory=True)
            self._hide_from_git()

    def read(self, database: Database) -> str:
        """Returns the folder's token. Raises SyncError if the folder is missing or is not the synced one."""
        try:
            return self._token(database)
        except (FileNotFoundError, NotADirectoryError):
            state = "is not the synced folder: its marker is gone" if self._root.is_dir() else "is missing"
            raise SyncError(
                f"The folder {self._root} {state}. Nothing was deleted.",
                "Connect its disk or move it back. If it was renamed, or to use another or an empty one, run"
                " `syncsearch configure --folder DIR`.",
                kind=ErrorKind.FOLDER_MISSING,
            ) from None
        except OSError as error:
            advice = advice_if_unreadable(error, "Check its disk.")
            raise SyncError(f"The folder {self._root} cannot be read: {error.strerror}.", advice) from None

    def matches(self, database: Database) -> bool:
        """Returns whether this is the very marker that the local state last wrote."""
        token = self.read(database)
        if token not in self._accepted(database):
            return False
        last, now = database.setting(_LAST_SEEN, _Sighting, _Sighting()), self._look(token)
        if last.token != token:  # `renew` was interrupted, or release 1.0 wrote the token.
            database.set_setting(_LAST_SEEN, now)
            return True
        # Windows gives the time of creation for a ctime, and backup programs put that back. The file's id is new.
        if WINDOWS and last.inode != now.inode:
            return False
        # A ctime alone also moves when another sync client labels the file, and the rest when FAT is mounted again.
        return last.ctime_ns == now.ctime_ns or last.inodes_and_mtimes == now.inodes_and_mtimes

    def has_newest_token(self, database: Database) -> bool:
        """Returns whether the token alone shows that the folder is not from before the last pass that acted.

        Then it does not matter that a tool such as `sed -i` or `touch`, run over every file, has rewritten the marker.
        """
        return not self._one_way and self._accepted(database) == [self.read(database)]

    def is_in_copied_directory(self, database: Database) -> bool:
        """Returns whether the marker's directory is not the one last seen, as when a copy has replaced the folder."""
        last = database.setting(_LAST_SEEN, _Sighting, _Sighting())
        has_other_inode = last.directory_inode != self._look(last.token).directory_inode
        return has_other_inode or was_created_after(str(self.file.parent), last.ctime_ns)

    def is_unused(self, database: Database) -> bool:
        """Returns whether the marker and the local state are both new, as they are when a device has just joined."""
        return not self._accepted(database) and self.read(database).startswith((_UNUSED, _UNMARKED))

    def is_in_known_folder(self, database: Database) -> bool:
        """Returns whether the folder is the very directory that was last synced, perhaps under another name."""
        return self.exists() and database.setting(_FOLDER_ID, str, "") == volume_at(str(self._root))

    def renew(self, database: Database) -> None:
        """Changes the token. Meanwhile both tokens are accepted, so a crash at any point leaves a match."""
        accepted = [self.read(database)]
        if not accepted[0].startswith(_UNMARKED):
            token = secrets.token_hex(8)
            database.set_setting(_ACCEPTED, [*accepted, token])
            try:
                self._write(token)
                accepted = [token]
            except SyncError:
                accepted.append(token)  # A full or read-only folder can still be uploaded from, and evicted from.
        with database.transaction():
            database.set_setting(_ACCEPTED, accepted)
            database.set_setting(_LAST_SEEN, self._look(accepted[0]))

    def complete(self, database: Database) -> None:
        """Adds what is missing beside a marker that matches: the `.gitignore`, and the record of the folder's id."""
        if self._hide_from_git():
            database.set_setting(_LAST_SEEN, self._look(self.read(database)))
        with contextlib.suppress(OSError):
            if database.setting(_FOLDER_ID, str, "") != (folder_id := volume_at(str(self._root))):
                database.set_setting(_FOLDER_ID, folder_id)

    def _token(self, database: Database) -> str:
        try:
            with open(self.file, "rb") as file:
                return file.read(64).decode(errors="replace")
        except FileNotFoundError:
            if not self._may_be_unmarked(database):
                raise
            token = _UNMARKED + volume_at(str(self._root))
            # An empty directory on another disk is a mount point.
            if self._accepted(database) not in ([], [token]) and not os.listdir(self._root):
                raise
            return token

    def _hide_from_git(self) -> bool:
        """Writes a `.gitignore` beside the marker if there is none, and returns whether it did.

        Without one, `git checkout` would bring back an old marker, and `git stash -u` would take the marker away.
        """
        gitignore = self.file.with_name(".gitignore")
        if os.path.lexists(gitignore) or not self.exists():
            return False
        try:
            durable.write_file(gitignore, [b"*\n"])
        except OSError:
            return False  # A full or read-only folder is synced all the same.
        return True

    def _accepted(self, database: Database) -> list[str]:
        return database.setting(_ACCEPTED, list[str], [])

    def _may_be_unmarked(self, database: Database) -> bool:
        """Returns whether the folder may do without a marker: it is one-way, and has never had one."""
        last = database.setting(_LAST_SEEN, _Sighting, _Sighting())
        is_new = last.folder != os.fsencode(self._root) if last.folder else not self._accepted(database)
        return self._one_way and (is_new or last.token.startswith(_UNMARKED))

    def _look(self, token: str) -> _Sighting:
        try:
            file, directory = self.file.stat(), self.file.parent.stat()
        except OSError:
            return _Sighting(os.fsencode(self._root), token)
        rest = f"{file.st_ino} {file.st_mtime_ns} {directory.st_ino} {directory.st_mtime_ns}"
        return _Sighting(os.fsencode(self._root), token, file.st_ctime_ns, rest)

    def _write(self, token: str, *, make_directory: bool = False) -> None:
        try:
            if make_directory:
                durable.make_directories(self.file.parent)
            durable.write_file(self.file, [token.encode()])
        except OSError as error:
            raise SyncError(f"Cannot write in {self._root}: {error.strerror}.", "Check the folder.") from None
