"""Syncthing's `.stignore`: the user's patterns, and a block above them that names the online-only files."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from syncsearch.errors import SyncError
from syncsearch.sync.disk.platforms import WINDOWS
from syncsearch.sync.disk.rewriting import rewrite
from syncsearch.sync.hosts.base import Patterns
from syncsearch.sync.hosts.syncthing.patterns import Line, compile_patterns
from syncsearch.system import paths

FILE = ".stignore"

_BLOCK_START = "// SyncSearch keeps these files online-only here. `syncsearch fetch` brings them back."
_BLOCK_END = "// SyncSearch: your own patterns go below this line."
_ESCAPE_LINE = re.compile(r"#escape\s*=\s*(\S)")


class StIgnore:
    """The file as it was when this was made. Writing it keeps the user's lines byte for byte."""

    def __init__(self, root: Path) -> None:
        self._file = root / FILE
        try:
            lines = _read_lines(self._file)
        except (FileNotFoundError, NotADirectoryError):
            lines = []
        except OSError as error:
            raise SyncError(f"{FILE} cannot be read: {error.strerror}.", "Check its permissions.") from None
        self._escape = _escape_character(lines)
        self.excluded: set[str] = set()  # the paths that the block names
        self._users_lines = lines
        stripped = [line.strip() for line in lines]
        start = stripped.index(_BLOCK_START) if _BLOCK_START in stripped else len(lines)
        if _BLOCK_END in stripped[start:]:
            end = stripped.index(_BLOCK_END, start)
            named = {line: self._path_named_by(line.strip()) for line in lines[start + 1 : end]}
            self.excluded = set(filter(None, named.values()))
            self._users_lines[start : end + 1] = [line for line in lines[start + 1 : end] if not named[line]]

    def patterns(self) -> Patterns:
        """Returns the user's own patterns, without the block."""
        return compile_patterns(tuple(_pattern_lines(self._file, self._users_lines, {self._file})))

    def can_name(self, path: str) -> bool:
        """Returns whether some pattern matches exactly this path."""
        has_separator = "\\" in path and self._escape != "\\"
        return not (has_separator or re.search("[\n\r\ud800-\udfff]", path))

    def write(self, excluded: set[str]) -> None:
        """Makes the block name exactly these paths. With none, the block goes."""
        if excluded == self.excluded:
            return
        if self._file.is_symlink():  # its target may be synced, and the other devices would ignore the files too
            raise SyncError(f"{FILE} is a link.", "Make it a file with the line `#include` and the link's target.")
        # The block comes first, since the first pattern that matches decides. Only an `#escape` line has to precede it.
        lines = self._users_lines
        start = next((number + 1 for number, line in enumerate(lines) if _ESCAPE_LINE.fullmatch(line.strip())), 0)
        above = [line if line.endswith("\n") else line + os.linesep for line in lines[:start]]
        block = [_BLOCK_START, *map(self._pattern_for, sorted(excluded)), _BLOCK_END] if excluded else []
        text = "".join([*above, *(line + os.linesep for line in block), *lines[start:]])
        rewrite(self._file, paths.to_bytes(text))
        self.excluded = excluded

    def _pattern_for(self, path: str) -> str:
        """Returns the pattern that matches exactly this path. Where there is no escape, `[*]` stands for `*`."""
        special = f"[{re.escape('*?[{' + self._escape)}]"
        pattern = re.sub(special, lambda found: self._escape + found[0] if self._escape else f"[{found[0]}]", path)
        return "/" + re.sub(r"\s\Z", r"[\g<0>]", pattern)  # Syncthing trims each line

    def _path_named_by(self, line: str) -> str | None:
        """Undoes `_pattern_for`. Returns None for any other line, which the user must have put in the block."""
        escaped = rf"\[(.)\]|{re.escape(self._escape)}(.)" if self._escape else r"\[(.)\]"
        path = re.sub(escaped, lambda found: found[1] or found[2], line[1:])
        is_ours = self._pattern_for(path) == line and (path == paths.MARKER or paths.stays_inside(path))
        return path if is_ours else None


def _read_lines(file: Path) -> list[str]:
    """Returns a file's lines, with their line ends."""
    return re.findall(r"[^\n]*\n|[^\n]+", paths.from_bytes(file.read_bytes()))


def _escape_character(lines: Iterable[str]) -> str:
    """Returns the escape that a file chooses, or else the usual one. On Windows, version 1 of Syncthing has none."""
    chosen = (found[1] for line in lines if (found := _ESCAPE_LINE.fullmatch(line.strip())))
    return next(chosen, "" if WINDOWS else "\\")


def _pattern_lines(file: Path, lines: list[str], seen: set[Path]) -> Iterator[Line]:
    """Yields the patterns among a file's lines, with those of each included file in its place."""
    escape = _escape_character(lines) or "|"  # which is version 2's on Windows, and in no file's name there
    for line in map(str.strip, lines):
        if line.startswith("#include"):
            included = Path(os.path.normpath(file.parent / line.removeprefix("#include").strip().lstrip("/")))
            if included not in seen:
                seen.add(included)
                try:
                    yield from _pattern_lines(included, _read_lines(included), seen)
                except (OSError, ValueError):
                    # Going on without it would upload what the user wants kept out.
                    raise SyncError(f"{FILE} includes {included}, which cannot be read.", "Correct that.") from None
        elif line and not line.startswith("//") and not _ESCAPE_LINE.fullmatch(line):
            yield Line(line, escape)
