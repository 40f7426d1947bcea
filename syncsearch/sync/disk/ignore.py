"""Which paths are left alone: other programs' temporary files, and the patterns in `.syncsearchignore`."""

import codecs
import fnmatch
import re
from collections.abc import Callable
from pathlib import Path

from syncsearch.errors import SyncError
from syncsearch.system import paths
from syncsearch.system.renaming import TEMPORARY_PREFIX

IGNORE_FILE = ".syncsearchignore"

# The system makes these again at will, so they do not keep a deleted directory alive.
DISPOSABLE = frozenset({".DS_Store", "Thumbs.db", "ehthumbs.db", "desktop.ini", ".directory"})

# Names that only programs give.
_HOUSEKEEPING = (
    *DISPOSABLE,
    # Editors and Office
    *(".*.sw[a-p]", ".*.swx", ".#*", "*.kate-swp", ".goutputstream-*", "*___jb_tmp___", "*___jb_old___"),
    *("~$*", "~*.tmp", ".~*", "*.crswap", "*.crdownload"),
    # Operating systems
    *("._*", "Icon\r", ".Spotlight-V100", ".Trashes", ".fseventsd", ".TemporaryItems", ".DocumentRevisions-V100"),
    *("$RECYCLE.BIN", "System Volume Information", ".Trash-*", "lost+found", ".fuse_hidden*", ".nfs????????????*"),
    # Sync clients
    *(paths.MARKER, ".dropbox", ".dropbox.attr", ".dropbox.cache", ".stfolder", ".stversions", ".stignore"),
    *(".syncthing.*.tmp", ".sync_*.db*", ".csync_journal.db*", ".nextcloudsync.log*", ".owncloudsync.log*", ".*.~*"),
    *(".849C9593-D756-4E56-8D6E-42412F2A707B", ".tmp.drive*", ".*.icloud"),
)
# Editors' backups and downloads in progress. A directory with such a name is somebody's own, and a file may be.
_TEMPORARY_FILES = ("*~", "#*#", "*.part", "*.partial")

is_housekeeping = re.compile("|".join(map(fnmatch.translate, _HOUSEKEEPING))).match
_is_temporary = re.compile("|".join(map(fnmatch.translate, _TEMPORARY_FILES))).match
# Most names can be cleared by their first and last characters, which is far quicker than the patterns.
_FIRST = tuple({pattern[0] for pattern in _HOUSEKEEPING + _TEMPORARY_FILES} - {"*"})
_ENDINGS = tuple(pattern[1:] for pattern in _HOUSEKEEPING + _TEMPORARY_FILES if pattern[0] == "*")


def _decode(raw: bytes) -> str:
    for mark, encoding in ((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")):
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    return raw.decode("utf-8-sig", "surrogateescape")


class Ignore:
    def __init__(self, lines: list[str], hosts: Callable[[str, bool], bool] | None = None) -> None:
        self._hosts = hosts
        self._spec = None
        self._directories: dict[str, bool] = {"": False}
        if lines:
            import pathspec

            try:
                self._spec = pathspec.GitIgnoreSpec.from_lines(lines)
            except (ValueError, re.error) as error:
                raise SyncError(f"{IGNORE_FILE} has a bad pattern: {error}.", "Correct it.") from None

    @classmethod
    def of(cls, root: Path, hosts: Callable[[str, bool], bool] | None = None) -> "Ignore":
        """`hosts` are the patterns of the program that syncs the folder."""
        # Until a conflict between two versions of the file is settled, the patterns of both apply.
        candidates = [*sorted(root.glob(f"{IGNORE_FILE} (conflict from *")), root / IGNORE_FILE]
        try:
            files = [file for file in candidates if file.is_file() and not file.is_symlink()]
            return cls([line for file in files for line in _decode(file.read_bytes()).splitlines()], hosts)
        except OSError as error:
            # Going on without it would upload what the user wants kept out.
            raise SyncError(f"{IGNORE_FILE} cannot be read: {error.strerror}.", "Check its permissions.") from None

    def matches(self, path: str, name: str, is_directory: bool) -> bool:
        """For an entry whose directory is known not to be ignored. A `!pattern` overrides a default."""
        if self._hosts and self._hosts(path, is_directory):
            return True
        if self._spec and (verdict := self._spec.check_file(path + "/" * is_directory).include) is not None:
            return verdict or name == paths.MARKER or name.startswith(TEMPORARY_PREFIX)
        if name.startswith(_FIRST) or name.endswith(_ENDINGS):
            return bool(is_housekeeping(name) or (not is_directory and _is_temporary(name)))
        # On another device, git's lock would stop every command there.
        return name.endswith(".lock") and not is_directory and "/.git/" in f"/{path}"

    def covers(self, path: str, is_directory: bool) -> bool:
        directory, _, name = path.rpartition("/")
        if directory not in self._directories:
            for above in reversed(list(paths.ancestors(path))):
                hidden = self._directories[paths.parent(above)] or self.matches(above, paths.base_name(above), True)
                self._directories[above] = hidden
        return self._directories[directory] or self.matches(path, name, is_directory)
