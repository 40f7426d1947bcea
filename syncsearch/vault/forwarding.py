"""The forwarding address that a move leaves in the old store, for a device that cannot read the signpost.

The signpost is under the master key of its time. If the key is changed afterwards, a device that slept through both
may be given only the new secret, which nothing in the old store answers to. So the old store also gets the new address,
sealed under a key that each home keeps beside its settings. It only says where to try the user's secret. The device
still follows the move itself by the signpost.
"""

import contextlib
from collections.abc import Iterator

from syncsearch.config.home import Config, Home
from syncsearch.errors import SyncSearchError
from syncsearch.keys.master import MasterKey, Purpose
from syncsearch.keys.sealing import Role, Sealer
from syncsearch.store import open_store
from syncsearch.store.base import ObjectStore
from syncsearch.system import durable, paths

FORWARDING = "forwarding"
_LARGEST = 16 * 1024


def keep_forwarding_key(home: Home, key: MasterKey) -> None:
    """Saves the key in the home, unless it is there or the disk is full."""
    file = home.keys / FORWARDING
    if not file.exists():
        with contextlib.suppress(OSError, SyncSearchError):
            durable.make_directories(home.keys, 0o700)
            home.write(file, _forwarding_key(key))


def leave_forwarding_address(store: ObjectStore, key: MasterKey, address: str) -> None:
    sealer = Sealer(_forwarding_key(key), key.vault_id)
    store.replace(FORWARDING, sealer.seal(Role.FORWARDING, paths.to_bytes(address), pad=True))


def later_stores(home: Home, config: Config, store: ObjectStore) -> Iterator[ObjectStore]:
    """Yields each store that the vault has moved to from this one, in turn, as far as they can be reached."""
    visited = {store.location}
    with contextlib.suppress(OSError, ValueError, SyncSearchError):
        sealer = Sealer((home.keys / FORWARDING).read_bytes(), config.vault)
        while True:
            address = paths.from_bytes(sealer.open(Role.FORWARDING, store.read(FORWARDING, 0, _LARGEST)))
            if address in visited:
                return
            visited.add(address)
            store = open_store(address, config.aws_settings)
            yield store


def _forwarding_key(key: MasterKey) -> bytes:
    """Returns the key for forwarding addresses. It comes from the vault's first key, so that no rekey changes it."""
    return MasterKey(key.generations[0].secret).derive(Purpose.FORWARDING)
