"""The requests and replies of an index server, and their limits. docs/index-format.md is the reference."""

from typing import Annotated, Literal, TypeVar, get_args

import msgspec
from msgspec import Meta

from syncsearch.errors import IntegrityError, SyncSearchError, UnreachableError
from syncsearch.index.base import Position
from syncsearch.sse import fast
from syncsearch.sse.layouts import LAYOUTS
from syncsearch.sse.messages import LABEL_SIZE, STATE_SIZE, TOKEN_SIZE, Scheme

# In base64, a whole message stays under Lambda's 6 MB.
MAX_MESSAGE_BYTES = 4 * 2**20
MAX_RESULT_BYTES = 4_000_000
MAX_ENTRY_BYTES = 3_800_000  # leaves room for their framing, and for the folds and reads
MAX_WORK = 50_000  # entries written, plus entries folded
MAX_TOKENS = 1000
MAX_CACHE_BYTES = 2**30

IndexId = Annotated[bytes, Meta(min_length=16, max_length=16)]
Token = Annotated[bytes, Meta(min_length=TOKEN_SIZE, max_length=TOKEN_SIZE)]
State = Annotated[bytes, Meta(min_length=STATE_SIZE, max_length=STATE_SIZE)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Place = tuple[Count, Annotated[bytes, Meta(min_length=32, max_length=32)]]  # a Position
# A request's format travels as the message's first byte. No real format is negative, so one sent as a field is refused.
Format = Annotated[int, Meta(lt=0)]


class RefusedError(UnreachableError):
    """A request that breaks this format. It has changed nothing."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause, "Run the same version of SyncSearch on the devices and the server.")


class _Message(msgspec.Struct, array_like=True, forbid_unknown_fields=True):
    """A structure that travels as an array of its fields."""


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
    """Asks for an empty index that stands at the commit `start`."""

    index: IndexId
    scheme: Scheme
    start: Place
    format: Format = 1


class Exchange(_Message, tag="exchange"):
    """Asks the index to apply a write, if there is one, and then to answer the reads."""

    index: IndexId
    write: Write | None
    reads: Annotated[list[Read], Meta(max_length=MAX_TOKENS)]
    format: Format = 1


class Drop(_Message, tag="drop"):
    """Asks for an index to be removed."""

    index: IndexId
    format: Format = 1


class CachePiece(_Message, tag="cache"):
    """A part of a FASTIO cache, with the cache's version."""

    ids: bytes
    size: Annotated[int, Meta(ge=0, le=MAX_CACHE_BYTES)]  # of the whole cache
    folded_at: Count
    folded: Count


class ChainPiece(_Message, tag="chain"):
    """A stretch of a FAST chain."""

    operations: bytes  # newest first
    state: Annotated[bytes, Meta(max_length=STATE_SIZE)]  # where to go on; empty at the end of the chain
    entries: Count = 0  # how many carried the operations; version 1 leaves it out, since each carried one


class Reply(_Message, tag="reply"):
    position: Place | None
    done: bool  # Exchange: it was carried out. Drop: nothing is left
    pieces: Annotated[list[CachePiece | ChainPiece], Meta(max_length=MAX_TOKENS)]  # for the first reads, in order


class Failure(_Message, tag="failure"):
    """An error, on its way from the server to the client."""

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
    """Returns the start of a server's words, made safe for a terminal."""
    return "".join(character if character.isprintable() else " " for character in text[:300])


def nonsense(detail: str) -> IntegrityError:
    """Returns the error for a reply that no honest server would send."""
    return IntegrityError(
        f"The index server's reply makes no sense: {detail}.",
        "Check the index's address and the server's version. If they are right, run `syncsearch repair`.",
    )


def position_of(place: Place | None) -> Position | None:
    return None if place is None else Position(*place)


def entry_sizes(scheme: Scheme, format: int) -> set[int]:
    key_size = fast.KEY_SIZE if scheme == "fast" else 0
    return {LABEL_SIZE + payload_size + key_size for payload_size in LAYOUTS[format].payload_sizes}


def encode(message: Request | Reply | Failure, version: int = 1) -> bytes:
    """Returns a message's bytes. A request's version is its index's format; a response takes its request's."""
    value: object = message
    if isinstance(message, Request):
        version = message.format
        value = _without_last_field(message)  # which is `format`
    elif isinstance(message, Reply) and version == 1:
        # In version 1 a chain's piece has no `entries`.
        pieces = [_without_last_field(piece) if isinstance(piece, ChainPiece) else piece for piece in message.pieces]
        value = [*_without_last_field(message), pieces]
    return bytes([version]) + msgspec.msgpack.encode(value)


def _without_last_field(message: _Message) -> list[object]:
    """Returns the array that would be sent for a message, less its last item."""
    return [message.__struct_config__.tag, *msgspec.structs.astuple(message)[:-1]]


def version_of(request: bytes) -> int:
    """Returns the version in which to answer a request. An unknown one gets 1, which every release reads."""
    return request[0] if request and request[0] in LAYOUTS else 1


def decode_request(data: bytes) -> Request:
    """Returns the request in `data`. Raises RefusedError if it breaks the format or a limit."""
    try:
        request = _decode(_requests, data)
        request.format = data[0]
        if isinstance(request, Exchange) and request.write:
            _check_write(request.write, request.format)
    except ValueError as error:
        raise RefusedError(f"The request cannot be read: {error}.") from None
    return request


def decode_reply(data: bytes, version: int = 1) -> Reply:
    """Returns the reply to a request in this version, or raises the error that the server reports."""
    try:
        reply = _decode(_replies, data)
    except ValueError as error:
        raise nonsense(str(error)) from None
    if isinstance(reply, Failure):
        raise _outdated(version) if reply.kind == "refused" and version_of(data) < version else reply.error()
    if version_of(data) != version:
        raise nonsense(f"it is not in version {version} of the wire format")
    return reply


def _outdated(format: int) -> UnreachableError:
    return UnreachableError(
        f"The index server runs an older release of SyncSearch, which cannot keep an index of format {format}.",
        "Upgrade the server, which goes on serving older devices. Install this release there and restart "
        "`syncsearch serve`, or for a Lambda function run `syncsearch deploy aws` again.",
    )


def _decode(decoder: msgspec.msgpack.Decoder[_Decoded], data: bytes) -> _Decoded:
    if len(data) > MAX_MESSAGE_BYTES:
        raise ValueError(f"it is over the limit of {MAX_MESSAGE_BYTES:,} bytes")
    if not data or data[0] not in LAYOUTS:
        raise ValueError(f"it is not in version 1 to {max(LAYOUTS)} of the wire format")
    try:
        return decoder.decode(memoryview(data)[1:])
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(printable(str(error))) from None


def _check_write(write: Write, format: int) -> None:
    """Raises ValueError if a write breaks one of the rules that its types cannot express."""
    if Position(*write.commit).number <= Position(*write.previous).number:
        raise ValueError("the commit does not come after the previous one")
    if any(not 1 <= fold.first <= fold.last for fold in write.folds):
        raise ValueError("a fold has no entries")
    if len({fold.keyword_token for fold in write.folds}) != len(write.folds):
        raise ValueError("a keyword is folded twice")
    if len(write.entries) + sum(fold.last - fold.first + 1 for fold in write.folds) > MAX_WORK:
        raise ValueError(f"it writes or folds more than {MAX_WORK:,} entries")
    sizes = set(map(len, write.entries))
    if not any(sizes <= entry_sizes(scheme, format) for scheme in get_args(Scheme)):
        raise ValueError("its entries do not have the sizes of one scheme")
    if write.entries != sorted(write.entries):
        raise ValueError("its entries are not sorted")
