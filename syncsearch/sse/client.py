"""What only a device has: an index's keys, and the rows of the client state Σ."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

from cryptography.hazmat.primitives import hashes, hmac

from syncsearch.sse.layouts import LAYOUTS, Layout
from syncsearch.sse.messages import TOKEN_SIZE, Scheme

TAG_SIZE = 7
_DRAW_SIZE = 32

Row = tuple[bytes, int, int, bytes]
"""Σ[w], as (state, counter, documents, digest). The first two are the paper's; the others verify a result.

The counter counts entries, and `documents` counts the documents that have the keyword. FASTIO keeps the seed that its
state is drawn from, not the state: many keywords share a seed, so a checkpoint compresses well. A row is a plain
tuple because a commit makes hundreds of thousands of them. Unpack it into these four names.
"""


@dataclass(frozen=True, repr=False)
class IndexKeys:
    """The secrets of one index, and the keyed hashes of a keyword that are made with them."""

    scheme: Scheme
    token_key: bytes  # the paper's k_s
    draw_key: bytes  # for draws and tags
    digest_key: bytes  # for the fingerprints in a row's digest
    id_key: bytes = b""  # encrypts the ids. Format 1 has none

    def __repr__(self) -> str:
        return f"IndexKeys({self.scheme!r}, ...)"

    @property
    def format(self) -> int:
        return 2 if self.id_key else 1

    @property
    def layout(self) -> Layout:
        return LAYOUTS[self.format]

    def keyword_token(self, keyword: str) -> bytes:
        """Returns the paper's t_w = F(k_s, h(w))."""
        keyed = self._token_hash.copy()
        keyed.update(keyword.encode())
        return keyed.finalize()[:TOKEN_SIZE]

    def draw(self, seed: bytes, keyword: str) -> bytes:
        """Returns 32 bytes that stand in for the paper's random draws, and are the same on every device."""
        keyed = self._draw_hash.copy()
        keyed.update(seed + keyword.encode())
        return keyed.digest()

    def tag(self, keyword: str) -> bytes:
        """Returns the 7 bytes that tie a format 2 id to its keyword."""
        keyed = self._tag_hash.copy()
        keyed.update(keyword.encode())
        return keyed.digest()

    # Setting a key costs more than hashing a keyword, so each hash is keyed once and then copied.

    @cached_property
    def _token_hash(self) -> hmac.HMAC:
        return hmac.HMAC(self.token_key, hashes.SHA256())

    @cached_property
    def _draw_hash(self) -> blake2b:
        # Keyed BLAKE2b costs a third of HMAC, and this runs for every keyword of every commit.
        return blake2b(key=self.draw_key, digest_size=_DRAW_SIZE)

    @cached_property
    def _tag_hash(self) -> blake2b:
        # BLAKE2b hashes its digest size too, so tags are unrelated to draws although they share a key.
        return blake2b(key=self.draw_key, digest_size=TAG_SIZE)
