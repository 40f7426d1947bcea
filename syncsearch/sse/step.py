"""One commit's effect on the client state Σ and on the index. This is a stored format.

What the paper draws at random is expanded from the commit's seed, so every device computes the same bytes.
"""

import hmac
from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b, shake_256
from itertools import chain
from typing import NamedTuple

from syncsearch.sse import fast, fastio
from syncsearch.sse.digest import DIGEST_SIZE, EMPTY_DIGEST, fingerprints
from syncsearch.sse.messages import ADD, DELETE, STATE_SIZE, TOKEN_SIZE, Messages, Scheme, SearchToken

SEED_SIZE = 16

Posting = tuple[str, Sequence[int], Sequence[int]]
"""A keyword, the documents that gained it, and those that lost it."""

Row = tuple[bytes, int, int, bytes]
"""Σ[w]: state, counter, number of documents, digest.

FASTIO keeps the seed that its state is expanded from, not the state. Many keywords share a seed, so
a checkpoint compresses well.
"""


class IndexKeys(NamedTuple):
    """The secrets of one index."""

    scheme: Scheme
    token_key: bytes  # the paper's k_s
    draw_key: bytes
    digest_key: bytes

    def __repr__(self) -> str:
        return f"IndexKeys({self.scheme!r}, ...)"

    def keyword_token(self, keyword: str) -> bytes:
        return hmac.digest(self.token_key, keyword.encode(), "sha256")[:TOKEN_SIZE]

    def draw(self, seed: bytes, keyword: str) -> bytes:
        # Keyed BLAKE2b costs a third of HMAC here, and this runs for every keyword of every commit.
        return blake2b(seed + keyword.encode(), key=self.draw_key, digest_size=32).digest()


def step_update(
    keys: IndexKeys, rows: Mapping[str, Row], seed: bytes, postings: Sequence[Posting]
) -> tuple[dict[str, Row], Messages]:
    """The rows that an update commit changes, and its entries. Each keyword has at most one posting."""
    ids = set(chain.from_iterable(chain.from_iterable(posting[1:] for posting in postings)))
    fingerprint = fingerprints(keys.digest_key, ids)
    changed: dict[str, Row] = {}
    entries: list[bytes] = []
    for keyword, added, deleted in postings:
        state, counter, documents, digest = rows.get(keyword) or (b"", 0, 0, EMPTY_DIGEST)
        operations = [document << 8 | ADD for document in added]
        if deleted:
            operations += [document << 8 | DELETE for document in deleted]
        if keys.scheme == "fastio":
            state = state or seed  # Figure 3, 6
            entries += fastio.update(keys.draw(state, keyword)[:STATE_SIZE], counter, operations)
        else:
            state, chained = _extend_chain(keys, seed, keyword, state, operations)
            entries += chained
        total = int.from_bytes(digest, "little")
        for operation in operations:
            total ^= fingerprint[operation >> 8]
        documents += len(added) - len(deleted)
        changed[keyword] = state, counter + len(operations), documents, total.to_bytes(DIGEST_SIZE, "little")
    entries.sort()
    return changed, Messages(entries, [])


def _extend_chain(
    keys: IndexKeys, seed: bytes, keyword: str, state: bytes, operations: list[int]
) -> tuple[bytes, list[bytes]]:
    drawn = shake_256(keys.draw(seed, keyword)).digest(STATE_SIZE + fast.KEY_SIZE * len(operations))
    ephemeral_keys = [drawn[start : start + fast.KEY_SIZE] for start in range(STATE_SIZE, len(drawn), fast.KEY_SIZE)]
    return fast.update(keys.keyword_token(keyword), state or drawn[:STATE_SIZE], operations, ephemeral_keys)


def step_search(
    keys: IndexKeys, rows: Mapping[str, Row], seed: bytes, keywords: Iterable[str]
) -> tuple[dict[str, Row], Messages]:
    """FASTIO, Figure 3, 18-25: reveal and replace the state of each keyword that has pending entries."""
    changed: dict[str, Row] = {}
    folds = []
    for keyword in set(keywords):
        if keyword in rows and needs_fold(keys, rows[keyword]):
            state, counter, documents, digest = rows[keyword]
            folds.append(SearchToken(keys.keyword_token(keyword), keys.draw(state, keyword)[:STATE_SIZE], counter))
            changed[keyword] = seed, 0, documents, digest
    return changed, Messages([], sorted(folds))


def needs_fold(keys: IndexKeys, row: Row) -> bool:
    return keys.scheme == "fastio" and row[1] > 0


def search_token(keys: IndexKeys, keyword: str, row: Row) -> SearchToken:
    """What reads a keyword's result and changes nothing: Figure 1, 21, or Figure 3, 23."""
    if keys.scheme == "fastio":
        return SearchToken(keys.keyword_token(keyword))
    return SearchToken(keys.keyword_token(keyword), row[0], row[1])
