"""The device's side of an index: cuts work into requests that fit, and puts the results together again."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Protocol

from syncsearch.errors import UnreachableError
from syncsearch.index import wire
from syncsearch.index.base import Answer, Position, Result
from syncsearch.sse import fast
from syncsearch.sse.layouts import LAYOUTS, Layout
from syncsearch.sse.messages import STATE_SIZE, Messages, Scheme, SearchToken

_MAX_RESTARTS = 20
_MAX_DROP_REQUESTS = 100_000


class Transport(Protocol):
    """Carries a request to an index service, in this process or over the network, and brings back the reply."""

    def call(self, request: wire.Request) -> wire.Reply: ...

    def close(self) -> None: ...


class IndexClient:
    """An `Index` on top of any transport. It checks that each reply fits its request."""

    def __init__(self, transport: Transport, index_id: bytes, work: int = wire.MAX_WORK, *, format: int = 1) -> None:
        """`work` is the most entries that one request may write or fold."""
        self._transport = transport
        self._index_id = index_id
        self._work = work
        self.format = format

    def create(self, scheme: Scheme, start: Position) -> None:
        if not self._transport.call(wire.Create(self._index_id, scheme, start, self.format)).done:
            raise wire.nonsense("it neither created the index nor said why")

    def position(self) -> Position | None:
        return self.search([]).position

    def apply(
        self, previous: Position, commit: Position, messages: Messages, tokens: Sequence[SearchToken] = ()
    ) -> Answer:
        """Sends a commit slice by slice. The last slice moves the index to `commit`, and carries the search."""
        slices = _slices(messages, self._work)
        write = wire.Write(previous, commit, *next(slices), final=False)
        for following in slices:
            reply = self._exchange(write, [])
            if not reply.done:
                return Answer(wire.position_of(reply.position), [])
            if reply.position != previous:
                return self.search(tokens)  # another device has finished this commit
            write = wire.Write(previous, commit, *following, final=False)
        write.final = True
        return self._collect(write, tokens)

    def search(self, tokens: Sequence[SearchToken]) -> Answer:
        return self._collect(None, tokens)

    def drop(self) -> None:
        # A server stops at its deadline, so a large index takes several requests.
        for _ in range(_MAX_DROP_REQUESTS):
            if self._transport.call(wire.Drop(self._index_id, self.format)).done:
                return
        raise wire.nonsense("it never finishes removing the index")

    def close(self) -> None:
        self._transport.close()

    def _collect(self, write: wire.Write | None, tokens: Sequence[SearchToken]) -> Answer:
        """Sends `write`, if there is one, and keeps asking until every token's result is whole."""
        searches = [_Search(LAYOUTS[self.format], token) for token in tokens]
        unfinished = searches
        while True:
            asked = unfinished[: wire.MAX_TOKENS]
            reply = self._exchange(write, [search.read for search in asked])
            if not reply.done:
                return Answer(wire.position_of(reply.position), [])
            advanced = [search.take(piece) for search, piece in zip(asked, reply.pieces, strict=False)]
            if asked and not any(advanced):
                raise wire.nonsense("it brings the search no further")
            write = None
            unfinished = [search for search in unfinished if search.result is None]
            if not unfinished:
                return Answer(wire.position_of(reply.position), [search.result for search in searches if search.result])

    def _exchange(self, write: wire.Write | None, reads: list[wire.Read]) -> wire.Reply:
        reply = self._transport.call(wire.Exchange(self._index_id, write, reads, self.format))
        if len(reply.pieces) > len(reads):
            raise wire.nonsense("it holds more results than were asked for")
        if reply.done != _must_be_done(write, reply.position):
            raise wire.nonsense("its position contradicts its outcome")
        return reply


def _must_be_done(write: wire.Write | None, position: wire.Place | None) -> bool:
    """Returns whether an honest server that reports this position has carried the request out."""
    if position is None:
        return False
    if write is None:
        return True
    if position == write.previous:
        return not write.final  # the final slice would have moved the index on
    return position == write.commit or Position(*position).number > Position(*write.commit).number


def _slices(messages: Messages, work: int) -> Iterator[tuple[list[bytes], list[wire.Fold]]]:
    """Yields a commit's entries, and then its folds, in portions that each fit one request.

    There is always at least one. Entries keep their order, so the cuts show nothing but their number.
    """
    start = 0
    while entries := messages.entries[start : start + work]:
        # Only a service in this process is allowed more work than the wire is, and it has no limit on bytes.
        if work <= wire.MAX_WORK:
            running_sizes = list(accumulate(map(len, entries)))
            del entries[bisect_right(running_sizes, wire.MAX_ENTRY_BYTES) :]
        yield entries, []
        start += len(entries)
    folds: list[wire.Fold] = []
    room = work
    for keyword_token, state, counter in messages.folds:
        folded = 0
        while folded < counter:
            if not room or len(folds) == wire.MAX_TOKENS:
                yield [], folds
                folds, room = [], work
            taken = min(room, counter - folded)
            folds.append(wire.Fold(keyword_token, state, folded + 1, folded + taken))
            folded, room = folded + taken, room - taken
    if folds or not messages.entries:
        yield [], folds


class _Search:
    """One token's result, which may come in pieces."""

    def __init__(self, layout: Layout, token: SearchToken) -> None:
        self._layout = layout
        self.read = wire.Read(*token, offset=0)
        self.result: Result | None = None
        self._parts: list[bytes] = []
        self._cache = (0, 0, 0)  # the version and size of the cache that the parts are from
        self._restarts = 0

    def take(self, piece: wire.CachePiece | wire.ChainPiece) -> bool:
        """Adds a piece to the result, and returns whether it brought the search any further."""
        return self._take_cache(piece) if isinstance(piece, wire.CachePiece) else self._take_chain(piece)

    def _take_cache(self, piece: wire.CachePiece) -> bool:
        cache = piece.folded_at, piece.folded, piece.size
        if self.read.offset and cache != self._cache:
            self._start_again()
            return True
        self._cache = cache
        self._parts.append(piece.ids)
        self.read.offset += len(piece.ids)
        if self.read.offset > piece.size:
            raise wire.nonsense("a result is longer than its stated size")
        if self.read.offset == piece.size:
            self.result = Result(b"".join(self._parts), piece.folded_at)
        return bool(piece.ids or self.result)

    def _start_again(self) -> None:
        """Throws away the parts of a cache that another device has changed since they were read."""
        self._restarts += 1
        if self._restarts > _MAX_RESTARTS:
            raise UnreachableError("A result kept changing while it was being read.", "Search again in a moment.")
        self._parts, self.read.offset = [], 0

    def _take_chain(self, piece: wire.ChainPiece) -> bool:
        operations, leftover = divmod(len(piece.operations), self._layout.operation_size)
        steps = piece.entries or operations  # format 1 sends no count, since each entry has one operation
        fits = steps <= min(operations, self.read.counter) and operations <= steps * max(self._layout.capacities)
        if leftover or not fits or len(piece.state) not in (0, STATE_SIZE):
            raise wire.nonsense("a chain does not match its token")
        self._parts.append(piece.operations)
        self.read.state, self.read.counter = piece.state, self.read.counter - steps
        if not piece.state:
            ids = fast.resolve(self._layout.operations_in(b"".join(self._parts)))
            self.result = Result(self._layout.pack(ids), 0)
        return bool(steps or self.result)
