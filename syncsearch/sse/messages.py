"""What travels between the client and server halves of both schemes."""

import struct
from collections.abc import Collection
from typing import Literal, NamedTuple

Scheme = Literal["fastio", "fast"]

LABEL_SIZE = 16
STATE_SIZE = 16
TOKEN_SIZE = 16
ID_SIZE = 8

# An operation is the paper's ind||op: the document id, then one byte.
OPERATION_SIZE = ID_SIZE + 1
ADD = 1
DELETE = 0


class SearchToken(NamedTuple):
    """(t_w, st, c). A FASTIO keyword with nothing to fold has an empty state and a counter of 0."""

    keyword_token: bytes
    state: bytes = b""
    counter: int = 0


class Messages(NamedTuple):
    """All that one commit tells the index."""

    entries: list[bytes]  # each is label||value; sorted, since any other order shows which share a keyword
    folds: list[SearchToken]  # FASTIO only; sorted by keyword token


def pack_ids(ids: Collection[int]) -> bytes:
    return struct.pack(f"<{len(ids)}Q", *ids)


def unpack_ids(packed: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(packed) // ID_SIZE}Q", packed)
