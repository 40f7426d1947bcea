"""What a vault needs from an index."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from syncsearch.sse.messages import Messages, Scheme, SearchToken


class Position(NamedTuple):
    """A commit of the log: its number and its 32-byte hash."""

    number: int
    digest: bytes


class Result(NamedTuple):
    """What the index holds for one keyword."""

    ids: bytes  # as `Layout.pack` makes them; the vault verifies them
    folded_at: int  # FASTIO: the commit that last wrote this cache, or 0. FAST: 0


class Answer(NamedTuple):
    """The index's reply to a commit or a search."""

    position: Position | None  # the last commit applied in full; None if the server has no such index
    results: list[Result]  # one for each token, in order; none if the request was not carried out


class Index(Protocol):
    """One index on one server. Calls may be repeated, and other devices make the same calls at the same time.

    A server that cannot be reached or refuses raises UnreachableError; a reply that makes no sense, IntegrityError.
    """

    def create(self, scheme: Scheme, start: Position) -> None:
        """Starts an empty index at the commit `start`. Does nothing if the index exists."""

    def position(self) -> Position | None:
        """Returns the last commit that the index has applied in full, or None if there is no such index."""

    def apply(
        self, previous: Position, commit: Position, messages: Messages, tokens: Sequence[SearchToken] = ()
    ) -> Answer:
        """Applies a commit durably and then searches, in one round trip where limits allow.

        An index at `previous` applies the messages and moves to `commit`. One at `commit` or at a higher number
        only searches. Any other changes nothing and answers with its position alone.
        """

    def search(self, tokens: Sequence[SearchToken]) -> Answer:
        """Reads FASTIO's caches or walks FAST's chains, and changes nothing."""

    def drop(self) -> None:
        """Removes the index and all that it holds, if it is there."""

    def close(self) -> None: ...
