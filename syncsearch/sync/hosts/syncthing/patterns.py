"""The pattern language of `.stignore`, translated to regular expressions.

It is not git's: the first pattern that matches decides, a pattern without a leading slash matches at any depth, `**`
crosses directories wherever it stands, and `{a,b}` gives choices. The integration tests compare this module with
Syncthing itself on random patterns.
"""

import functools
import re
import sys
import unicodedata
from typing import NamedTuple

from syncsearch.errors import SyncError
from syncsearch.sync.hosts.base import Patterns

_FOLDS_CASE = sys.platform in ("win32", "darwin")
_PREFIXES = re.compile(r"(?:!|\(\?[id]\))*")
_WILDCARDS = {"**": ".*", "*": "[^/]*", "?": "[^/]"}


class Line(NamedTuple):
    """One pattern, with the escape character of the file that it stands in."""

    text: str
    escape: str


class _Rule(NamedTuple):
    expression: re.Pattern[str]
    ignores: bool  # False for a `!` pattern
    reaches_below: bool  # it can match inside a directory that it does not match itself


@functools.lru_cache(maxsize=8)
def compile_patterns(lines: tuple[Line, ...]) -> Patterns:
    """Returns the test of whether Syncthing ignores a path. The same lines give the same function."""
    rules = []
    for line in lines:
        try:
            rules.append(_rule(line))
        except re.error as error:
            raise SyncError(f".stignore has a bad pattern, {line.text}: {error.msg}.", "Correct it.") from None

    def is_ignored(path: str, is_directory: bool) -> bool:
        path = unicodedata.normalize("NFC", path)
        for rule in rules:
            if rule.expression.fullmatch(path):
                return rule.ignores
            if is_directory and rule.reaches_below and not rule.ignores:
                return False  # it may let in something below
        return False

    return is_ignored


def _rule(line: Line) -> _Rule:
    text = unicodedata.normalize("NFC", line.text)
    glob = _PREFIXES.sub("", text, count=1)
    prefixes = text.removesuffix(glob)
    if line.escape != "\\":
        glob = glob.replace("\\", "/")  # where it is not the escape, it is Windows's separator
    if glob.endswith("/"):
        glob += "**"
    is_anchored = glob.startswith("/")
    glob = glob[1:] if is_anchored else glob.removeprefix("**/")
    start = "" if is_anchored else "(?:.*/)?"
    ignores = "!" not in prefixes
    flags = re.DOTALL | (re.IGNORECASE if _FOLDS_CASE or "(?i)" in prefixes else 0)
    choices = [start + _translate(glob, line.escape), *map(re.escape, _overlaps(glob, line.escape))]
    expression = re.compile(f"(?:{'|'.join(choices)})(?:/.*)?", flags)
    return _Rule(expression, ignores, reaches_below=not is_anchored or "/" in glob or "**" in glob)


def _overlaps(glob: str, escape: str) -> list[str]:
    """Returns the paths that a pattern matches only because its two ends may overlap.

    For plain text around a single `**`, Syncthing just tests how a path starts and how it ends. So `work/**/key`
    matches `work/key`, with one slash serving both ends, although `work/**/*.key` does not match `work/a.key`.
    """
    plain = rf"((?:{re.escape(escape)}.|[^*?\[{{{re.escape(escape)}])+)"
    if not (found := re.fullmatch(rf"{plain}\*\*{plain}", glob)):
        return []
    head, tail = (re.sub(rf"{re.escape(escape)}(.)", r"\1", end) for end in found.groups())
    return [head + tail[shared:] for shared in range(1, len(tail) + 1) if head.endswith(tail[:shared])]


def _translate(glob: str, escape: str) -> str:
    escaped = re.escape(escape) + "."
    pieces, open_braces = [], 0
    for token in re.findall(rf"{escaped}|\*\*|\[(?:{escaped}|[^\]])+\]|.", glob):
        if token in _WILDCARDS:
            pieces.append(_WILDCARDS[token])
        elif token == "{":
            open_braces += 1
            pieces.append("(?:")
        elif token == "," and open_braces:
            pieces.append("|")
        elif token == "}" and open_braces:
            open_braces -= 1
            pieces.append(")")
        elif token.startswith("["):
            pieces.append(_translate_bracket(token, escape))
        else:
            pieces.append(re.escape(token[-1]))
    return "".join(pieces)


def _translate_bracket(token: str, escape: str) -> str:
    if token == "[":
        raise re.error("a bracket is not closed")
    members = re.findall(rf"{re.escape(escape)}?.", token[1:-1].removeprefix("!"))
    inside = "".join(each if each == "-" else re.escape(each[-1]) for each in members)
    return f"[^{inside}]" if token.startswith("[!") else f"[{inside}]"
