"""What the two formats of an index differ in, as far as its server can tell. This is a stored format."""

from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b, blake2s, shake_128
from itertools import chain
from struct import iter_unpack
from typing import Literal, NamedTuple

Hash = Callable[[bytes, int], bytes]
"""Returns the paper's H1||H2 of an input, in the given number of bytes. H1 is the first 16, whatever that number."""


class Layout(NamedTuple):
    """The sizes and hash functions of one format."""

    id_size: int  # of the paper's ind
    capacities: tuple[int, ...]  # how many operations an entry may carry, largest first
    fastio_hash: Hash
    fast_hash: Hash
    id_order: Literal[1, -1]  # -1: a result spells each id backwards from how an operation does

    @property
    def operation_size(self) -> int:
        """The bytes in an operation, which is the paper's ind||op. An entry's payload is one or more of them."""
        return self.id_size + 1

    @property
    def payload_sizes(self) -> list[int]:
        return [capacity * self.operation_size for capacity in self.capacities]

    def operations_in(self, payloads: bytes) -> Iterator[tuple[bytes, int]]:
        """Splits payloads into their operations, each as (id, ADD or DELETE)."""
        return iter_unpack(f"{self.id_size}sB", payloads)

    def pack(self, ids: Iterable[bytes]) -> bytes:
        """Joins ids into the form that a cache and a result have."""
        return b"".join(ids)[:: self.id_order]

    def unpack(self, packed: bytes) -> set[bytes]:
        """Undoes `pack`. A broken last id is dropped, and the client's digest then reports the damaged cache."""
        whole = packed[: len(packed) - len(packed) % self.id_size]
        return set(chain.from_iterable(iter_unpack(f"{self.id_size}s", whole[:: self.id_order])))


def _blake2s(data: bytes, size: int) -> bytes:
    return blake2s(data, digest_size=size).digest()


def _blake2b(data: bytes, size: int) -> bytes:
    return blake2b(data, digest_size=size).digest()


def _shake(data: bytes, size: int) -> bytes:
    return shake_128(data).digest(size)


LAYOUTS = {
    1: Layout(id_size=8, capacities=(1,), fastio_hash=_blake2s, fast_hash=_blake2b, id_order=-1),
    2: Layout(id_size=16, capacities=(32, 4, 1), fastio_hash=_shake, fast_hash=_shake, id_order=1),
}
