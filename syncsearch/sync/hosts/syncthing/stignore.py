"""Syncthing's `.stignore`: the user's patterns, and a block above them that names the online-only files."""

import functools
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from syncsearch.errors import SyncError
from syncsearch.sync.disk import access
from syncsearch.sync.disk.platforms import WINDOWS
from syncsearch.sync.hosts.base import Patterns
from syncsearch.system import durable, paths
from syncsearch.system.renaming import patiently

FILE = ".stignore"

_FIRST = "// SyncSearch keeps these files online-only here. `syncsearch fetch` brings them back."
_LAST = "// SyncSearch: your own patterns go below this line."
_FOLDS_CASE = sys.platform in ("win32", "darwin")
_ESCAPE_LINE = re.compile(r"#escape\s*=\s*(\S)")
_PREFIXES = re.compile(r"(?:!|\(\?[id]\))*")


def _read(file: Path) -> list[str]:
    """With their line ends."""
    return re.findall(r"[^\n]*\n|[^\n]+", paths.from_bytes(file.read_bytes()))


def _escape_in(lines: Iterable[str]) -> str:
    """On Windows a backslash separates directories, and only version 2 has another escape."""
    chosen = (found[1] for line in lines if (found := _ESCAPE_LINE.fullmatch(line.strip())))
    return next(chosen, "" if WINDOWS else "\\")


def _exactly(path: str, escape: str) -> str:
    special = f"[{re.escape('*?[{' + escape)}]"
    pattern = re.sub(special, lambda found: escape + found[0] if escape else f"[{found[0]}]", path)
    return "/" + re.sub(r"\s\Z", r"[\g<0>]", pattern)  # Syncthing trims each line


class StIgnore:
    """The file as it is now. Writing it keeps the user's lines byte for byte."""

    def __init__(self, root: Path) -> None:
        self._file = root / FILE
        try:
            self._own = _read(self._file)
        except (FileNotFoundError, NotADirectoryError):
            self._own = []
        except OSError as error:
            raise SyncError(f"{FILE} cannot be read: {error.strerror}.", "Check its permissions.") from None
        self._escape = _escape_in(self._own)
        self.excluded: set[str] = set()
        bare = [line.strip() for line in self._own]
        if _FIRST in bare and _LAST in bare[(first := bare.index(_FIRST)) :]:
            last = bare.index(_LAST, first)
            self._own[first : last + 1] = [line for line in self._own[first + 1 : last] if not self._take(line.strip())]

    def _take(self, line: str) -> bool:
        escaped = rf"\[(.)\]|{re.escape(self._escape)}(.)" if self._escape else r"\[(.)\]"
        path = re.sub(escaped, lambda found: found[1] or found[2], line[1:])
        if is_ours := _exactly(path, self._escape) == line and (path == paths.MARKER or paths.stays_inside(path)):
            self.excluded.add(path)
        return is_ours

    def can_name(self, path: str) -> bool:
        is_separator = "\\" in path and self._escape != "\\"
        return not (is_separator or re.search("[\n\r\ud800-\udfff]", path))

    def write(self, excluded: set[str]) -> None:
        if excluded == self.excluded:
            return
        if self._file.is_symlink():  # its target may be synced, and the other devices would ignore the files too
            raise SyncError(f"{FILE} is a link.", "Make it a file with the line `#include` and the link's target.")
        # The first pattern that matches decides, and an escape must be chosen before any.
        start = next((number + 1 for number, line in enumerate(self._own) if _ESCAPE_LINE.fullmatch(line.strip())), 0)
        above = [line if line.endswith("\n") else line + os.linesep for line in self._own[:start]]
        block = [_FIRST, *(_exactly(path, self._escape) for path in sorted(excluded)), _LAST] if excluded else []
        text = "".join([*above, *(line + os.linesep for line in block), *self._own[start:]])
        try:
            with durable.staged(self._file.parent, [paths.to_bytes(text)]) as new:
                if self._file.exists():
                    access.inherit(str(self._file), new, False)
                patiently(os.replace, new, self._file)
            durable.flush_directory(self._file.parent)
        except OSError as error:
            raise SyncError(f"Cannot write {self._file}: {error.strerror}.", "Check the folder's disk.") from None
        self.excluded = excluded

    def patterns(self) -> Patterns:
        return _compiled(tuple(_with_includes(self._file, self._own, {self._file})))


def _with_includes(file: Path, lines: list[str], seen: set[Path]) -> Iterator[tuple[str, str]]:
    escape = _escape_in(lines) or "|"
    for line in map(str.strip, lines):
        if line.startswith("#include"):
            included = Path(os.path.normpath(file.parent / line.removeprefix("#include").strip().lstrip("/")))
            if included not in seen:
                seen.add(included)
                try:
                    yield from _with_includes(included, _read(included), seen)
                except (OSError, ValueError):
                    # Going on without it would upload what the user wants kept out.
                    raise SyncError(f"{FILE} includes {included}, which cannot be read.", "Correct that.") from None
        elif line and not line.startswith("//") and not _ESCAPE_LINE.fullmatch(line):
            yield line, escape


class _Rule(NamedTuple):
    expression: re.Pattern[str]
    ignores: bool
    reaches_below: bool


def _translate(glob: str, escape: str) -> Iterator[str]:
    depth, quoted = 0, re.escape(escape)
    for token in re.findall(rf"{quoted}.|\*\*|\[(?:{quoted}.|[^\]])+\]|.", glob):
        if token == "{" or (depth and token in ",}"):
            depth += (token == "{") - (token == "}")
            yield {"{": "(?:", ",": "|", "}": ")"}[token]
        elif len(token) > 2:
            members = re.findall(rf"{quoted}?.", token[1:-1].removeprefix("!"))
            inside = "".join(each if each == "-" else re.escape(each[-1]) for each in members)
            yield f"[{'^' * token.startswith('[!')}{inside}]"
        elif token == "[":
            raise re.error("a bracket is not closed")
        else:
            yield {"**": ".*", "*": "[^/]*", "?": "[^/]", "\\": "/"}.get(token) or re.escape(token[-1])


def _rule(line: str, escape: str) -> _Rule:
    glob = _PREFIXES.sub("", line, count=1)
    prefixes = line.removesuffix(glob)
    glob += "**" * glob.endswith("/")
    start = "" if glob.startswith("/") else "(?:.*/)?"
    body = "".join(_translate(glob[1:] if glob.startswith("/") else glob.removeprefix("**/"), escape))
    flags = re.DOTALL | (re.IGNORECASE if _FOLDS_CASE or "(?i)" in prefixes else 0)
    reaches_below = bool(start) or "/" in glob[1:] or "**" in glob
    return _Rule(re.compile(f"{start}{body}(?:/.*)?", flags), "!" not in prefixes, reaches_below)


@functools.lru_cache(maxsize=8)
def _compiled(lines: tuple[tuple[str, str], ...]) -> Patterns:
    rules = []
    for line, escape in lines:
        try:
            rules.append(_rule(line, escape))
        except re.error as error:
            raise SyncError(f"{FILE} has a bad pattern, {line}: {error.msg}.", "Correct it.") from None

    def is_ignored(path: str, is_directory: bool) -> bool:
        for rule in rules:
            if rule.expression.fullmatch(path):
                return rule.ignores
            if is_directory and rule.reaches_below and not rule.ignores:
                return False  # it may let in something below
        return False

    return is_ignored
