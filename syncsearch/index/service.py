"""The index server's logic, the same on every database and behind every transport.

It keeps nothing between requests. Any request may be cut short, repeated, or overtaken by later ones.
"""

import time

from syncsearch.errors import SyncSearchError
from syncsearch.index import wire
from syncsearch.index.base import Position
from syncsearch.index.databases.tables import Database, Head, Tables
from syncsearch.index.result_cache import fold_entries
from syncsearch.index.results import read_caches, walk_chains
from syncsearch.sse.layouts import LAYOUTS
from syncsearch.sse.messages import STATE_SIZE


class Service:
    """Answers the requests of `wire.py` from a database."""

    def __init__(self, database: Database, *, seconds: float = 10, result_bytes: int = wire.MAX_RESULT_BYTES) -> None:
        """A search or a drop that needs more than `seconds` or `result_bytes` leaves the rest to the next request."""
        self._database = database
        self._seconds = seconds
        self._result_bytes = result_bytes

    def call(self, request: wire.Request) -> wire.Reply:
        deadline = time.monotonic() + self._seconds
        if isinstance(request, wire.Drop):
            return wire.Reply(None, self._database.drop(request.index, deadline), [])
        if isinstance(request, wire.Create):
            self._database.create(request.index, Head(request.scheme, Position(*request.start), request.format))
            return wire.Reply(None, True, [])
        with self._database.tables(request.index) as tables:
            return self._exchange(tables, request, deadline) if tables else wire.Reply(None, False, [])

    def answer(self, encoded_request: bytes) -> wire.Reply | wire.Failure:
        """Decodes and carries out a request that came over the network. An error becomes a `Failure`."""
        try:
            return self.call(wire.decode_request(encoded_request))
        except SyncSearchError as error:
            return wire.Failure.of(error)

    def close(self) -> None:
        self._database.close()

    def _exchange(self, tables: Tables, request: wire.Exchange, deadline: float) -> wire.Reply:
        """Applies the request's write if the index stands just before it, and then answers its reads."""
        head, write = tables.head(), request.write
        if head:
            _check_fit(head, request)
        if head and write and head.position == write.previous:
            head = _apply(tables, head, write)
        if head is None:
            return wire.Reply(None, False, [])
        if write and not _belongs_to_history(write, head.position):
            return wire.Reply(head.position, False, [])
        if head.scheme == "fastio":
            return wire.Reply(head.position, True, [*read_caches(tables, request.reads, self._result_bytes)])
        pieces = walk_chains(tables, LAYOUTS[head.format], request.reads, self._result_bytes, deadline)
        return wire.Reply(head.position, True, [*pieces])


def _belongs_to_history(write: wire.Write, position: Position) -> bool:
    """Returns whether an index at `position` is applying the write or is past it, and not behind or on a fork."""
    return position in (write.previous, write.commit) or position.number > Position(*write.commit).number


def _check_fit(head: Head, request: wire.Exchange) -> None:
    """Raises RefusedError if the request is for another format or scheme than the index has."""
    if request.format != head.format:
        raise wire.RefusedError(f"The request is for format {request.format}, and the index has format {head.format}.")
    write = request.write
    # The wire has checked that all entries are of one scheme, so the first speaks for the rest.
    wrong_entries = write and write.entries and len(write.entries[0]) not in wire.entry_sizes(head.scheme, head.format)
    has_folds = write and write.folds
    lacks_state = any(read.counter and len(read.state) != STATE_SIZE for read in request.reads)
    if wrong_entries or (head.scheme == "fast" and (has_folds or lacks_state)):
        raise wire.RefusedError(f"The request does not fit a {head.scheme.upper()} index.")


def _apply(tables: Tables, head: Head, write: wire.Write) -> Head | None:
    """Applies one slice of a commit, and returns the head after it, or None if the index was dropped meanwhile."""
    # A late copy of this request can write entries again after a fold has deleted them. Nothing reads those:
    # their state has been retired, and the cache's version stops a second fold.
    if write.entries:
        tables.write_entries(write.entries)
    if write.folds:
        fold_entries(tables, LAYOUTS[head.format], Position(*write.commit).number, write.folds)
    if not write.final:
        return head
    moved = head._replace(position=Position(*write.commit))
    return moved if tables.advance(head, moved) else tables.head()
