"""An unlocked vault on one device: its parts, and the ways to read it and to change it."""

import contextlib
import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path

from syncsearch.config.home import PRIVATE_INDEX
from syncsearch.errors import ErrorKind, UnreachableError
from syncsearch.keys.master import MasterKey
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import ignore_progress
from syncsearch.store.base import ObjectStore
from syncsearch.vault import waiting
from syncsearch.vault.access import Access
from syncsearch.vault.contents import Contents
from syncsearch.vault.freshness import Freshness, Need
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.history.slots import Slot
from syncsearch.vault.indexing.indexer import Connect, Indexer
from syncsearch.vault.indexing.private import PrivateIndexer
from syncsearch.vault.indexing.shared import SharedIndexer
from syncsearch.vault.packs import PackWriter
from syncsearch.vault.records import Commit
from syncsearch.vault.state.database import open_database
from syncsearch.vault.state.suspects import Suspects


class Vault:
    """Thread-safe. `locks.py` says who waits for whom."""

    def __init__(
        self, key: MasterKey, store: ObjectStore, connect: Connect, state: Path, device: str, device_id: str = ""
    ) -> None:
        self.key = key
        self.device = device  # the name that this device's commits carry
        self.device_id = device_id
        self.waiter = waiting.Waiter()
        self.database = open_database(state, *key.state_keys())
        try:
            self.replica = Replica(store, key, self.database, self.waiter, device_id)
        except BaseException:
            self.database.close()  # or Windows would not let repair delete it
            raise
        self.store = self.replica.store
        self.catalog = self.replica.catalog
        self.keywords = self.replica.keywords
        self.changes = self.replica.changes
        self.suspects = Suspects(self.database)
        self.contents = Contents(self.store, key, self.replica, self.suspects)
        self.shared_indexer = SharedIndexer(self.replica, key, connect, self.waiter)
        self.private_indexer = PrivateIndexer(self.replica, key, connect, self.contents, state.with_name(PRIVATE_INDEX))
        self._freshness = Freshness(self.replica, self.database)

    # News from the store

    def refresh(self, need: Need = Need.CURRENT, report: ProgressCallback = ignore_progress) -> None:
        """Brings the catalog up to the store's log. An operation calls this once, at its start."""
        self._freshness.refresh(need, report)

    def try_refresh(self) -> UnreachableError | None:
        """Takes the news if the store gives it promptly. Otherwise returns why the catalog may be behind."""
        try:
            self.refresh(Need.PROMPT)
        except UnreachableError as fault:
            return fault
        return None

    def promptly(self) -> AbstractContextManager[None]:
        """Returns a block in which every request to the store has the short patience of `Need.PROMPT`."""
        return self._freshness.promptly()

    def has_news(self) -> bool:
        """Returns whether `refresh` would find a new commit, or a fault. Takes a small request or two, and no lock."""
        return self.replica.has_news()

    @property
    def last_contact(self) -> float | None:
        """When, by `time.time`, the store last showed this process that it has this vault's log."""
        return self.replica.last_contact

    @property
    def unanswered_seconds(self) -> float:
        """How long the store has been silent while it was being asked. A hang raises no error for minutes."""
        return self.store.unanswered_seconds

    def rule_out_wrong_store(self) -> None:
        """Raises if the store is another vault's, is gone, or is under a newer key. Each of those looks like damage.

        A store that does not answer promptly rules nothing out, and raises nothing.
        """
        try:
            with self.promptly():
                self.replica.require_own_store_and_key()
        except UnreachableError as fault:
            if fault.kind in (ErrorKind.STORE_EMPTY, ErrorKind.STORE_MISSING):
                raise

    # Reading

    def snapshot(self) -> AbstractContextManager[None]:
        """Returns a block in which this thread reads the local state as of one moment. It waits for no writer."""
        return self.database.snapshot()

    @contextlib.contextmanager
    def searching(self, will_search: Callable[[], bool]) -> Iterator[UnreachableError | None]:
        """Takes the news and holds the index still. Yields why the catalog may be behind, or None.

        A private index is searched whatever the store is doing, and a store that has just failed is not asked again
        in the block. A named index gets no token from a device that could be stale, so there the fault is raised.
        `will_search` says whether the query has any keyword to ask for.
        """
        behind = self.try_refresh() if self.catalog.has_private_indexes else None
        with contextlib.ExitStack() as stack:
            stack.enter_context(self.holding_index())
            if not (self.catalog.has_private_indexes and self.replica.has_usable_catalog):
                stack.enter_context(self.writing())
                self.indexer.ask_ahead(will_search)
                self.refresh()
                behind = None
            elif behind:
                stack.enter_context(waiting.limited_to(waiting.Patience(0, behind)))
            yield behind

    def holding_index(self) -> AbstractContextManager[None]:
        """Returns a block in which no other thread moves Σ or the catalog, unless this one waits for the store."""
        return self.indexer.held()

    @property
    def indexer(self) -> Indexer:
        return self.private_indexer if self.catalog.has_private_indexes else self.shared_indexer

    # Access

    @property
    def access(self) -> Access:
        return self.replica.rules.access

    @property
    def follows_only(self) -> bool:
        """Whether the log names another device as the only writer, whatever else stands in the way of writing."""
        return self.replica.rules.follows_only

    @property
    def expects_late_objects(self) -> bool:
        """Whether a missing object may only be late, because another program is bringing it to this copy."""
        return self.replica.expects_late_objects

    def require_writable(self) -> None:
        """Raises the error that explains this device's access, unless it may write."""
        self.replica.rules.require_writable()

    # Writing

    def commit(
        self, build: Callable[[], Commit | None], *, refresh: bool = True, takeover: bool = False
    ) -> Slot | None:
        """Commits what `build` returns, and returns its slot. This is the only way to write a new slot.

        It catches up, calls `build`, and tries the next slot. If another device won that, it starts over, so `build`
        is the place to check preconditions. `build` returns None if there is nothing to commit.

        `refresh=False` skips the first catch-up, for a caller that has just made one. `takeover` lets a device that
        only follows name itself as the writer.
        """
        return self.replica.commit(build, refresh=refresh, takeover=takeover)

    def writing(self) -> AbstractContextManager[None]:
        """Returns the writers' turn, for several steps that no other thread's commit or catch-up may come between."""
        return self.replica.turn

    def repairing(self) -> AbstractContextManager[None]:
        """Returns the writers' turn, in which this thread may use the log although the vault is under repair."""
        return self.replica.repairing()

    @contextlib.contextmanager
    def forgetting_log(self) -> Iterator[None]:
        """Runs the block and then forgets the log, the catalog and Σ, all in one transaction."""
        with self.writing(), self.replica.state_lock:
            self.close_indexes()
            with self.database.transaction():
                yield
                self.replica.forget_everything()
            self.changes.announce(None)

    def pack_writer(self) -> PackWriter:
        return PackWriter(self.store, self.key, self.pack_mark)

    @cached_property
    def pack_mark(self) -> bytes:
        """The secret with which this device tags the names of its packs, so that it knows them again."""
        with self.database.transaction():
            mark = self.database.setting("pack mark", bytes, b"")
            if not mark:
                mark = secrets.token_bytes(16)
                self.database.set_setting("pack mark", mark)
        return mark

    # Closing

    def close_indexes(self) -> None:
        """Closes the connections to the indexes. The next use opens them again."""
        self.shared_indexer.close()
        self.private_indexer.close()

    def close(self) -> None:
        """Abandons the requests that are still on their way, waits for other threads to leave, and closes all parts."""
        self.waiter.close()
        with self.replica.turn.without_limit(), self.replica.state_lock:
            self.close_indexes()
            self.replica.close()
            self.database.close()
