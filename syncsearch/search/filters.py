"""The parts of a query that a file's path and time decide, with no need for the index."""

import unicodedata
from abc import ABC, abstractmethod
from dataclasses import dataclass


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
