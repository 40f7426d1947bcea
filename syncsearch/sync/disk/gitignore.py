"""The pattern language of `.gitignore`, translated to regular expressions.

Git itself is the judge of what a pattern means, and the tests compare the two on random patterns. Like git, this
matches bytes and not characters, and knows no bad pattern: one that is malformed, such as `[abc`, matches nothing.
Patterns and paths are held as strings with one character for each byte.
"""

import re
import string
from collections.abc import Iterable
from typing import NamedTuple

from syncsearch.system import paths

_CLASSES = {
    "alnum": string.ascii_letters + string.digits,
    "alpha": string.ascii_letters,
    "blank": " \t",
    "cntrl": "".join(map(chr, [*range(32), 127])),
    "digit": string.digits,
    "graph": "".join(map(chr, range(33, 127))),
    "lower": string.ascii_lowercase,
    "print": "".join(map(chr, range(32, 127))),
    "punct": string.punctuation,
    "space": " \t\n\r",
    "upper": string.ascii_uppercase,
    "xdigit": string.hexdigits,
}
_NAME_BYTES = frozenset(map(chr, range(256))) - {"/"}
_BRACKET_MEMBER = re.compile(
    r"\[:(?P<named>[^\]]*):\] | (?P<first>\\.|[^\\]) (?: - (?P<last>\\.|[^\]\\]) )?", re.VERBOSE | re.DOTALL
)
_ESCAPE_OR_TRAILING_SPACES = re.compile(r"(\\.)| +\Z", re.DOTALL)


class _Stars(NamedTuple):
    length: int


# One part of a pattern: a run of asterisks, or the bytes that may stand at one position.
_Token = _Stars | frozenset[str]


class Pattern(NamedTuple):
    """One line of an ignore file."""

    expression: re.Pattern[str]
    is_negated: bool  # it begins with `!`, and lets in what an earlier line keeps out
    is_anchored: bool  # it is compared with the whole path, and not with the name alone
    only_directories: bool
    sample_name: str  # a name that its last part matches: "x.part" for `films/*.part`


class PatternList:
    """The patterns of one ignore file."""

    def __init__(self, content: bytes) -> None:
        lines = [line.removesuffix("\r") for line in content.decode("latin-1").split("\n")]
        # The lines that git too would pass over in silence, such as one with a bracket that is never closed.
        self.malformed = [
            paths.from_bytes(line.encode("latin-1"))
            for line in lines
            if not line.startswith("#") and _tokenize(line) is None
        ]
        self._patterns = [pattern for line in lines if (pattern := _parse(line))]
        # Most paths match no pattern at all, which these two show far more quickly than trying each in turn.
        self._any_name = _either(each for each in self._patterns if not each.is_anchored)
        self._any_path = _either(each for each in self._patterns if each.is_anchored)

    def matching(self, path: str, is_directory: bool) -> list[Pattern]:
        """Returns the patterns that match this path itself, in the file's order. The last of them decides."""
        if not path.isascii():
            path = paths.to_bytes(path).decode("latin-1")
        name = paths.base_name(path)
        if not (self._any_name.fullmatch(name) or self._any_path.fullmatch(path)):
            return []
        return [
            pattern
            for pattern in self._patterns
            if (is_directory or not pattern.only_directories)
            and pattern.expression.fullmatch(path if pattern.is_anchored else name)
        ]


def pattern_for(path: str) -> str:
    """Returns the pattern that matches exactly this path. The path may hold no line break."""
    return "/" + re.sub(r"[\\*?\[]| \Z", r"\\\g<0>", path)


def _either(patterns: Iterable[Pattern]) -> re.Pattern[str]:
    return re.compile("|".join(pattern.expression.pattern for pattern in patterns), re.DOTALL)


def _parse(line: str) -> Pattern | None:
    """Returns None for a comment, a blank line or a pattern that can match nothing."""
    if line.startswith("#"):
        return None
    line = _ESCAPE_OR_TRAILING_SPACES.sub(r"\1", line)  # keeps the escapes, and so an escaped space
    glob = line.removeprefix("!").removesuffix("/")
    parts = _tokenize(glob.removeprefix("/"))
    if parts is None or not all(parts):
        return None
    sample = "".join("x" if isinstance(token, _Stars) or "x" in token else min(token) for token in parts[-1])
    return Pattern(
        expression=re.compile(_translate(parts), re.DOTALL),
        is_negated=line.startswith("!"),
        is_anchored="/" in glob,
        only_directories=line.endswith("/"),
        sample_name=paths.from_bytes(sample.encode("latin-1")),
    )


def _tokenize(glob: str) -> list[list[_Token]] | None:
    """Returns the tokens of each part between slashes, or None if the pattern is malformed."""
    parts: list[list[_Token]] = [[]]
    rest = glob
    while rest:
        character, rest = rest[0], rest[1:]
        if character == "*":
            after = rest.lstrip("*")
            parts[-1].append(_Stars(1 + len(rest) - len(after)))
            rest = after
        elif character == "?":
            parts[-1].append(_NAME_BYTES)
        elif character == "[":
            members, rest = _read_bracket(rest)
            if not members:
                return None
            parts[-1].append(members)
        else:
            if character == "\\":
                if not rest:
                    return None
                character, rest = rest[0], rest[1:]
            if character == "/":
                parts.append([])
            else:
                parts[-1].append(frozenset(character))
    return parts


def _read_bracket(text: str) -> tuple[frozenset[str], str]:
    """Reads from just after a `[`. Returns the bytes that the bracket admits, none if it is malformed, and the rest."""
    is_negated = text.startswith(("!", "^"))
    position = start = int(is_negated)
    members: set[str] = set()
    while position == start or not text.startswith("]", position):  # a `]` that comes first is a member
        found = _BRACKET_MEMBER.match(text, position)
        if not found or found["named"] not in (None, *_CLASSES):
            return frozenset(), ""
        if found["named"]:
            members.update(_CLASSES[found["named"]])
        else:
            first, last = found["first"][-1], (found["last"] or found["first"])[-1]
            members.update(first, map(chr, range(ord(first), ord(last) + 1)))
        position = found.end()
    return (_NAME_BYTES - members if is_negated else _NAME_BYTES & members), text[position + 1 :]


def _translate(parts: list[list[_Token]]) -> str:
    """Returns the regular expression for a whole pattern. A part that is only `**` stands for any number of parts."""
    *directories, name = parts
    expressions = ["(?:[^/]+/)*" if _is_globstar(part) else _translate_name(part) + "/" for part in directories]
    return "".join(expressions) + (".+" if _is_globstar(name) else _translate_name(name))


def _is_globstar(part: list[_Token]) -> bool:
    return len(part) == 1 and isinstance(part[0], _Stars) and part[0].length > 1


def _translate_name(part: list[_Token]) -> str:
    """Returns the regular expression for one part of a pattern.

    What stands between two asterisks is taken at the first place where it fits, and never tried at another. That loses
    no match, and keeps a pattern such as `*a*a*a*a*b` from taking minutes on a long name.
    """
    between_stars = [""]
    for token in part:
        if isinstance(token, _Stars):
            between_stars.append("")
        elif token == _NAME_BYTES:
            between_stars[-1] += "[^/]"
        else:
            between_stars[-1] += f"[{''.join(map(re.escape, sorted(token)))}]"
    if len(between_stars) == 1:
        return between_stars[0]
    head, *middle, tail = between_stars
    return head + "".join(f"(?>[^/]*?{fixed})" for fixed in middle) + "[^/]*" + tail
