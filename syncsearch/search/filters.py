"""The parts of a query that a file's path and time decide, with no need for the index."""

import re
import unicodedata
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fnmatch import translate
from functools import cached_property


class Filter(ABC):
    @abstractmethod
    def accepts(self, path: str, mtime_ns: int) -> bool: ...


@dataclass(frozen=True)
class Extension(Filter):
    """`ext:pdf`."""

    suffix: str  # caseless, without the dot

    def accepts(self, path: str, mtime_ns: int) -> bool:
        return caseless(path).endswith("." + self.suffix)


@dataclass(frozen=True)
class Kind(Filter):
    """`type:spreadsheet`."""

    endings: tuple[str, ...]  # extensions in lower case, each with its dot

    def accepts(self, path: str, mtime_ns: int) -> bool:
        return path.lower().endswith(self.endings)


@dataclass(frozen=True)
class NamePattern(Filter):
    """`payslip*.pdf`, in which * stands for any characters and ? for one.

    It must match the whole name or, if it has a slash, the end of the path. Letter case and accents do not count.
    """

    glob: str

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        glob = _unaccented(self.glob).replace("[", "[[]")  # a bracket in a name is only a bracket
        return re.compile(translate("*/" + glob.lstrip("/") if "/" in glob else glob))

    def accepts(self, path: str, mtime_ns: int) -> bool:
        compared = "/" + path if "/" in self.glob else path[path.rfind("/") + 1 :]
        return bool(self._pattern.match(_unaccented(compared)))


@dataclass(frozen=True)
class Inside(Filter):
    """`in:taxes/2025`."""

    path: str  # caseless, with no slash at either end; "" is the whole folder

    def accepts(self, path: str, mtime_ns: int) -> bool:
        return not self.path or (caseless(path) + "/").startswith(self.path + "/")


@dataclass(frozen=True)
class After(Filter):
    """`after:2025-01-31`, which includes that day."""

    time_ns: int

    def accepts(self, path: str, mtime_ns: int) -> bool:
        return mtime_ns >= self.time_ns


@dataclass(frozen=True)
class Before(Filter):
    """`before:2025-01-31`, which leaves out that day."""

    time_ns: int

    def accepts(self, path: str, mtime_ns: int) -> bool:
        return mtime_ns < self.time_ns


def caseless(path: str) -> str:
    """Returns a form of the path in which letter case and Unicode composition make no difference."""
    return path.lower() if path.isascii() else unicodedata.normalize("NFD", path).casefold()


def _unaccented(path: str) -> str:
    return path.lower() if path.isascii() else re.sub("[\u0300-\u036f]", "", caseless(path))
