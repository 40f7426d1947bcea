"""What the store and the index server hold of this vault, shown as they see it."""

import contextlib
from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from syncsearch.models.health import ObjectGroup, ServerView, StoredObject
from syncsearch.operations.device import Device
from syncsearch.store import is_directory
from syncsearch.store.base import ArchivedError, ObjectInfo, ObjectMissingError, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.vault.locations import index_address

_EXAMPLES = 3
_BYTES_SHOWN = 12


class _Kind(NamedTuple):
    title: str
    meaning: str


# By the first part of an object's name.
_KINDS = {
    "packs": _Kind("Packs", "Your files and their text, encrypted, under random names. Sizes and times show."),
    "log": _Kind("Log", "One encrypted entry for each change. When it was made shows, but no name or word."),
    "checkpoints": _Kind("Checkpoints", "The encrypted list of files, from which a new device starts."),
    "devices": _Kind("Devices' notes", "Encrypted. How many devices there are shows, and when each writes its note."),
    "keys": _Kind("Keys", "The vault's key, encrypted under your passphrase or a later key."),
    "vault": _Kind("Header", "Not encrypted: the vault's random id and its format."),
    "set-aside": _Kind("Set aside", "Objects that a repair has replaced, as they were."),
}
_OTHER = _Kind("Other", "Small helpers, such as a reserve of space, and whatever else was put there.")

_PRIVATE_INDEX = "There is no index server. Each device has its own index, so no server sees a search."
_NAMED_INDEX = (
    "Masked entries under random labels, and no word or name. A search shows the server which entries belong to one"
    " word, when they were added, and whether that word was searched for before."
)


def server_view(device: Device) -> ServerView:
    """Returns the store's objects by kind, with the first bytes of a few, and a few of the index's entries."""
    vault = device.vault
    vault.refresh()
    by_kind: defaultdict[_Kind, list[ObjectInfo]] = defaultdict(list)
    for info in vault.store.list(""):
        by_kind[_KINDS.get(info.name.partition("/")[0], _OTHER)].append(info)
    groups = [_group(vault.store, kind, by_kind[kind]) for kind in (*_KINDS.values(), _OTHER) if kind in by_kind]
    if vault.catalog.has_private_indexes:
        return ServerView(store=vault.store.location, groups=groups, index="", index_meaning=_PRIVATE_INDEX)
    address = index_address(vault.catalog.index.commit, device.config, device.home)
    entries = _index_entries(Path(address)) if is_directory(address) else []
    return ServerView(
        store=vault.store.location, groups=groups, index=address, index_meaning=_NAMED_INDEX, index_entries=entries
    )


def _group(store: ObjectStore, kind: _Kind, objects: list[ObjectInfo]) -> ObjectGroup:
    def example(info: ObjectInfo) -> StoredObject:
        start = b""
        with contextlib.suppress(ObjectMissingError, ArchivedError):
            start = store.read(info.name, 0, _BYTES_SHOWN)
        return StoredObject(info.name, info.size, start.hex())

    newest = sorted(objects, key=lambda info: info.modified, reverse=True)[:_EXAMPLES]
    return ObjectGroup(
        title=kind.title,
        meaning=kind.meaning,
        count=len(objects),
        size=sum(info.size for info in objects),
        examples=list(in_parallel(example, newest)),
    )


def _index_entries(directory: Path) -> list[tuple[str, str]]:
    """Returns the first few labels and masked values, or none if the index cannot be opened now."""
    from syncsearch.index.databases.dump import raw_items  # loads RocksDB

    entries = ((key.hex(), value[:_BYTES_SHOWN].hex()) for key, value, is_cache in raw_items(directory) if not is_cache)
    try:
        return list(islice(entries, _EXAMPLES))
    except Exception:  # RocksDB's binding raises nothing more specific
        return []
