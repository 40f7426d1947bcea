"""Reporting progress. Each report is also the moment at which the caller may cancel."""

from collections.abc import Callable, Iterable, Iterator

from msgspec import Struct


class Progress(Struct, frozen=True):
    """How far a long activity has come."""

    activity: str
    done: int = 0
    total: int = 0  # 0 when unknown
    unit: str = "files"  # or "bytes", or "objects"
    notice: str = ""  # a sentence to show once
    rate: float = 0  # units a second of late; 0 when unknown
    seconds_left: float | None = None


ProgressCallback = Callable[[Progress], None]
"""Called during long work. It may raise CancelledError to stop that work."""


def ignore_progress(progress: Progress) -> None:
    """Does nothing. It is the callback of callers who do not watch."""


class Meter:
    """Counts one activity towards its total."""

    def __init__(self, report: ProgressCallback, activity: str, total: int, unit: str = "files") -> None:
        self._report = report
        self._activity = activity
        self._total = total
        self._unit = unit
        self._done = 0

    def advance(self, amount: int = 1) -> None:
        """Adds to the count and reports it. A total that turns out too low grows with the count."""
        self._done += amount
        self._report(Progress(self._activity, self._done, self._total and max(self._total, self._done), self._unit))

    def counting(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """Yields the pieces, and counts the bytes of each once the caller has used it."""
        self.advance(0)
        for piece in pieces:
            yield piece
            self.advance(len(piece))
