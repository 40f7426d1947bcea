"""What the index service needs from a database."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from syncsearch.index.base import Position
from syncsearch.sse.messages import Scheme


class Head(NamedTuple):
    """What an index is, and the last commit that it has applied in full."""

    scheme: Scheme
    position: Position
    format: int = 1


class CacheVersion(NamedTuple):
    """Says how far a cache has been folded. It only grows, so a writer that is behind never matches it again."""

    folded_at: int  # the commit
    folded: int  # how many of that commit's entries for this keyword are in the cache


class Cache(NamedTuple):
    """The paper's T_c[t_w]."""

    version: CacheVersion = CacheVersion(0, 0)
    ids: bytes = b""
    handle: bytes = b""  # the database's own note of where it keeps the ids


class CacheSwap(NamedTuple):
    """A request to replace a keyword's cache, provided that it is still `old`."""

    keyword_token: bytes
    old: Cache
    new: Cache


class Tables(Protocol):
    """One index. A read sees every write that has returned. Only `advance` and each swap need be atomic."""

    reads_are_remote: bool  # whether each read costs a round trip, so that reads are worth batching

    def head(self) -> Head | None: ...

    def advance(self, old: Head, new: Head) -> bool:
        """Replaces the head if it is still `old`, and returns whether it did."""

    def write_entries(self, entries: Sequence[bytes]) -> None: ...

    def read_entry(self, label: bytes) -> bytes | None: ...

    def read_entries(self, labels: list[bytes]) -> list[bytes | None]: ...

    def delete_entries(self, labels: list[bytes]) -> None: ...

    def read_caches(self, keyword_tokens: Sequence[bytes]) -> Iterator[Cache]:
        """Yields each token's cache, or an empty one. A large cache is loaded only when its turn comes."""

    def swap_caches(self, swaps: Sequence[CacheSwap]) -> list[bool]:
        """Replaces each cache that is still at its old version, and returns which were replaced."""


class Database(Protocol):
    """Any number of indexes. Methods may be called from several threads."""

    def create(self, index_id: bytes, head: Head) -> None:
        """Makes an index with this head. Does nothing if the index exists."""

    def tables(self, index_id: bytes) -> AbstractContextManager[Tables | None]:
        """Lends an index's tables to one request. A missing index gives None, or tables without a head."""

    def drop(self, index_id: bytes, deadline: float) -> bool:
        """Removes the index. Returns False if some of it is left at the deadline, a value of time.monotonic."""

    def close(self) -> None: ...
