"""Checking and writing the objects that say how to read the log: the header, and after a rekey the key's lineage."""

from syncsearch.store.base import ObjectStore
from syncsearch.vault.header import HEADER, encode_header, read_header
from syncsearch.vault.history.key_changes import is_published, publish_lineage
from syncsearch.vault.vault import Vault


def header_is_sound(vault: Vault) -> bool:
    """Returns whether the header and the lineage say what this device knows of the vault's format and key."""
    key, header = vault.key, read_header(vault.store)
    if header is None or header.vault != key.vault_id or header.format != vault.catalog.format:
        return False
    key_in_force = header.key or header.vault  # the first key's id is the vault's
    if key_in_force != key.ids[-1]:
        return False
    return len(key.ids) == 1 or is_published(vault.store, key)


def write_header(vault: Vault, store: ObjectStore | None = None) -> None:
    """Writes the lineage and then the header that names it, to the vault's own store unless another is given."""
    key, store = vault.key, store or vault.store
    if len(key.ids) > 1:
        publish_lineage(store, key)
    store.replace(HEADER, encode_header(key.vault_id, vault.catalog.format, key.ids[-1]))
