"""A second reader of format 1, written from docs/format.md. It must import nothing from SyncSearch."""

import base64
import hashlib
import hmac
import json
import struct
import unicodedata
from dataclasses import dataclass

import zstandard
from cryptography.cobblestone import Cobblestone256Decryptor
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from msgspec.msgpack import decode


def sha256(data):
    return hashlib.sha256(data).digest()


def xor(one, other):
    return bytes(a ^ b for a, b in zip(one, other, strict=True))


def aes(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def derive(master, purpose, scope=b""):
    return hmac.digest(master, b"syncsearch 1 " + purpose.encode() + b"\0" + scope + b"\1", "sha256")


def unseal(key, vault_id, role, place, sealed):
    decryptor = Cobblestone256Decryptor(key, f"syncsearch 1 {vault_id} {role}\0{place}".encode())
    envelope = decryptor.update(sealed) + decryptor.finalize()
    end = 9 + int.from_bytes(envelope[1:9])
    assert envelope[0] in (0, 1) and not any(envelope[end:])
    return zstandard.decompress(envelope[9:end]) if envelope[0] else envelope[9:end]


def key_from_recovery(text):
    raw = base64.b32decode(text.replace("-", ""))
    assert raw[32:] == sha256(b"syncsearch recovery key\0" + raw[:32])[:3]
    return raw[:32]


def key_from_passphrase(wrapped, passphrase):
    assert len(wrapped) == 165 and wrapped[-8:] == sha256(wrapped[:-8])[:8]
    memory, passes, lanes, salt = struct.unpack(">III16s", wrapped[:28])
    hasher = Argon2id(salt=salt, length=32, iterations=passes, lanes=lanes, memory_cost=memory)
    key = hasher.derive(unicodedata.normalize("NFKC", passphrase).encode())
    master = unseal(key, "passphrase", "master key", "", wrapped[28:141])
    assert wrapped[141:157] == hmac.digest(derive(master, "wrapped key tag"), wrapped[:141], "sha256")[:16]
    return master


@dataclass
class Version:
    id: int
    document: int
    path: bytes
    mtime: int
    executable: bool
    device: str
    stored_at: int
    superseded_by: int
    superseded_at: int
    indexed: bool
    content: list


class Keywords:
    """Σ for one index, with all that the index is told."""

    def __init__(self, master, index_id, scheme):
        purposes = ("keyword token", "state draw", "result digest")
        self.token_key, self.draw_key, self.digest_key = (derive(master, each, index_id) for each in purposes)
        self.scheme, self.rows, self.entries, self.folds = scheme, {}, [], []

    def token(self, word):
        return hmac.digest(self.token_key, word.encode(), "sha256")[:16]

    def draw(self, seed, word):
        return hashlib.blake2b(seed + word.encode(), key=self.draw_key, digest_size=32).digest()

    def update(self, seed, postings):
        for word, gained, lost in postings:
            state, counter, documents, digest = self.rows.get(word, (b"", 0, 0, bytes(8)))
            stream = hashlib.shake_256(self.draw(seed, word)).digest(16 * (1 + len(gained) + len(lost)))
            state = state or (seed if self.scheme == "fastio" else stream[:16])
            for place, document in enumerate([*gained, *lost]):
                adds = place < len(gained)
                operation = document.to_bytes(8) + bytes([adds])
                counter, documents = counter + 1, documents + (1 if adds else -1)
                digest = xor(digest, aes(self.digest_key, document.to_bytes(16, "little"))[:8])
                if self.scheme == "fastio":
                    mask = hashlib.blake2s(self.draw(state, word)[:16] + counter.to_bytes(8), digest_size=25).digest()
                else:
                    key = stream[16 * place + 16 :][:16]
                    state, operation = aes(key, state), operation + key
                    mask = hashlib.blake2b(self.token(word) + state, digest_size=41).digest()
                self.entries.append(xor(mask, bytes(16) + operation))
            self.rows[word] = state, counter, documents, digest

    def search(self, seed, words):
        for word in words:
            state, counter, *rest = self.rows.get(word, (b"", 0))
            if counter:
                self.folds.append((self.token(word), self.draw(state, word)[:16], counter))
                self.rows[word] = seed, 0, *rest


class Reader:
    def __init__(self, store, master):
        self.store, self.master = store, master
        self.vault_id = derive(master, "vault id")[:16].hex()
        check = sha256(f"1 {self.vault_id}".encode()).hex()[:16]
        assert json.loads((store / "vault").read_bytes()) == {"format": 1, "vault": self.vault_id, "check": check}
        self.versions, self.directories, self.retired = {}, set(), set()
        self.number, self.hash, self.keywords, self.kinds_met = 0, bytes(32), None, set()
        if manifests := sorted(store.glob("checkpoints/*/manifest")):
            self._load(manifests[-1].parent.relative_to(store).as_posix())
        while self._slot_path(self.number + 1).exists():
            self.number += 1
            previous, own, sealed = self._slot(self.number)
            body = self._open("commit", self.number, sealed)
            assert previous == self.hash and own == sha256(self.number.to_bytes(8) + previous + body)
            self.hash = own
            self._apply(*decode(body))

    def current(self):
        return {version.path: version for version in self.versions.values() if not version.superseded_by}

    def data(self, version):
        data = b"".join(self._extent("chunk", "chunk digest", *extent) for extent in version.content[1])
        assert len(data) == version.content[0]
        return data

    def words_and_text(self, version):
        record = self._extent("text record", "text digest", *version.content[2]) if version.content[2] else bytes(4)
        end = 4 + int.from_bytes(record[:4])
        return record[4:end].decode().splitlines(), record[end:].decode()

    def _open(self, role, place, sealed):
        return unseal(derive(self.master, "sealing"), self.vault_id, role, place, sealed)

    def _extent(self, role, purpose, pack, offset, length, digest):
        stored = (self.store / "packs" / pack[:1].hex() / pack.hex()).read_bytes()
        plaintext = self._open(role, "", stored[offset : offset + length])
        assert hmac.digest(derive(self.master, purpose), plaintext, "sha256")[:16] == digest
        return plaintext

    def _slot_path(self, number):
        digits = f"{number:012d}"
        return self.store / "log" / digits[:9] / digits[9:]

    def _slot(self, number):
        stored = self._slot_path(number).read_bytes()
        header = self._open("commit header", number, stored[:148])
        assert header[:3] == bytes([0, 1, len(stored) > 148])
        return header[3:35], header[35:], stored[148:]

    def _load(self, name):
        def record(part):
            return decode(self._open("checkpoint", f"{name}/{part}", (self.store / name / part).read_bytes()))

        (self.number, self.hash), _, (_, index), _, parts = record("manifest")
        assert self._slot(self.number)[1] == self.hash
        self.keywords = Keywords(self.master, *index[1:3])
        for kind, *columns in (record(f"{part:06d}") for part in range(parts)):
            self.kinds_met.add(kind)
            if kind == "versions":
                self.versions |= {fields[0]: Version(*fields) for fields in columns[0]}
            elif kind == "places":
                self.directories, self.retired = map(set, columns)
            else:
                self.keywords.rows |= {word: tuple(row) for word, *row in zip(*columns, strict=True)}

    def _apply(self, kind, *fields):
        self.kinds_met.add(kind)
        if kind == "update":
            seed, device, time, changes, postings = fields
            for place, change in enumerate(changes):
                self._change(change, self.number * 2**20 + place, device, time)
            self.keywords.update(seed, postings)
        elif kind == "search":
            self.keywords.search(*fields)
        elif kind == "index":
            assert fields[5] is False
            self.keywords = Keywords(self.master, *fields[:2])
            for version in self.current().values():
                version.indexed = False
        else:
            forgotten, relocations, retired = fields
            self.versions = {key: version for key, version in self.versions.items() if key not in forgotten}
            for relocation in relocations:
                self._change(relocation, None, None, None)
            self.retired.update(retired)

    def _change(self, change, version_id, device, time):
        current = self.current()
        self.kinds_met.add(change[0])

        def supersede(path):
            if path in current:
                current[path].superseded_by, current[path].superseded_at = self.number, time

        match change:
            case [1, path, document, mtime, executable, content]:
                for each in {path, *(version.path for version in current.values() if version.document == document)}:
                    supersede(each)
                fields = version_id, document, path, mtime, executable, device, time, 0, 0, True, content
                self.versions[version_id] = Version(*fields)
                self._add_directory(path.rpartition(b"/")[0])
            case [2, path, target] if path in current:
                supersede(target)
                for version in self.versions.values():
                    if version.document == current[path].document:
                        version.path = target
                self._add_directory(target.rpartition(b"/")[0])
            case [3, path, mtime, executable] if path in current:
                current[path].mtime, current[path].executable = mtime, executable
            case [4, path]:
                supersede(path)
            case [5, path]:
                self._add_directory(path)
            case [6, path] if not any(each.startswith(path + b"/") for each in (*current, *self.directories)):
                self.directories.discard(path)
            case [7, relocated, content] if relocated in self.versions:
                self.versions[relocated].content = content
            case [8, document]:
                for version in current.values():
                    version.indexed |= version.document == document

    def _add_directory(self, path):
        while path:
            self.directories.add(path)
            path = path.rpartition(b"/")[0]
