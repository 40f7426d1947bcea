"""This device's copy of the catalog, kept in step with the log: catching up, and committing.

Catching up takes the catalog from the last commit that it has to the last that the store has. The store is not
trusted, so the device first checks that the newest commit it has seen is still there, unchanged. It then lists the
slots from there on, and applies them in order. Each must name the hash of the one before.

For example, the catalog is at commit 7 and the store has slots up to 12. The device reads the header of slot 7 and
compares its hash with the one that it remembers. Another hash, or no slot, means that the store was rolled back. The
listing gives 7 to 12, so it fetches 8 to 12, a few at a time. Say that another device has pruned, and 9 is now a stub
with no commit in it. Then the device applies 8, loads the newest checkpoint of commit 9 or later, say 11, and goes on
with 12. Each commit is applied in a transaction of its own, so a catch-up that is cut short loses nothing.

Three commits can end a catch-up early. A `rekey` commit whose key this device lacks asks for the new secret. A `moved`
commit sends it to another store, where it starts again. An `index` commit marked `after_loss` asks for a repair.

Only applying a commit holds the state lock. Fetching and uploading hold the writers' turn alone (see `locks.py`).
"""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from syncsearch.errors import IntegrityError, UnreachableError
from syncsearch.keys.master import Generation, MasterKey
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.store import is_directory
from syncsearch.store.base import ObjectMissingError, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.vault.access import AccessRules, Signpost, StoreMovedError, repair_unfinished
from syncsearch.vault.header import read_header
from syncsearch.vault.history.changes import Changes
from syncsearch.vault.history.checkpoints import Checkpoint, Checkpoints
from syncsearch.vault.history.forks import require_no_fork
from syncsearch.vault.history.key_changes import as_the_log_has_it, key_changed, unknown_key_in_force
from syncsearch.vault.history.own_store import OwnStore, not_here_yet
from syncsearch.vault.history.recent import RecentSlots
from syncsearch.vault.history.slots import START, UNKNOWN, Log, Slot, same_commit
from syncsearch.vault.history.witness import RolledBackError, Witness, repaired_with_loss
from syncsearch.vault.locks import StateLock, WritersTurn
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import Commit, IndexCommit, MovedCommit, RekeyCommit, WriterCommit
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.catalog_writer import CatalogWriter
from syncsearch.vault.state.database import Database
from syncsearch.vault.state.keyword_state import KeywordState
from syncsearch.vault.waiting import Waiter

_RECHECK_SECONDS = 20  # how long an idle device trusts that a bucket still holds this vault

T = TypeVar("T")


class _PrunedError(IntegrityError):
    """A slot is a stub, and no checkpoint can stand in for it."""


class Mark(NamedTuple):
    """A future point in the log. It is reached as soon as either the commit or the number of bytes is."""

    number: int = 0
    bytes_applied: int = 0


