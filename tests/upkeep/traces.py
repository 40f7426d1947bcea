"""Everything that a holder of the key can decrypt in a store or a home, named by the catalog or not."""

import contextlib

import zstandard
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.vault import reader

_PAGE, _RESERVED, _SALT = 4096, 80, 16  # SQLCipher 4: each page ends in its IV and its HMAC
_WAL_HEADER, _FRAME_HEADER = 32, 24
_SHORTEST_PIECE, _LONGEST_PIECE = 81, 400  # the tests' files are small
_ZSTD_MAGIC = bytes.fromhex("28b52ffd")


def in_store(store, recovery_key):
    """The plaintext of each commit, checkpoint and pack, by the object's name."""
    keys = [key for key, _ in reader.lineage(store, reader.key_from_recovery(recovery_key))]
    sealing_keys, vault_id = [reader.derive(key, "sealing") for key in keys], reader.key_id(keys[0])

    def opened(roles, place, sealed):
        for key in sealing_keys:
            for role in roles:
                with contextlib.suppress(InvalidTag):
                    return reader.unseal(key, vault_id, role, place, sealed)
        return None

    def pieces(pack):
        """A pack has no table of contents, so every length is tried."""
        start = 0
        while True:
            ends = range(start + _SHORTEST_PIECE, min(start + _LONGEST_PIECE, len(pack)) + 1)
            tries = ((end, opened(["chunk", "text record"], "", pack[start:end])) for end in ends)
            start, piece = next(((end, piece) for end, piece in tries if piece is not None), (0, None))
            if piece is None:
                return
            yield piece

    found = {}
    for path in filter(lambda path: path.is_file(), store.rglob("*")):
        name = path.relative_to(store).as_posix()
        if name.startswith("log/") and path.stat().st_size > 148:
            found[name] = opened(["commit"], int(name[4:].replace("/", "")), path.read_bytes()[148:])
        elif name.startswith("checkpoints/"):
            found[name] = opened(["checkpoint"], name, path.read_bytes())
        elif name.startswith("packs/"):
            found[name] = b" ".join(pieces(path.read_bytes()))
    assert all(found.values()), "an object did not open, so its absence of traces proves nothing"
    return found


def in_home(home, recovery_key):
    """Every page of the database and of its write-ahead log, free or not, and the home's other files as they are."""
    key = reader.derive(reader.key_from_recovery(recovery_key), "local state")

    def decrypted(page, is_first):
        body, iv = page[_SALT if is_first else 0 : -_RESERVED], page[-_RESERVED : -_RESERVED + 16]
        return Cipher(algorithms.AES(key), modes.CBC(iv)).decryptor().update(body)

    found = {}
    for path in filter(lambda path: path.is_file() and path.stat().st_size, home.rglob("*")):
        data = path.read_bytes()
        if path.name == "state.db":
            data = b"".join(decrypted(data[at : at + _PAGE], at == 0) for at in range(0, len(data), _PAGE))
            assert b"CREATE TABLE" in data
        elif path.name == "state.db-wal":
            starts = range(_WAL_HEADER, len(data) - _PAGE, _FRAME_HEADER + _PAGE)
            frames = [data[at : at + _FRAME_HEADER + _PAGE] for at in starts]
            data = b"".join(decrypted(frame[_FRAME_HEADER:], int.from_bytes(frame[:4]) == 1) for frame in frames)
        found[path.relative_to(home).as_posix()] = data + b" ".join(_inflated(data))
    return found


def _inflated(data):
    for rest in data.split(_ZSTD_MAGIC)[1:]:
        with contextlib.suppress(zstandard.ZstdError):
            yield zstandard.ZstdDecompressor().decompressobj().decompress(_ZSTD_MAGIC + rest)


def holding(plaintexts, words):
    """The names of those that have any of the words."""
    return {name for name, data in plaintexts.items() if any(word.encode() in data for word in words)}
