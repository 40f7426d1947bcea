"""The server's half of a search: reads as much of each result as fits in one reply."""

import time
from collections.abc import Callable, Iterator, Sequence

from syncsearch.index.databases.tables import Tables
from syncsearch.index.wire import CachePiece, ChainPiece, Read
from syncsearch.sse import fast
from syncsearch.sse.layouts import Layout
from syncsearch.sse.messages import SearchToken

_LOCAL_STEPS_BETWEEN_CLOCK_READS = 4096


def read_caches(tables: Tables, reads: Sequence[Read], room: int) -> Iterator[CachePiece]:
    """Yields a piece of each FASTIO cache that is asked for, until `room` bytes are used up."""
    for read, cache in zip(reads, tables.read_caches([read.keyword_token for read in reads]), strict=True):
        ids = cache.ids[read.offset : read.offset + room]
        yield CachePiece(ids, len(cache.ids), *cache.version)
        room -= len(ids)
        if room <= 0:
            return


class _Chain:
    """One keyword's FAST chain, part of the way through being walked."""

    def __init__(self, layout: Layout, read: Read) -> None:
        self.rest = SearchToken(read.keyword_token, read.state, read.counter)  # the part not yet walked
        self._layout = layout
        self._payloads: list[bytes] = []

    def next_label(self) -> bytes:
        return fast.locate(self._layout, self.rest.keyword_token, self.rest.state)

    def follow(self, read_entry: Callable[[bytes], bytes | None], steps: int) -> int:
        """Takes up to `steps` steps, and returns how many bytes they gave. A missing entry ends the chain."""
        keyword_token, state, counter = self.rest
        steps = min(steps, counter)
        links = list(fast.walk(self._layout, SearchToken(keyword_token, state, steps), read_entry))
        self._payloads += [link.payload for link in links]
        if len(links) == steps:
            self.rest = SearchToken(keyword_token, links[-1].previous_state, counter - steps)
        else:
            self.rest = SearchToken(keyword_token)
        return sum(len(link.payload) for link in links)

    def piece(self) -> ChainPiece:
        """Returns what has been walked so far, with the state from which the client may ask for the rest."""
        return ChainPiece(b"".join(self._payloads), self.rest.state if self.rest.counter else b"", len(self._payloads))


def walk_chains(tables: Tables, layout: Layout, reads: Sequence[Read], room: int, deadline: float) -> list[ChainPiece]:
    """Walks FAST's chains until they end, `room` bytes are used up or the deadline passes.

    It always takes at least one step, so a client that keeps asking gets to the end.
    """
    chains = [_Chain(layout, read) for read in reads]
    largest = max(layout.payload_sizes)
    unfinished = [chain for chain in chains if chain.rest.counter]
    while unfinished:
        steps = max(1, room // largest)
        if tables.reads_are_remote:
            room -= _step_together(tables, unfinished[:steps])
            unfinished = [chain for chain in unfinished if chain.rest.counter]
        else:
            room -= unfinished[-1].follow(tables.read_entry, min(steps, _LOCAL_STEPS_BETWEEN_CLOCK_READS))
            if not unfinished[-1].rest.counter:
                unfinished.pop()
        if room < largest or time.monotonic() >= deadline:
            break
    return [chain.piece() for chain in chains]


def _step_together(tables: Tables, chains: list[_Chain]) -> int:
    """Takes one step on each chain with a single read, and returns how many bytes that gave.

    Each entry hides the next one's label, so only different chains can share a round trip.
    """
    labels = [chain.next_label() for chain in chains]
    values = dict(zip(labels, tables.read_entries(labels), strict=True))
    return sum(chain.follow(values.get, 1) for chain in chains)