class Replica:
    """The catalog, the log that it follows, and the locks that guard them. Other packages go through `Vault`."""

    def __init__(self, store: ObjectStore, key: MasterKey, database: Database, waiter: Waiter, device_id: str) -> None:
        self.state_lock = StateLock(threading.Lock())
        self.turn = WritersTurn(self.state_lock, waiter)
        self.device_id = device_id
        self.catalog = Catalog(database)
        self.rules = AccessRules(database, key, device_id, lambda: self.store.location)
        self.store: OwnStore = OwnStore(store, key, self.catalog.named_packs, self.rules.require_not_follower, waiter)
        self.log = Log(self.store, key, lambda: self.catalog.format)
        self.keywords = KeywordState(database)
        self.checkpoints = Checkpoints(self.store, key, database)
        self.witness = Witness(self.log, database)
        self.recent = RecentSlots()
        self.changes = Changes()
        self.last_contact: float | None = None  # when the store last showed that it has this vault's log
        self.bytes_applied = 0  # the size of the commits that this process has applied
        self.checkpoint_due = Mark()  # no checkpoint is due before this, which spares each commit two listings
        self.on_key_change: Callable[[], None] = lambda: None
        self.follow_move: Callable[[str], bool] = lambda address: False  # returns whether it switched the store
        self._is_repairing = False  # the thread that has the turn is repair itself
        self._key = key
        self._database = database
        self._side_requests = ThreadPoolExecutor(3, thread_name_prefix="log")
        self._has_surveyed = False
        if database.setting("past kept to", int, 0) != self.catalog.position.number:
            # Release 1.0 has moved the catalog since, and it records no renames.
            with database.transaction():
                writer = CatalogWriter(database)
                writer.doubt_the_past()
                writer.move_to(self.catalog.position)

    def close(self) -> None:
        self._side_requests.shutdown(wait=False)

    @property
    def expects_late_objects(self) -> bool:
        """Whether another program brings objects to this copy of the store, in any order.

        That holds for a follower, and for a new writer until its first commit.
        """
        return self.rules.follows_only or self.rules.was_just_made_writer

    @property
    def has_usable_catalog(self) -> bool:
        """Whether the catalog is a state that the vault has been in, however long ago."""
        return self.catalog.position != START and not self.rules.is_under_repair

    @contextlib.contextmanager
    def repairing(self) -> Iterator[None]:
        """Takes the writers' turn, and lets its holder catch up while a repair is unfinished."""
        with self.turn:
            before, self._is_repairing = self._is_repairing, True
            try:
                yield
            finally:
                self._is_repairing = before

    def require_own_store_and_key(self) -> None:
        """Raises if the store is not this vault's, or is under a newer key. Either one looks like damage."""
        self.store.require_own()
        if key_id := unknown_key_in_force(self.store, self._key):
            self.rules.announced_key = key_id
            raise key_changed()

    # Committing

    def commit(
        self, build: Callable[[], Commit | None], *, refresh: bool = True, takeover: bool = False
    ) -> Slot | None:
        """Commits what `build` returns, building again after each lost race. `Vault.commit` has the details."""
        assert not self._database.is_in_snapshot
        with self.turn:
            if refresh:
                self.catch_up()
            while commit := build():
                if not takeover:
                    self._require_allowed(commit)
                after, location = self.catalog.position, self.store.location
                if slot := self.log.append(after, commit):
                    if not isinstance(commit, MovedCommit):  # the new store's log goes on from the slot before it
                        self.apply(slot, own=True)
                    return slot
                self.catch_up()
                if self.catalog.position == after and self.store.location == location:
                    raise UnreachableError(
                        f"The store holds commit {after.number + 1}, but leaves it out of its listing.",
                        "Try again in a moment.",
                    )
            return None

    def _require_allowed(self, commit: Commit) -> None:
        self.rules.require_not_follower()
        if not isinstance(commit, RekeyCommit):
            self.rules.require_no_pending_key()
        if self.rules.was_just_made_writer and not self.catalog.named_packs() <= list_packs(self.store).keys():
            raise not_here_yet("Some of what the writer before this one stored")

    # Catching up

    def has_news(self) -> bool:
        """Returns whether a catch-up would find anything: a new commit, or that the store is no longer what it was.

        Another vault's store, or an empty mount point, has no next slot either. So the newest known slot is read too:
        each time in a directory, and now and then in a bucket, where requests are billed.
        """
        if self.log.exists(self.catalog.position.number + 1):
            return True
        was_seen_lately = self.last_contact is not None and 0 <= time.time() - self.last_contact < _RECHECK_SECONDS
        if is_directory(self.store.location) or not was_seen_lately:
            try:
                self.witness.require_in_log(self.witness.newest)
            except IntegrityError:
                return True
            self.last_contact = time.time()
        return False

    def catch_up(
        self, report: ProgressCallback = ignore_progress, *, survey: bool = False, late_objects: bool = False
    ) -> None:
        """Applies the commits that the catalog lacks.

        The first call, and any with `survey`, also checks the store's format and its checkpoints. With `late_objects`,
        a gap in the log is reported as not here yet, even before the log has named a single writer.
        """
        assert not self._database.is_in_snapshot  # in which the catalog would never move
        with self.turn, self.state_lock.released():
            if self.rules.is_under_repair and not self._is_repairing:
                raise repair_unfinished()
            if survey:
                self._has_surveyed, self.checkpoint_due = False, Mark()
            self.rules.signpost, self.rules.announced_key = None, ""  # they are met again if they are still there
            try:
                self._read_log(report, late_objects or self.expects_late_objects)
            except StoreMovedError as moved:
                if not self.follow_move(moved.address):
                    raise
                self.catch_up(report, survey=True, late_objects=late_objects)
            except IntegrityError as error:
                self.require_own_store_and_key()
                is_gap = isinstance(error, ObjectMissingError | _PrunedError)
                if not (is_gap and (late_objects or self.expects_late_objects)):
                    raise
                if late_objects or self.catalog.position == START:
                    raise not_here_yet("Some of the log") from None
                # A follower stays at the last commit before the gap, until the rest arrives.

    def _read_log(self, report: ProgressCallback, late_objects: bool) -> None:
        """Checks that the store's log continues what this device has seen, and applies the rest of it."""
        if self._key.is_pending:  # its `rekey` commit may have been made, and then lie behind a checkpoint
            settled = MasterKey.of(as_the_log_has_it(self.store, self._key))
            if not settled.is_pending:
                self.use_keys(settled.generations)
        # These requests and the listing of the log share one round trip.
        format_check = None if self._has_surveyed else self._in_background(lambda: read_header(self.store))
        checkpoints = None if self._has_surveyed else self._in_background(self.checkpoints.listing)
        if self.catalog.position == START:
            self.load_checkpoint(1)
        newest_seen, known = self.witness.newest, self.catalog.position.number
        rollback_check = self._in_background(lambda: self.witness.require_in_log(newest_seen))
        listed = [number for number, _ in self.log.listing(max(known, 1))]
        last = max([known, *listed])
        if format_check:
            format_check.result()
        rollback_check.result()
        if not listed or is_directory(self.store.location):
            self.witness.require_in_log(newest_seen)  # the disk may have gone or been swapped since that check
        if last == 0:
            raise not_here_yet("The log") if late_objects else RolledBackError("The store's log is empty.")
        require_no_fork(self.store.location, self.log, known if self._has_surveyed else 1)
        try:
            self._apply_through(last, report)
        finally:
            # This check comes last, so that repair starts from all that the log still holds.
            if checkpoints and not (late_objects or self.expects_late_objects):
                self.witness.require_slots_under(checkpoints.result(), last)
        self._has_surveyed = self.store.was_recognised = True
        self.last_contact = time.time()

    def _in_background(self, request: Callable[[], T]) -> Future[T]:
        return self._side_requests.submit(contextvars.copy_context().run, request)  # with the caller's patience

    def _apply_through(self, last: int, report: ProgressCallback) -> None:
        meter = Meter(report, "Reading changes", last - self.catalog.position.number, "objects")
        while (first := self.catalog.position.number + 1) <= last:
            for slot in self.slots(first, last):
                self.apply(slot)
                meter.advance()
                if isinstance(slot.commit, RekeyCommit):
                    break  # the slots that were fetched ahead were opened with the earlier key

    def slots(self, first: int, last: int) -> Iterator[Slot]:
        """Yields commits in order. At one that was pruned or damaged, it loads a later checkpoint and ends early.

        It lets go of the state lock while it waits for each.
        """
        numbers = range(first, last + 1)
        reading = in_parallel(self._read, numbers, workers=4) if len(numbers) > 1 else map(self._read, numbers)
        for number in numbers:
            try:
                with self.state_lock.released():
                    slot = next(reading)
                if slot.commit is None:
                    raise _PrunedError(f"Commit {number} was pruned, and no later checkpoint can be read.")
            except IntegrityError:
                if self.load_checkpoint(number):
                    return
                raise
            yield slot

    def _read(self, number: int) -> Slot:
        return self.recent.get(number) or self.log.read(number)

    def apply(self, slot: Slot, *, own: bool = False) -> None:
        """Moves the catalog past one slot. `own` says that this device wrote it. The caller has the writers' turn."""
        commit = slot.commit
        self.witness.require_follows(slot, self.catalog.position)
        if isinstance(commit, IndexCommit) and commit.after_loss and not own:
            raise repaired_with_loss()
        if isinstance(commit, MovedCommit):
            self.rules.signpost = Signpost(self.store.location, commit.store)
            raise StoreMovedError(commit.store)
        if isinstance(commit, RekeyCommit):
            if commit.key_id not in self._key.ids:
                self.rules.announced_key = commit.key_id
                raise key_changed()
            self.use_keys(self._key.announced(commit.key_id, slot.number))
        writer = CatalogWriter(self._database)
        with self.state_lock:
            with self._database.transaction():
                writer.apply(slot.position, commit)
                if isinstance(commit, IndexCommit):
                    self.keywords.restart(slot.position)
                if isinstance(commit, WriterCommit) and commit.device_id == self.device_id and not own:
                    self.rules.note_made_writer(slot.number)
                self.witness.remember(slot)
            self.recent.keep(slot)
            self.bytes_applied += slot.size
            if isinstance(commit, IndexCommit):
                self.changes.announce(None)
            else:
                self.changes.announce(writer.touched, own=own)

    def use_keys(self, generations: Sequence[Generation]) -> None:
        """Takes up a new lineage of the keys, and has the home record it."""
        if tuple(generations) != self._key.generations:
            with self.state_lock:
                self._key.become(generations)
            self.on_key_change()

    def forget_everything(self) -> None:
        """Goes back to before the first commit, as if this device had just joined."""
        with self.turn, self.state_lock:
            with self._database.transaction():
                CatalogWriter(self._database).clear()
                self.keywords.restart(START)
                self.witness.forget()
            self.recent.clear()
            self.checkpoint_due = Mark()
            self.changes.announce(None)

    # Starting from a checkpoint

    def load_checkpoint(self, at_least: int) -> bool:
        """Loads the newest sound checkpoint of commit `at_least` or later. Returns False if there is none."""
        tried: set[str] = set()
        with self.turn, self.state_lock.released():
            while True:
                # Listed again after each failure: a prune elsewhere may have just replaced the one that was being read.
                candidates = [
                    each
                    for each in self.checkpoints.listing()
                    if each.number >= at_least and each.finished and each.name not in tried
                ]
                if not candidates:
                    return False
                tried.add(candidates[0].name)
                try:
                    if self._load(candidates[0]):
                        return True
                except RolledBackError:
                    raise
                except IntegrityError:
                    continue

    def _load(self, checkpoint: Checkpoint) -> bool:
        """Loads a checkpoint. Returns False if it belongs to another history than the log's, or than this device's."""
        slot = self.log.read_header(checkpoint.number)  # first, since it says if the checkpoint is of a newer format
        manifest = self.checkpoints.manifest(checkpoint.name)
        remembered = self.witness.remembered(checkpoint.number)
        if not all(same_commit(each.digest, manifest.position.digest) for each in (slot, remembered or slot)):
            return False
        # An earlier checkpoint gives only Σ. If the catalog went back, a sync would take later files for deleted.
        is_ahead = checkpoint.number > self.catalog.position.number
        crosses_loss = manifest.last_loss != self.catalog.last_loss or (is_ahead and slot.previous == UNKNOWN)
        if crosses_loss and self.catalog.position != START:
            raise repaired_with_loss()
        fetched = self.checkpoints.fetch(checkpoint.name, manifest)
        with self.state_lock:
            with self._database.transaction():
                self.checkpoints.load(fetched, with_catalog=is_ahead)
                self.witness.remember(remembered or slot._replace(digest=manifest.position.digest))
            if is_ahead:
                self.changes.announce(None)
        return True
