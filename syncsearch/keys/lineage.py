"""A vault's earlier master keys, sealed under a later one. No key is ever sealed under an earlier one."""

import msgspec

from syncsearch.keys.master import Generation, MasterKey
from syncsearch.keys.sealing import Role


def seal_lineage(key: MasterKey) -> bytes:
    """Seals the list of the vault's keys under the newest alone, as if that were a vault's only key."""
    return MasterKey(key.secret).sealer.seal(Role.LINEAGE, msgspec.msgpack.encode(key.generations), compress=False)


def open_lineage(sealed: bytes, secret: bytes) -> MasterKey:
    """Returns the key `secret` with all keys before it. Raises IntegrityError if it does not open the lineage."""
    encoded = MasterKey(secret).sealer.open(Role.LINEAGE, sealed)
    return MasterKey.of(msgspec.msgpack.decode(encoded, type=list[Generation]))
