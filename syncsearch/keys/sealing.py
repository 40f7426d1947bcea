"""Compress, pad and seal with Cobblestone-256, under a context that says what the bytes are for."""

import contextlib
import struct
import threading
from collections.abc import Sequence
from enum import StrEnum

import zstandard
from cryptography.cobblestone import Cobblestone256Decryptor, Cobblestone256Encryptor
from cryptography.exceptions import InvalidTag

from syncsearch.errors import IntegrityError

FORMAT = 2  # the newest stored format
SMALLEST_PADDED_SIZE = 1024

_ENVELOPE = struct.Struct(">BQ")  # codec, length of the payload; zeros may follow the payload
_RAW, _ZSTD = 0, 1


class Role(StrEnum):
    """What sealed bytes are for. Bytes that were sealed in one role do not open in another."""

    COMMIT_HEADER = "commit header"
    COMMIT = "commit"
    CHUNK = "chunk"
    TEXT = "text record"
    CHECKPOINT = "checkpoint"
    MASTER_KEY = "master key"
    CREDENTIALS = "credentials"
    LINEAGE = "lineage"
    FORWARDING = "forwarding"
    DEVICE_NOTE = "device note"


class _Codecs(threading.local):
    """This thread's zstd contexts. They are worth reusing, and cannot be shared between threads."""

    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=3)
        self.decompressor = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def padded_size(size: int) -> int:
    """Rounds a size up by the Padmé rule: by at most 12 %, to a value that reveals only O(log log size) bits.

    For example, sizes from 1,025 to 1,088 all become 1,088, and sizes just over 1 MiB become multiples of 32 KiB.
    """
    size = max(size, SMALLEST_PADDED_SIZE)
    exponent = size.bit_length() - 1
    step = 1 << (exponent - exponent.bit_length())
    return (size + step - 1) // step * step


class Sealer:
    """Seals and opens bytes for one vault.

    The vault's id, the role and the `place` (such as a slot's number) are all authenticated, so the store cannot pass
    one object off as another.
    """

    def __init__(self, key: bytes, vault_id: str, earlier: Sequence[bytes] = ()) -> None:
        """Seals with `key`. Opening also tries the `earlier` keys."""
        self._key = key
        self._keys = [key, *earlier]
        # The 1 stays in later formats, or this release would take their commits for damage and repair them away.
        self._prefix = f"syncsearch 1 {vault_id}"

    def seal(self, role: Role, plaintext: bytes, place: str = "", *, pad: bool = False, compress: bool = True) -> bytes:
        """Seals the plaintext, compressed if that makes it smaller. `pad` hides its exact size."""
        codec, payload = _RAW, plaintext
        if compress and len(compressed := _codecs.compressor.compress(plaintext)) < len(plaintext):
            codec, payload = _ZSTD, compressed
        padding = bytes(padded_size(len(payload)) - len(payload)) if pad else b""
        encryptor = Cobblestone256Encryptor(self._key, self._context(role, place))
        pieces = [encryptor.update(piece) for piece in (_ENVELOPE.pack(codec, len(payload)), payload, padding)]
        return b"".join([*pieces, encryptor.finalize()])

    def open(self, role: Role, sealed: bytes | memoryview, place: str = "") -> bytes:
        """Returns the plaintext. Raises IntegrityError unless it was sealed for this role and place."""
        for key in self._keys:
            decryptor = Cobblestone256Decryptor(key, self._context(role, place))
            with contextlib.suppress(InvalidTag):
                envelope = decryptor.update(sealed) + decryptor.finalize()
                break
        else:
            what = f"{role} {place}".strip()
            raise IntegrityError(f"The stored {what} was altered or cut short.")
        codec, length = _ENVELOPE.unpack_from(envelope)
        payload = memoryview(envelope)[_ENVELOPE.size : _ENVELOPE.size + length]
        return _codecs.decompressor.decompress(payload) if codec == _ZSTD else bytes(payload)

    def _context(self, role: Role, place: str) -> bytes:
        return f"{self._prefix} {role}\0{place}".encode()
