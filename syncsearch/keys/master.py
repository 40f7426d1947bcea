"""The master key and every key derived from it.

A rekey adds a *generation*: a new master key beside the earlier ones, which are still needed to read what they sealed.
Each generation seals the log up to its `last_slot`. After a rekey in commit 40 the generations are (A, 40) and
(B, OPEN): slots up to 40 are under A, and later ones under B. Until that commit they are (A, OPEN) and (B, OPEN), so A
still seals every slot, and B is *pending*.
"""

import hmac
import secrets
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from syncsearch.keys.sealing import Role, Sealer
from syncsearch.sse.messages import Scheme
from syncsearch.sse.step import IndexKeys

MASTER_KEY_SIZE = 32
VAULT_ID_SIZE = 16
CONTENT_DIGEST_SIZE = 16
OPEN = 2**62  # the last slot of a key that has not been replaced: beyond any real slot


class Purpose(StrEnum):
    """The label from which each key is derived. These strings are part of the stored format."""

    VAULT_ID = "vault id"
    SEALING = "sealing"
    LOCAL_STATE = "local state"
    CHUNK_DIGEST = "chunk digest"
    TEXT_DIGEST = "text digest"
    WRAPPED_KEY_TAG = "wrapped key tag"
    KEYWORD_TOKEN = "keyword token"
    STATE_DRAW = "state draw"
    RESULT_DIGEST = "result digest"
    ID_SEAL = "id seal"
    FORWARDING = "forwarding"


class Generation(NamedTuple):
    """One master key, and the part of the log that it seals."""

    secret: bytes
    last_slot: int = OPEN  # the commit that announced the next key, and the last that this one seals


def _derive(secret: bytes, purpose: Purpose, scope: bytes = b"") -> bytes:
    return HKDFExpand(SHA256(), 32, f"syncsearch 1 {purpose}\0".encode() + scope).derive(secret)


def id_of(secret: bytes) -> str:
    """Returns a master key's public id. The first key's id is also the vault's."""
    return _derive(secret, Purpose.VAULT_ID)[:VAULT_ID_SIZE].hex()


class MasterKey:
    """The newest master key and, after a rekey, all before it. It changes in place, since many parts hold it."""

    def __init__(self, secret: bytes) -> None:
        self.become([Generation(secret)])

    @classmethod
    def generate(cls) -> "MasterKey":
        return cls(secrets.token_bytes(MASTER_KEY_SIZE))

    @classmethod
    def of(cls, generations: Sequence[Generation]) -> "MasterKey":
        key = cls(generations[0].secret)
        key.become(generations)
        return key

    def become(self, generations: Sequence[Generation]) -> None:
        """Replaces this object's keys by these, which are given oldest first."""
        first = generations[0].secret
        # The id is derived, so that the recovery key alone opens a store and any key can be checked against its vault.
        self.vault_id = id_of(first)
        self.secret = generations[-1].secret
        self.ids = [id_of(each.secret) for each in generations]
        # Digests stay under the first key, so that equal content keeps its name across a rekey.
        self._digest_keys = {
            Role.CHUNK: _derive(first, Purpose.CHUNK_DIGEST),
            Role.TEXT: _derive(first, Purpose.TEXT_DIGEST),
        }
        newest, *earlier = (_derive(each.secret, Purpose.SEALING) for each in reversed(generations))
        self.sealer = Sealer(newest, self.vault_id, earlier)  # for packs: it seals with the newest, and opens with any
        self._sealers = {
            each.secret: Sealer(_derive(each.secret, Purpose.SEALING), self.vault_id) for each in generations
        }
        self.generations = tuple(generations)

    @property
    def is_pending(self) -> bool:
        """Whether the log has yet to announce the newest key."""
        return self._secret_at(OPEN) != self.secret

    @property
    def changed_at(self) -> int:
        """The number of the commit that announced the key in force, or 0 if there has been no rekey."""
        return max((each.last_slot for each in self.generations if each.last_slot != OPEN), default=0)

    def announced(self, key_id: str, slot: int) -> list[Generation]:
        """Returns the generations as they are once `slot` has announced the key with this id."""
        place = self.ids.index(key_id)
        ended = [each._replace(last_slot=min(each.last_slot, slot)) for each in self.generations[:place]]
        return [*ended, *self.generations[place:]]

    def sealer_at(self, slot: int) -> Sealer:
        """Returns the sealer of a slot. It knows one key alone, so that an earlier key cannot add to the log."""
        return self._sealers[self._secret_at(slot)]

    def derive(self, purpose: Purpose, scope: bytes = b"") -> bytes:
        """Returns the key for a purpose, derived from the newest master key."""
        return _derive(self.secret, purpose, scope)

    def state_keys(self) -> tuple[bytes, list[bytes]]:
        """Returns the key that the local database should be under, and all that it may be under, oldest first."""
        every = [_derive(each.secret, Purpose.LOCAL_STATE) for each in self.generations]
        return _derive(self._secret_at(OPEN), Purpose.LOCAL_STATE), every

    def digest(self, role: Role, plaintext: bytes) -> bytes:
        """Returns the digest that names a chunk or a text record. It is keyed, so 128 bits resist collisions."""
        return hmac.digest(self._digest_keys[role], plaintext, "sha256")[:CONTENT_DIGEST_SIZE]

    def index_keys(self, scheme: Scheme, index_id: bytes, format: int = 1, started_at: int = 0) -> IndexKeys:
        """Returns the keys of the index that commit `started_at` began.

        Each index has its own, so a rebuilt one shares no token with the old.
        """
        secret = self._secret_at(started_at)
        return IndexKeys(
            scheme,
            token_key=_derive(secret, Purpose.KEYWORD_TOKEN, index_id),
            draw_key=_derive(secret, Purpose.STATE_DRAW, index_id),
            digest_key=_derive(secret, Purpose.RESULT_DIGEST, index_id),
            id_key=_derive(secret, Purpose.ID_SEAL, index_id) if format > 1 else b"",
        )

    def _secret_at(self, slot: int) -> bytes:
        """Returns the master key that seals a slot. For OPEN, that is the key in force."""
        return next(each.secret for each in self.generations if slot <= each.last_slot)
