"""Which paths are left alone: other programs' temporary files, and the patterns in `.syncsearchignore`.

The user's patterns mean what they mean to git. The default patterns lie beneath them, and only a `!` pattern that
names such a file undoes one. So `!*.part` and `!gearbox.part` let `gearbox.part` in, but neither `!/choir/**` nor
`!*.docx` lets in Word's lock file `choir/~$list.docx`: they match it only by the way.
"""

import codecs
import fnmatch
import functools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from syncsearch.errors import SyncError
from syncsearch.sync.disk.gitignore import Pattern, PatternList
from syncsearch.sync.disk.platforms import advice_if_unreadable
from syncsearch.system import paths
from syncsearch.system.renaming import TEMPORARY_PREFIX
from syncsearch.vault.conflicts import original_of

IGNORE_FILE = ".syncsearchignore"
_CONFLICT_COPY = f"{IGNORE_FILE} (conflict from "

# The system makes these again at will, so they do not keep a deleted directory alive.
DISPOSABLE = frozenset({".DS_Store", "Thumbs.db", "ehthumbs.db", "desktop.ini", ".directory"})

# Names that only programs give. `status` does not list these as ignored.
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


_parsed = functools.lru_cache(maxsize=8)(PatternList)


def is_ignore_file(path: str) -> bool:
    """Returns whether this file's patterns apply. Until a conflict over them is settled, both versions' do."""
    return path == IGNORE_FILE or (path.startswith(_CONFLICT_COPY) and "/" not in path)


def read_ignore_file(file: Path) -> bytes:
    """Returns the file's content in UTF-8. A link or a missing file is empty."""
    try:
        return in_utf8(file.read_bytes()) if file.is_file() and not file.is_symlink() else b""
    except OSError as error:
        # Going on without it would upload what the user wants kept out.
        advice = advice_if_unreadable(error, "Check its permissions.")
        raise SyncError(f"{IGNORE_FILE} cannot be read: {error.strerror}.", advice) from None


def in_utf8(raw: bytes) -> bytes:
    """Returns an ignore file's content as plain UTF-8, whichever encoding a Windows editor gave it."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace").encode()
    return raw.removeprefix(codecs.BOM_UTF8)


def _is_ignored_by_default(directory: str, name: str, is_directory: bool) -> bool:
    may_match = name.startswith(_FIRST) or name.endswith(_ENDINGS)
    if may_match and (is_housekeeping(name) or (not is_directory and _is_temporary(name))):
        return True
    # On another device, git's lock would stop every command there.
    return name.endswith(".lock") and not is_directory and "/.git/" in f"/{directory}/"


def _matching(patterns: PatternList, path: str, is_directory: bool) -> list[Pattern]:
    """Returns the patterns that apply to a path, in their order.

    A conflict copy goes by the name that it is a copy of, unless a pattern singles it out. Otherwise `*` with
    `!notes.txt` would ignore the copy that keeps an edit of notes.txt, and that edit would never be stored.
    """
    own = patterns.matching(path, is_directory)
    if "conflict" not in path or (original := original_of(path)) == path:
        return own
    of_original = patterns.matching(original, is_directory)
    return of_original if all(pattern in of_original for pattern in own) else own


class Ignore:
    """The patterns in force at one moment. Two are equal if they were made from the same patterns."""

    def __init__(self, files: Sequence[bytes], host_patterns: Callable[[str, bool], bool] | None = None) -> None:
        """Takes the content of each ignore file, and the patterns of the program that syncs the folder, if any."""
        self._files = [content for content in files if content]
        self._pattern_lists = [_parsed(content) for content in self._files]
        self._host_patterns = host_patterns
        self._is_directory_ignored: dict[str, bool] = {"": False}

    @classmethod
    def of(cls, root: Path, host_patterns: Callable[[str, bool], bool] | None = None) -> "Ignore":
        """Reads the patterns that the folder at `root` has now."""
        files = [root / IGNORE_FILE, *sorted(root.glob(f"{_CONFLICT_COPY}*"))]
        return cls([read_ignore_file(file) for file in files], host_patterns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ignore) and (self._files, self._host_patterns) == (other._files, other._host_patterns)

    def __hash__(self) -> int:
        return hash(tuple(self._files))

    def malformed(self) -> list[str]:
        """Returns the patterns that match nothing because they cannot be read."""
        return [line for patterns in self._pattern_lists for line in patterns.malformed]

    def covers(self, path: str, is_directory: bool) -> bool:
        """Returns whether the path is ignored, by itself or because a directory above it is."""
        directory, _, name = path.rpartition("/")
        known = self._is_directory_ignored
        if directory not in known:
            for above in reversed(list(paths.ancestors(path))):
                if above not in known:
                    known[above] = known[paths.parent(above)] or self.matches(above, paths.base_name(above), True)
        return known[directory] or self.matches(path, name, is_directory)

    def matches(self, path: str, name: str, is_directory: bool) -> bool:
        """Returns whether an entry is ignored, given that its directory is not. `name` is the path's last part."""
        if not path or (name.startswith(IGNORE_FILE) and is_ignore_file(path) and not is_directory):
            return False
        if self._host_patterns and self._host_patterns(path, is_directory):
            return True
        negations = []
        for pattern_list in self._pattern_lists:
            if matching := _matching(pattern_list, path, is_directory):
                if not matching[-1].is_negated:
                    return True
                negations += [pattern for pattern in matching if pattern.is_negated]
        directory = paths.parent(path)
        if not _is_ignored_by_default(directory, name, is_directory):
            return False
        if name == paths.MARKER or name.startswith(TEMPORARY_PREFIX):
            return True  # no pattern lets in SyncSearch's own files
        return not any(_is_ignored_by_default(directory, each.sample_name, is_directory) for each in negations)
