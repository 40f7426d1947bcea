"""A store and an index whose every request goes through a `Waiter`, and so can be given up."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from syncsearch.index.base import Answer, Index, Position
from syncsearch.sse.messages import Messages, Scheme, SearchToken
from syncsearch.store.base import ObjectInfo, ObjectMissingError, ObjectStore
from syncsearch.vault.waiting import Waiter, giving_way

_SMALL_READ = 4096  # bytes. The time that such a read takes is all latency
_ROUND_TRIPS_KEPT = 16
_LISTING_PAGE = 1000  # as in S3, so that a page is one request

T = TypeVar("T")


class CancellableStore:
    """Passes each request on through the waiter, and keeps track of how quickly the store answers."""

    def __init__(self, store: ObjectStore, waiter: Waiter) -> None:
        self.inner = store
        self.location = store.location
        self.limits = store.limits
        self._waiter = waiter
        self._last_answer = 0.0
        self._small_requests: list[float] = []  # when each that is being waited for was sent
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)

    @property
    def round_trip_seconds(self) -> float:
        """How long the slowest of the last few small requests took. That is usually one that opened a connection."""
        return max(self._round_trips.copy(), default=0.0)

    @property
    def unanswered_seconds(self) -> float:
        """How long the store has answered nothing while a small request was waiting. Large ones may take long."""
        oldest = min(self._small_requests.copy(), default=None)
        return 0.0 if oldest is None else time.monotonic() - max(oldest, self._last_answer)

    def create(self, name: str, data: bytes) -> bool:
        if name.startswith("packs/"):
            return self._call(lambda: self.inner.create(name, data))
        return self._write(lambda: self.inner.create(name, data))

    def replace(self, name: str, data: bytes) -> None:
        self._write(lambda: self.inner.replace(name, data))

    def delete(self, name: str) -> None:
        self._write(lambda: self.inner.delete(name))

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        is_small = length is not None and length <= _SMALL_READ
        return self._call(lambda: self.inner.read(name, offset, length), is_small=is_small)

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        listing = self.inner.list(prefix, after=after)  # a generator, which asks nothing until it is read
        while True:
            page = self._call(lambda: [*islice(listing, _LISTING_PAGE)], is_small=True)
            yield from page
            if len(page) < _LISTING_PAGE:
                return

    def _write(self, request: Callable[[], T]) -> T:
        """Makes a write that does not give way to other work. If it landed late, it could undo that work's writes.

        A pack cannot, since its name is never used again.
        """
        with giving_way(lambda: False):
            return self._call(request)

    def _call(self, request: Callable[[], T], *, is_small: bool = False) -> T:
        # A bucket's client takes a while to load, which must not count as the bucket's silence.
        if prepare := getattr(self.inner, "prepare", None):
            prepare()
        sent = time.monotonic()
        if is_small:
            self._small_requests.append(sent)
        try:
            result = self._waiter.call(request, f"The store {self.location}", is_small=is_small)
        except ObjectMissingError:
            self._note_answer(sent, is_small)
            raise
        finally:
            if is_small:
                self._small_requests.remove(sent)
        self._note_answer(sent, is_small)
        return result

    def _note_answer(self, sent: float, is_small: bool) -> None:
        self._last_answer = time.monotonic()
        if is_small:
            self._round_trips.append(self._last_answer - sent)


class CancellableIndex:
    def __init__(self, index: Index, waiter: Waiter) -> None:
        self._index = index
        self._waiter = waiter

    def create(self, scheme: Scheme, start: Position) -> None:
        self._call(lambda: self._index.create(scheme, start))

    def position(self) -> Position | None:
        return self._call(self._index.position)

    def apply(
        self, previous: Position, commit: Position, messages: Messages, tokens: Sequence[SearchToken] = ()
    ) -> Answer:
        return self._call(lambda: self._index.apply(previous, commit, messages, tokens))

    def search(self, tokens: Sequence[SearchToken]) -> Answer:
        return self._call(lambda: self._index.search(tokens))

    def drop(self) -> None:
        self._call(self._index.drop)

    def close(self) -> None:
        self._index.close()

    def _call(self, request: Callable[[], T]) -> T:
        return self._waiter.call(request, "The search index")
