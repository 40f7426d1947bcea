"""Computes what one commit does to the client state Σ, and what it tells the index. This is a stored format.

The paper has one client, which draws random states and keys as it goes. A vault has several devices, and any of
them may die between writing a commit and telling the index. So each commit carries one random *seed*, and what the
paper would draw is derived from that seed, the keyword and a secret key (`IndexKeys.draw`). Every device that
replays the commit then computes the same rows of Σ and the same messages, byte for byte.

An example with FASTIO in format 2, in which draw(A) is short for `keys.draw(A, "tax")`:

    Commit                            Tells the index                      Leaves in Σ["tax"]
    update, seed A: +file 7, +file 9  entries 1 and 2 under draw(A)        (A, 2 entries, 2 documents, digest)
    update, seed B: -file 7           entry 3 under draw(A)                (A, 3 entries, 1 document, digest')
    search, seed C                    fold the 3 entries under draw(A)     (C, 0 entries, 1 document, digest')
    update, seed D: +file 4           entry 1 under draw(C)                (C, 1 entry, 2 documents, digest'')

The search revealed draw(A), so it replaced A by its own seed. The server cannot compute draw(C), and so cannot tell
that the last entry belongs to "tax": that is forward privacy. Seeds B and D go unused, because "tax" had a state
already. With FAST every update uses its seed, for the keys that extend the chain, and a search changes nothing.
"""

from collections.abc import Iterable, Mapping, Sequence
from hashlib import shake_256

from syncsearch.sse import fast, fastio
from syncsearch.sse.client import IndexKeys as IndexKeys
from syncsearch.sse.client import Row as Row
from syncsearch.sse.columns import Columns
from syncsearch.sse.digest import DIGEST_SIZE, EMPTY_DIGEST
from syncsearch.sse.messages import STATE_SIZE, Messages, SearchToken
from syncsearch.sse.postings import Posting as Posting
from syncsearch.sse.postings import Postings, Unweighted

SEED_SIZE = 16

_UNKNOWN_KEYWORD: Row = b"", 0, 0, EMPTY_DIGEST  # the paper's ⊥


def step_update(
    keys: IndexKeys, rows: Mapping[str, Row], seed: bytes, postings: Postings | Sequence[Posting | Unweighted]
) -> tuple[dict[str, Row], Messages]:
    """Runs the paper's Update for each keyword of a commit. Returns the changed rows of Σ, and the entries to send.

    `rows` must hold the current row of each of these keywords that has one. No keyword may have two postings.
    """
    changed: dict[str, Row] = {}
    entries: list[bytes] = []
    layout, is_fastio = keys.layout, keys.scheme == "fastio"
    for keyword, payloads, documents_gained, digest_change in Columns(keys, Postings.of(postings)).by_keyword():
        state, counter, documents, digest = rows.get(keyword, _UNKNOWN_KEYWORD)  # Figure 1, 5; Figure 3, 4
        if is_fastio:
            state = state or seed  # Figure 3, 5-8
            entries += fastio.update(layout, keys.draw(state, keyword)[:STATE_SIZE], counter, payloads)
        else:
            first_state, ephemeral_keys = _draw_for_chain(keys, seed, keyword, len(payloads))  # Figure 1, 7 and 9
            newest = SearchToken(keys.keyword_token(keyword), state or first_state, counter)  # Figure 1, 4 and 6-8
            state, chained = fast.update(layout, newest, payloads, ephemeral_keys)
            entries += chained
        digest = (int.from_bytes(digest, "little") ^ digest_change).to_bytes(DIGEST_SIZE, "little")
        changed[keyword] = state, counter + len(payloads), documents + documents_gained, digest  # both figures, 11
    entries.sort()  # any other order would show which entries share a keyword
    return changed, Messages(entries, folds=[])


def _draw_for_chain(keys: IndexKeys, seed: bytes, keyword: str, count: int) -> tuple[bytes, list[bytes]]:
    """Returns FAST's random values for one keyword: a state in case the chain is new, and `count` ephemeral keys."""
    stream = shake_256(keys.draw(seed, keyword)).digest(STATE_SIZE + fast.KEY_SIZE * count)
    ephemeral_keys = [stream[start : start + fast.KEY_SIZE] for start in range(STATE_SIZE, len(stream), fast.KEY_SIZE)]
    return stream[:STATE_SIZE], ephemeral_keys


def step_search(
    keys: IndexKeys, rows: Mapping[str, Row], seed: bytes, keywords: Iterable[str]
) -> tuple[dict[str, Row], Messages]:
    """Runs the half of FASTIO's Search that changes Σ (Figure 3, 14-21 and 25). Returns the changed rows and the folds.

    Each keyword with unfolded entries has its state revealed and replaced. `search_token` then reads the result.
    """
    changed: dict[str, Row] = {}
    folds = []
    for keyword in set(keywords):
        if keyword in rows and needs_fold(keys, rows[keyword]):  # 15, 19
            old_seed, counter, documents, digest = rows[keyword]  # 14
            revealed_state = keys.draw(old_seed, keyword)[:STATE_SIZE]  # 20
            changed[keyword] = seed, 0, documents, digest  # 21
            folds.append(SearchToken(keys.keyword_token(keyword), revealed_state, counter))  # 18, 25
    return changed, Messages(entries=[], folds=sorted(folds))


def needs_fold(keys: IndexKeys, row: Row) -> bool:
    """Returns whether the keyword has entries that its cached result lacks. FAST has no caches, so it never does."""
    _state, counter, _documents, _digest = row
    return keys.scheme == "fastio" and counter > 0


def search_token(keys: IndexKeys, keyword: str, row: Row) -> SearchToken:
    """Returns the token that reads a keyword's result and changes nothing. FASTIO must have folded the entries."""
    if keys.scheme == "fastio":
        return SearchToken(keys.keyword_token(keyword))  # Figure 3, 23 and 25
    state, counter, _documents, _digest = row
    return SearchToken(keys.keyword_token(keyword), state, counter)  # Figure 1, 21
