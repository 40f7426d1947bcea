"""The two objects that are read before any key is at hand: the vault's header and its wrapped key."""

import hashlib

import msgspec

from syncsearch.errors import IntegrityError, UsageError
from syncsearch.keys.sealing import FORMAT
from syncsearch.store.base import ObjectMissingError, ObjectStore

HEADER = "vault"
WRAPPED_KEY = "keys/passphrase"
_LARGEST = 4096


class Header(msgspec.Struct, frozen=True, omit_defaults=True):
    """The store's one unsealed object, which says whose store it is and in which format."""

    format: int
    vault: str = ""
    check: str = ""  # without it, one flipped bit would pass for a newer format, which nothing may repair
    key: str = ""  # after a rekey: the id of the master key in force
    key_check: str = ""


def _checksum(version: int, key_id: str) -> str:
    return hashlib.sha256(f"{version} {key_id}".encode()).hexdigest()[:16]


def require_known_format(version: int, what: str) -> None:
    """Raises UsageError for the format of a later release. `what` begins the message, as in "The store"."""
    if version > FORMAT:
        raise UsageError(
            f"{what} has format {version}, and this release reads up to format {FORMAT}.",
            "Upgrade SyncSearch. Nothing was changed.",
        )


def encode_header(vault_id: str, format: int, key_id: str = "") -> bytes:
    """Returns the header's bytes. It names the key in force only if that is not the vault's first."""
    header = Header(format, vault_id, _checksum(format, vault_id))
    if key_id not in ("", vault_id):
        header = msgspec.structs.replace(header, key=key_id, key_check=_checksum(format, key_id))
    return msgspec.json.encode(header) + b"\n"


def read_header(store: ObjectStore) -> Header | None:
    """Returns the header, or None if it is missing or damaged. The key and the log are enough to go on without it."""
    try:
        header = msgspec.json.decode(store.read(HEADER, 0, _LARGEST), type=Header)
    except (IntegrityError, msgspec.DecodeError, UnicodeDecodeError):
        return None
    if header.check and header.check != _checksum(header.format, header.vault):
        return None
    if (header.key or header.key_check) and header.key_check != _checksum(header.format, header.key):
        return None
    require_known_format(header.format, "The store")
    return header if header.check else None


def read_wrapped_key(store: ObjectStore) -> bytes | None:
    """Returns the master key as wrapped under the passphrase, or None if the store has no such object."""
    try:
        return store.read(WRAPPED_KEY, 0, _LARGEST)
    except ObjectMissingError:
        return None
