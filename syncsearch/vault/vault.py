"""An unlocked vault on one device: its parts, wired together."""

import secrets
from functools import cached_property
from pathlib import Path

from syncsearch.config.home import PRIVATE_INDEX
from syncsearch.keys.master import MasterKey
from syncsearch.store.base import ObjectStore
from syncsearch.vault.contents import Contents
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.indexing.indexer import Connect, Indexer
from syncsearch.vault.indexing.private import PrivateIndexer
from syncsearch.vault.indexing.shared import SharedIndexer
from syncsearch.vault.packs import PackWriter
from syncsearch.vault.state.database import open_database
from syncsearch.vault.state.suspects import Suspects


class Vault:
    def __init__(
        self, key: MasterKey, store: ObjectStore, connect: Connect, state: Path, device: str, device_id: str = ""
    ) -> None:
        self.key = key
        self.device = device
        self.database = open_database(state, *key.state_keys())
        try:
            self.replica = Replica(store, key, self.database)
        except BaseException:
            self.database.close()  # or Windows would not let repair delete it
            raise
        self.replica.device_id = device_id
        self.store = self.replica.store
        self.catalog = self.replica.catalog
        self.keywords = self.replica.keywords
        self.suspects = Suspects(self.database)
        self.contents = Contents(self.store, key, self.replica, self.suspects)
        self.shared_indexer = SharedIndexer(self.replica, key, connect)
        self.private_indexer = PrivateIndexer(self.replica, key, connect, self.contents, state.with_name(PRIVATE_INDEX))

    @property
    def indexer(self) -> Indexer:
        return self.private_indexer if self.catalog.has_private_indexes else self.shared_indexer

    @cached_property
    def pack_mark(self) -> bytes:
        with self.database.transaction():
            if not (mark := self.database.setting("pack mark", bytes, b"")):
                self.database.set_setting("pack mark", mark := secrets.token_bytes(16))
        return mark

    def pack_writer(self) -> PackWriter:
        return PackWriter(self.store, self.key, self.pack_mark)

    def close_indexes(self) -> None:
        self.shared_indexer.close()
        self.private_indexer.close()

    def close(self) -> None:
        with self.replica.lock:
            self.close_indexes()
            self.replica.close()
            self.database.close()
