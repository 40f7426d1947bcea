"""The requests and replies of an index server, and their limits. docs/index-format.md is the reference."""

from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta

from syncsearch.errors import IntegrityError, SyncSearchError, UnreachableError
from syncsearch.index.base import Position
from syncsearch.sse import fast, fastio
from syncsearch.sse.messages import STATE_SIZE, TOKEN_SIZE, Scheme

VERSION = 1
ENTRY_SIZES: dict[Scheme, int] = {"fastio": fastio.ENTRY_SIZE, "fast": fast.ENTRY_SIZE}

# In base64, a whole message stays under Lambda's 6 MB.
MAX_MESSAGE_BYTES = 4 * 2**20
MAX_RESULT_BYTES = 4_000_000
MAX_WORK = 50_000  # entries written, plus entries folded
MAX_TOKENS = 1000
MAX_CACHE_BYTES = 2**30

IndexId = Annotated[bytes, Meta(min_length=16, max_length=16)]
Token = Annotated[bytes, Meta(min_length=TOKEN_SIZE, max_length=TOKEN_SIZE)]
State = Annotated[bytes, Meta(min_length=STATE_SIZE, max_length=STATE_SIZE)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Place = tuple[Count, Annotated[bytes, Meta(min_length=32, max_length=32)]]  # a Position


class RefusedError(UnreachableError):
    """A request that breaks this format. It has changed nothing."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause, "Run the same version of SyncSearch on the devices and the server.")


class _Message(msgspec.Struct, array_like=True, forbid_unknown_fields=True):
    pass


class Fold(_Message):
    """Entries `first` to `last`, counted from 1, of the state that a search has revealed."""

    keyword_token: Token
    state: State
    first: Count
    last: Count


class Write(_Message):
    """A commit, or a slice of one. The index moves to `commit` with the final slice."""

    previous: Place
    commit: Place
    entries: Annotated[list[bytes], Meta(max_length=MAX_WORK)]
    folds: Annotated[list[Fold], Meta(max_length=MAX_TOKENS)]
    final: bool


class Read(_Message):
    """FAST: the `counter` entries that end at `state`. FASTIO: the cache, from byte `offset`."""

    keyword_token: Token
    state: Annotated[bytes, Meta(max_length=STATE_SIZE)]
    counter: Count
    offset: Count


class Create(_Message, tag="create"):
    index: IndexId
    scheme: Scheme
    start: Place


class Exchange(_Message, tag="exchange"):
    index: IndexId
    write: Write | None
    reads: Annotated[list[Read], Meta(max_length=MAX_TOKENS)]


class Drop(_Message, tag="drop"):
    index: IndexId


class CachePiece(_Message, tag="cache"):
    ids: bytes
    size: Annotated[int, Meta(ge=0, le=MAX_CACHE_BYTES)]  # of the whole cache
    folded_at: Count
    folded: Count


class ChainPiece(_Message, tag="chain"):
    operations: bytes  # newest first
    state: Annotated[bytes, Meta(max_length=STATE_SIZE)]  # where to go on; empty at the end of the chain


class Reply(_Message, tag="reply"):
    position: Place | None
    done: bool  # Exchange: it was carried out. Drop: nothing is left
    pieces: Annotated[list[CachePiece | ChainPiece], Meta(max_length=MAX_TOKENS)]  # for the first reads, in order


class Failure(_Message, tag="failure"):
    kind: Literal["refused", "unavailable", "damaged"]
    cause: str

    @classmethod
    def of(cls, error: SyncSearchError) -> "Failure":
        if isinstance(error, RefusedError):
            return cls("refused", error.cause)
        return cls("damaged" if isinstance(error, IntegrityError) else "unavailable", error.cause)

    def error(self) -> SyncSearchError:
        cause = f"The index server says: {printable(self.cause)}"
        if self.kind == "refused":
            return RefusedError(cause)
        if self.kind == "damaged":
            return IntegrityError(cause)
        return UnreachableError(cause, "Check the server, then try again.")


Request = Create | Exchange | Drop
_Decoded = TypeVar("_Decoded")

_requests: msgspec.msgpack.Decoder[Request] = msgspec.msgpack.Decoder(Request)
_replies: msgspec.msgpack.Decoder[Reply | Failure] = msgspec.msgpack.Decoder(Reply | Failure)


def printable(text: str) -> str:
    """A server's words, made safe for a terminal."""
    return "".join(character if character.isprintable() else " " for character in text[:300])


def nonsense(detail: str) -> IntegrityError:
    return IntegrityError(
        f"The index server's reply makes no sense: {detail}.",
        "Check the index's address and the server's version. If they are right, run `syncsearch repair`.",
    )


def position_of(place: Place | None) -> Position | None:
    return None if place is None else Position(*place)


def encode(message: Request | Reply | Failure) -> bytes:
    return bytes([VERSION]) + msgspec.msgpack.encode(message)


def decode_request(data: bytes) -> Request:
    try:
        request = _decode(_requests, data)
        if isinstance(request, Exchange) and request.write:
            _check_write(request.write)
    except ValueError as error:
        raise RefusedError(f"The request cannot be read: {error}.") from None
    return request


def decode_reply(data: bytes) -> Reply:
    """The reply, or the error that it reports."""
    try:
        reply = _decode(_replies, data)
    except ValueError as error:
        raise nonsense(str(error)) from None
    if isinstance(reply, Failure):
        raise reply.error()
    return reply


def _decode(decoder: msgspec.msgpack.Decoder[_Decoded], data: bytes) -> _Decoded:
    if len(data) > MAX_MESSAGE_BYTES:
        raise ValueError(f"it is over the limit of {MAX_MESSAGE_BYTES:,} bytes")
    if data[:1] != bytes([VERSION]):
        raise ValueError(f"it is not in version {VERSION} of the wire format")
    try:
        return decoder.decode(memoryview(data)[1:])
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(printable(str(error))) from None


def _check_write(write: Write) -> None:
    if write.commit[0] <= write.previous[0]:
        raise ValueError("the commit does not come after the previous one")
    if any(not 1 <= fold.first <= fold.last for fold in write.folds):
        raise ValueError("a fold has no entries")
    if len({fold.keyword_token for fold in write.folds}) != len(write.folds):
        raise ValueError("a keyword is folded twice")
    if len(write.entries) + sum(fold.last - fold.first + 1 for fold in write.folds) > MAX_WORK:
        raise ValueError(f"it writes or folds more than {MAX_WORK:,} entries")
    if len(set(map(len, write.entries))) > 1:
        raise ValueError("its entries differ in size")
    if write.entries != sorted(write.entries):
        raise ValueError("its entries are not sorted")
