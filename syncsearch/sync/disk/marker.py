"""The file by which a device knows its folder, and knows that the folder and its records belong together.

It holds a token that changes before each change to those records. If the folder or the home is put back from a
backup, the tokens differ, and a missing file is then not taken for a deleted one. A copy of the marker is told from
the marker itself too, since a one-way folder's token never changes.

A one-way folder that cannot be written has no marker. Its disk and its inode stand in for one.
"""

import os
import secrets
from pathlib import Path
from typing import NamedTuple

from syncsearch.config.home import Config
from syncsearch.errors import ErrorKind, SyncError
from syncsearch.sync.disk.mounts import volume_at
from syncsearch.sync.disk.platforms import WINDOWS
from syncsearch.system import durable, paths
from syncsearch.vault.state.database import Database

_ACCEPTED = "marker tokens"
_LAST_SEEN = "marker seen"
_UNMARKED = "unmarked "


class _Seen(NamedTuple):
    folder: bytes = b""
    token: str = ""
    ctime_ns: int = 0
    rest: str = ""


class Marker:
    def __init__(self, config: Config) -> None:
        self._root = Path(config.folder)
        self._one_way = config.one_way
        self.file = self._root / paths.MARKER / f"{config.vault}-{config.device_id}"

    def exists(self) -> bool:
        return self.file.is_file()

    def create(self) -> None:
        if not (self._one_way and self._root.is_dir() and not os.access(self._root, os.W_OK)):
            self._write(secrets.token_hex(8), make_directory=True)

    def read(self, database: Database) -> str:
        try:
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
        except (FileNotFoundError, NotADirectoryError):
            state = "is not the synced folder: its marker is gone" if self._root.is_dir() else "is missing"
            raise SyncError(
                f"The folder {self._root} {state}. Nothing was deleted.",
                "Connect its disk or move it back. To use another or an empty one, run"
                " `syncsearch configure --folder DIR`.",
                kind=ErrorKind.FOLDER_MISSING,
            ) from None
        except OSError as error:
            raise SyncError(f"The folder {self._root} cannot be read: {error.strerror}.", "Check its disk.") from None

    def matches(self, database: Database) -> bool:
        token = self.read(database)
        if token not in self._accepted(database):
            return False
        last, now = database.setting(_LAST_SEEN, _Seen, _Seen()), self._look(token)
        if last.token != token:
            database.set_setting(_LAST_SEEN, now)
            return True
        # Windows gives the time of creation for a ctime, and backup programs put that back. The file's id is new.
        if WINDOWS and last.rest.split()[:1] != now.rest.split()[:1]:
            return False
        # A ctime alone also moves when another sync client labels the file, and the rest when FAT is mounted again.
        return last.ctime_ns == now.ctime_ns or last.rest == now.rest

    def renew(self, database: Database) -> None:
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

    def _accepted(self, database: Database) -> list[str]:
        return database.setting(_ACCEPTED, list[str], [])

    def _may_be_unmarked(self, database: Database) -> bool:
        """Never a folder that has had a marker."""
        last = database.setting(_LAST_SEEN, _Seen, _Seen())
        is_new = last.folder != os.fsencode(self._root) if last.folder else not self._accepted(database)
        return self._one_way and (is_new or last.token.startswith(_UNMARKED))

    def _look(self, token: str) -> _Seen:
        try:
            file, directory = self.file.stat(), self.file.parent.stat()
        except OSError:
            return _Seen(os.fsencode(self._root), token)
        rest = f"{file.st_ino} {file.st_mtime_ns} {directory.st_ino} {directory.st_mtime_ns}"
        return _Seen(os.fsencode(self._root), token, file.st_ctime_ns, rest)

    def _write(self, token: str, *, make_directory: bool = False) -> None:
        try:
            if make_directory:
                durable.make_directories(self.file.parent)
            durable.write_file(self.file, [token.encode()])
        except OSError as error:
            raise SyncError(f"Cannot write in {self._root}: {error.strerror}.", "Check the folder.") from None
