"""This device's copy of the catalog, kept in step with the log."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UnreachableError, UsageError
from syncsearch.keys.master import Generation, MasterKey
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.store import is_directory
from syncsearch.store.base import ObjectMissingError, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.vault.header import read_header
from syncsearch.vault.history.changes import Changes
from syncsearch.vault.history.checkpoints import Checkpoint, Checkpoints
from syncsearch.vault.history.forks import require_no_fork
from syncsearch.vault.history.key_changes import as_the_log_has_it, key_changed, require_known_key
from syncsearch.vault.history.own_store import OwnStore, not_here_yet
from syncsearch.vault.history.recent import RecentSlots
from syncsearch.vault.history.slots import START, UNKNOWN, Log, Slot, same_commit
from syncsearch.vault.history.witness import RolledBackError, Witness, repaired_with_loss
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import Commit, IndexCommit, MovedCommit, RekeyCommit, WriterCommit
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.catalog_writer import CatalogWriter
from syncsearch.vault.state.database import Database
from syncsearch.vault.state.keyword_state import KeywordState


class StoreMovedError(UsageError):
    kind = ErrorKind.STORE_MOVED

    def __init__(self, address: str) -> None:
        super().__init__(
            f"This vault's store has moved to {address}.",
            "Run `syncsearch configure --store S`, with the address that it has from this device.",
        )
        self.address = address


class _PrunedError(IntegrityError):
    """A stub, with no checkpoint to stand in for it."""


class Mark(NamedTuple):
    """A point in the log, which is reached by either measure."""

    number: int = 0
    bytes_applied: int = 0


class Replica:
    """`lock` is held by whoever moves the catalog or Σ, or needs them to stand still."""

    def __init__(self, store: ObjectStore, key: MasterKey, database: Database) -> None:
        self.lock = threading.RLock()
        self.catalog = Catalog(database)
        self.store = OwnStore(store, key, self.catalog.named_packs)
        self.log = Log(self.store, key, lambda: self.catalog.format)
        self.keywords = KeywordState(database)
        self.checkpoints = Checkpoints(self.store, key, database)
        self.witness = Witness(self.log, database)
        self.recent = RecentSlots()
        self.changes = Changes()
        self.bytes_applied = 0  # by this process
        self.checkpoint_due = Mark()  # at the earliest, so that not every commit costs two listings
        self.under_repair = False
        self.device_id = ""
        self.store.require_permission = self._require_permission
        self.on_key_change: Callable[[], None] = lambda: None
        self.follow_move: Callable[[str], bool] = lambda address: False
        self._key = key
        self._database = database
        self._side_requests = ThreadPoolExecutor(3, thread_name_prefix="log")
        self._surveyed = False
        if database.setting("past kept to", int, 0) != self.catalog.position.number:
            with database.transaction():
                writer = CatalogWriter(database)
                writer.doubt_the_past()
                writer.move_to(self.catalog.position)

    @property
    def recovering(self) -> bool:
        """Between forgetting a log that was rolled back and having saved what this device held."""
        return self._database.setting("recovering", bool, False)

    @recovering.setter
    def recovering(self, value: bool) -> None:
        self._database.set_setting("recovering", value)

    @property
    def may_write(self) -> bool:
        return self.catalog.writer.device_id in ("", self.device_id)

    @property
    def expects_late_objects(self) -> bool:
        """Another program brings what the one writer stores, in any order. A new writer waits for all of it first."""
        return self.store.may_arrive_late or not self.may_write or self._was_just_made_writer()

    def has_news(self) -> bool:
        return self.log.exists(self.catalog.position.number + 1)

    def catch_up(self, report: ProgressCallback = ignore_progress, *, survey: bool = False) -> None:
        """The first call, and any with `survey`, also looks at the store's format and its checkpoints."""
        with self.lock:
            if self.recovering and not self.under_repair:
                raise IntegrityError("A repair of this vault was interrupted.", "Run `syncsearch repair` to finish it.")
            if survey:
                self._surveyed, self.checkpoint_due = False, Mark()
            try:
                self._catch_up(report)
            except StoreMovedError as moved:
                if not self.follow_move(moved.address):
                    raise
                self.catch_up(report, survey=True)
            except IntegrityError as error:
                self.store.require_own()
                require_known_key(self.store, self._key)
                if not (isinstance(error, ObjectMissingError | _PrunedError) and self.expects_late_objects):
                    raise
                if self.catalog.position == START or self.store.may_arrive_late:
                    raise not_here_yet("Some of the log") from None

    def slots(self, first: int, last: int) -> Iterator[Slot]:
        """Commits in order. At one that was pruned or damaged, this loads a later checkpoint and ends early."""
        numbers = range(first, last + 1)
        reading = in_parallel(self._read, numbers, workers=4) if len(numbers) > 1 else map(self._read, numbers)
        for number in numbers:
            try:
                slot = next(reading)
                if slot.commit is None:
                    raise _PrunedError(f"Commit {number} was pruned, and no later checkpoint can be read.")
            except IntegrityError:
                if self.load_checkpoint(number):
                    return
                raise
            yield slot

    def append(self, build: Callable[[], Commit | None]) -> Slot | None:
        """Commit what `build` makes of the catalog, building again after each lost race. The caller has caught up."""
        with self.lock:
            while commit := build():
                if self._key.is_pending and not isinstance(commit, RekeyCommit):
                    advice = "Run `syncsearch sync` to finish it."
                    raise LockedError(
                        "A change of this vault's key was interrupted.", advice, kind=ErrorKind.REKEY_UNFINISHED
                    )
                if self._was_just_made_writer() and not self.catalog.named_packs() <= list_packs(self.store).keys():
                    raise not_here_yet("Some of what the writer before this one stored")
                after = self.catalog.position
                if slot := self.log.append(after, commit):
                    self.apply(slot, own=True)
                    return slot
                self.catch_up()
                if self.catalog.position == after:
                    raise UnreachableError(
                        f"The store holds commit {after.number + 1}, but leaves it out of its listing.",
                        "Try again in a moment.",
                    )
            return None

    def apply(self, slot: Slot, *, own: bool = False) -> None:
        self.witness.require_follows(slot, self.catalog.position)
        if isinstance(slot.commit, IndexCommit) and slot.commit.after_loss and not own:
            raise repaired_with_loss()
        if isinstance(slot.commit, MovedCommit):
            raise StoreMovedError(slot.commit.store)
        if isinstance(slot.commit, RekeyCommit):
            if slot.commit.key_id not in self._key.ids:
                raise key_changed()
            self.use_keys(self._key.announced(slot.commit.key_id, slot.number))
        writer = CatalogWriter(self._database)
        with self._database.transaction():
            writer.apply(slot.position, slot.commit)
            if isinstance(slot.commit, IndexCommit):
                self.keywords.restart(slot.position)
            if isinstance(slot.commit, WriterCommit) and slot.commit.device_id == self.device_id and not own:
                self._database.set_setting("made writer at", slot.number)
            self.witness.remember(slot)
        self.recent.keep(slot)
        self.bytes_applied += slot.size
        if isinstance(slot.commit, IndexCommit):
            self.changes.announce(None)
        else:
            self.changes.announce(writer.touched, own=own)

    def load_checkpoint(self, at_least: int) -> bool:
        """Go on from the newest sound checkpoint, if there is one that late."""
        tried: set[str] = set()
        # Listed again after each failure: a prune elsewhere may have just replaced the one that was being read.
        while checkpoint := next(
            (
                each
                for each in self.checkpoints.listing()
                if each.number >= at_least and each.finished and each.name not in tried
            ),
            None,
        ):
            tried.add(checkpoint.name)
            try:
                if self._load(checkpoint):
                    return True
            except RolledBackError:
                raise
            except IntegrityError:
                continue
        return False

    def forget_everything(self) -> None:
        """Go back to before the first commit, as if this device had just joined."""
        with self.lock, self._database.transaction():
            CatalogWriter(self._database).clear()
            self.keywords.restart(START)
            self.witness.forget()
            self.recent.clear()
            self.checkpoint_due = Mark()
        self.changes.announce(None)

    def use_keys(self, generations: Sequence[Generation]) -> None:
        if tuple(generations) != self._key.generations:
            self._key.become(generations)
            self.on_key_change()

    def close(self) -> None:
        self._side_requests.shutdown()

    def _require_permission(self) -> None:
        if not self.may_write:
            raise UsageError(
                f"Only {self.catalog.writer.device} may change this vault, since another program syncs its store.",
                "Do that there, or have it hand the writing over to this device.",
                kind=ErrorKind.READ_ONLY,
            )

    def _was_just_made_writer(self) -> bool:
        return self._database.setting("made writer at", int, -1) == self.catalog.position.number

    def _catch_up(self, report: ProgressCallback) -> None:
        if self._key.is_pending and not (settled := MasterKey.of(as_the_log_has_it(self.store, self._key))).is_pending:
            self.use_keys(settled.generations)
        submit = self._side_requests.submit
        format_check = None if self._surveyed else submit(read_header, self.store)
        listing = None if self._surveyed else submit(self.checkpoints.listing)
        if self.catalog.position == START:
            self.load_checkpoint(1)
        own_check = submit(self.witness.require_in_log, self.witness.newest)
        known = self.catalog.position.number
        listed = [number for number, _ in self.log.listing(max(known, 1))]
        last = max([known, *listed])
        if format_check:
            format_check.result()
        own_check.result()
        if not listed or is_directory(self.store.location):
            self.witness.require_in_log(self.witness.newest)  # the disk may have gone or been swapped since that check
        if last == 0:
            if self.expects_late_objects:
                raise not_here_yet("The log")
            raise RolledBackError("The store's log is empty.")
        require_no_fork(self.store.location, self.log, known if self._surveyed else 1)
        try:
            self._read_through(last, report)
        finally:
            # Last, so that repair starts from all that the log still holds.
            self.witness.require_slots_under(
                listing.result() if listing and not self.expects_late_objects else [], last
            )
        self._surveyed = self.store.was_recognised = True

    def _read_through(self, last: int, report: ProgressCallback) -> None:
        meter = Meter(report, "Reading changes", last - self.catalog.position.number, "objects")
        while (first := self.catalog.position.number + 1) <= last:
            for slot in self.slots(first, last):
                self.apply(slot)
                meter.advance()
                if isinstance(slot.commit, RekeyCommit):
                    break  # what was read ahead was tried with the key before

    def _load(self, checkpoint: Checkpoint) -> bool:
        # The slot first: it says if the checkpoint is of a newer format.
        slot = self.log.read_header(checkpoint.number)
        manifest, known = self.checkpoints.manifest(checkpoint.name), self.witness.remembered(checkpoint.number)
        if not all(same_commit(each.digest, manifest.position.digest) for each in (slot, known or slot)):
            return False
        # The catalog never goes back: a sync would take the files of later commits for deleted.
        is_ahead = checkpoint.number > self.catalog.position.number
        descends = manifest.last_loss == self.catalog.last_loss and not (is_ahead and slot.previous == UNKNOWN)
        if not descends and self.catalog.position != START:
            raise repaired_with_loss()
        with self._database.transaction():
            self.checkpoints.load(checkpoint.name, manifest, with_catalog=is_ahead)
            self.witness.remember(known or slot._replace(digest=manifest.position.digest))
        if is_ahead:
            self.changes.announce(None)
        return True

    def _read(self, number: int) -> Slot:
        return self.recent.get(number) or self.log.read(number)
