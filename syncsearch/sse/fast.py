"""FAST, the paper's Figure 1. Numbers in comments are its lines.

A keyword's entries form a chain. Each entry hides the key that leads from its state to the state before it, so a
server that is given the newest state can walk backwards, and never forwards.

H1 and H2 are the first 16 bytes and the rest of one hash of t_w||st. P is AES-128 on one block. A payload stands
where the paper has ind||op. `step.py` has the lines that read and write Σ: 4-9, 11 and 16-21.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from syncsearch.sse.layouts import Layout
from syncsearch.sse.messages import ADD, LABEL_SIZE, SearchToken

KEY_SIZE = 16
_ONE_BLOCK = modes.ECB()


class Link(NamedTuple):
    """What one entry of a chain reveals."""

    payload: bytes
    previous_state: bytes


def update(
    layout: Layout, newest: SearchToken, payloads: Iterable[bytes], ephemeral_keys: Iterable[bytes]
) -> tuple[bytes, list[bytes]]:
    """Client, 10-14: adds an entry for each payload to the chain that ends at `newest`.

    Returns the chain's new state, and the entries.
    """
    keyword_token, state = newest.keyword_token, newest.state
    entries = []
    for payload, key in zip(payloads, ephemeral_keys, strict=True):
        state = _permutation(key).encryptor().update(state)  # 10
        label_and_mask = layout.fast_hash(keyword_token + state, LABEL_SIZE + len(payload) + KEY_SIZE)
        label, mask = label_and_mask[:LABEL_SIZE], label_and_mask[LABEL_SIZE:]  # 13
        entries.append(label + _xor(payload + key, mask))  # 12, 14
    return state, entries


def locate(layout: Layout, keyword_token: bytes, state: bytes) -> bytes:
    """Server, 24: returns the label of a state's entry."""
    return layout.fast_hash(keyword_token + state, LABEL_SIZE + layout.operation_size + KEY_SIZE)[:LABEL_SIZE]


def walk(layout: Layout, token: SearchToken, read_entry: Callable[[bytes], bytes | None]) -> Iterator[Link]:
    """Server, 23-26 and 36: yields the links of a chain, newest first.

    A missing or misshapen entry ends the chain, and the client's digest then reports the short result.
    """
    keyword_token, state, counter = token
    payload_sizes = layout.payload_sizes
    for _ in range(counter):  # 23
        value = read_entry(locate(layout, keyword_token, state))  # 24, 25
        if value is None or len(value) - KEY_SIZE not in payload_sizes:
            return
        mask = layout.fast_hash(keyword_token + state, LABEL_SIZE + len(value))[LABEL_SIZE:]
        opened = _xor(value, mask)  # 26
        payload, key = opened[:-KEY_SIZE], opened[-KEY_SIZE:]
        state = _permutation(key).decryptor().update(state)  # 36
        yield Link(payload, state)


def resolve(operations: Iterable[tuple[bytes, int]]) -> set[bytes]:
    """Server, 27-35: returns the ids that remain, from operations given newest first."""
    ids: set[bytes] = set()
    deleted: set[bytes] = set()  # Δ
    for document_id, operation in operations:
        if operation != ADD:
            deleted.add(document_id)  # 28
        elif document_id in deleted:
            deleted.remove(document_id)  # 31
        else:
            ids.add(document_id)  # 33
    return ids


def _permutation(key: bytes) -> Cipher[modes.ECB]:
    return Cipher(algorithms.AES(key), _ONE_BLOCK)


def _xor(data: bytes, mask: bytes) -> bytes:
    return (int.from_bytes(data) ^ int.from_bytes(mask)).to_bytes(len(mask))
