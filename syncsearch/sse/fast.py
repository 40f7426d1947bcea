"""FAST, the paper's Figure 1. Numbers in comments are its lines.

H1 and H2 are the first 16 and the next 25 bytes of one 41-byte BLAKE2b of t_w||st. P is AES-128 on one block.
"""

from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from syncsearch.sse.messages import ADD, LABEL_SIZE, OPERATION_SIZE, SearchToken

KEY_SIZE = 16
ENTRY_SIZE = LABEL_SIZE + OPERATION_SIZE + KEY_SIZE
_ONE_BLOCK = modes.ECB()


def label_and_mask_of(keyword_token: bytes, state: bytes) -> bytes:
    """H1 and H2 of t_w||st."""
    return blake2b(keyword_token + state, digest_size=ENTRY_SIZE).digest()


def update(
    keyword_token: bytes, state: bytes, operations: Iterable[int], ephemeral_keys: Iterable[bytes]
) -> tuple[bytes, list[bytes]]:
    """Client, 9-14: the new state, and one entry u||e for each operation."""
    entries = []
    for operation, key in zip(operations, ephemeral_keys, strict=True):
        state = Cipher(algorithms.AES(key), _ONE_BLOCK).encryptor().update(state)  # 10
        label_and_mask = int.from_bytes(label_and_mask_of(keyword_token, state))  # 12, 13
        entries.append((label_and_mask ^ (operation << 8 * KEY_SIZE | int.from_bytes(key))).to_bytes(ENTRY_SIZE))
    return state, entries


def walk(token: SearchToken, read_entry: Callable[[bytes], bytes | None]) -> Iterator[tuple[int, bytes]]:
    """Server, 23-26 and 36: each operation, newest first, with the state before it.

    A missing entry ends the chain. The client's digest reports that.
    """
    keyword_token, state, counter = token
    for _ in range(counter):
        label_and_mask = label_and_mask_of(keyword_token, state)
        value = read_entry(label_and_mask[:LABEL_SIZE])  # 24, 25
        if value is None or len(value) != ENTRY_SIZE - LABEL_SIZE:
            return
        opened = int.from_bytes(value) ^ int.from_bytes(label_and_mask[LABEL_SIZE:])  # 26
        operation, key = divmod(opened, 1 << 8 * KEY_SIZE)
        state = Cipher(algorithms.AES(key.to_bytes(KEY_SIZE)), _ONE_BLOCK).decryptor().update(state)  # 36
        yield operation, state


def resolve(operations: Iterable[int]) -> set[int]:
    """Server, 27-35: the ids that remain, from operations given newest first."""
    ids: set[int] = set()
    deleted: set[int] = set()
    for operation in operations:
        document = operation >> 8
        if operation & 0xFF != ADD:
            deleted.add(document)
        elif document in deleted:
            deleted.remove(document)
        else:
            ids.add(document)
    return ids
