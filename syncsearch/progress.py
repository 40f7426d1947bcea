"""Reporting progress. Each report is also the moment at which the caller may cancel."""

from collections.abc import Iterable, Iterator

from syncsearch.models import Progress, ProgressCallback


def ignore_progress(progress: Progress) -> None:
    """The callback for callers who do not watch."""


class Meter:
    """Counts one activity towards its total."""

    def __init__(self, report: ProgressCallback, activity: str, total: int, unit: str = "files") -> None:
        self._report = report
        self._activity = activity
        self._total = total
        self._unit = unit
        self._done = 0

    def advance(self, amount: int = 1) -> None:
        self._done += amount
        self._report(Progress(self._activity, self._done, self._total and max(self._total, self._done), self._unit))

    def counting(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        self.advance(0)
        for piece in pieces:
            yield piece
            self.advance(len(piece))
