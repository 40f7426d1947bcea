"""This device's copy of the catalog, kept in step with the log."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from syncsearch.errors import IntegrityError, UnreachableError
from syncsearch.index.base import Position
from syncsearch.keys.master import MasterKey
from syncsearch.models import ProgressCallback
from syncsearch.progress import Meter, ignore_progress
from syncsearch.store.base import ObjectMissingError, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.vault.catalog import Catalog
from syncsearch.vault.catalog_writer import CatalogWriter
from syncsearch.vault.checkpoints import Checkpoint, Checkpoints
from syncsearch.vault.database import Database
from syncsearch.vault.header import read_header
from syncsearch.vault.keyword_state import KeywordState
from syncsearch.vault.listing import Listing
from syncsearch.vault.log import START, UNKNOWN, Log, Slot, same_commit
from syncsearch.vault.records import Commit, IndexCommit

_RECENT_BYTES = 4 * 1024 * 1024
_RECENT_COMMITS = 256
_FOLLOW_THE_STORE = "If the store was restored from a backup, run `syncsearch repair`: it keeps what this device holds."


class RolledBackError(IntegrityError):
    """The store's log is not a continuation of what this device, a checkpoint or the index has seen."""

    def __init__(self, cause: str, advice: str = _FOLLOW_THE_STORE) -> None:
        super().__init__(cause, advice)


def _repaired_with_loss() -> RolledBackError:
    # This device's catalog may include the lost commits, and must not drift apart from the others'.
    return RolledBackError("Another device repaired the store and had to go on without some commits.")


class Replica:
    """`lock` is held by whoever moves the catalog or Σ, or needs them to stand still."""

    def __init__(self, store: ObjectStore, key: MasterKey, database: Database) -> None:
        self.lock = threading.RLock()
        self.log = Log(store, key.sealer)
        self.catalog = Catalog(database)
        self.keywords = KeywordState(database)
        self.listing = Listing(database)
        self.checkpoints = Checkpoints(store, key.sealer, database)
        self.on_change: Callable[[], None] = lambda: None
        self.under_repair = False
        self._store = store
        self._database = database
        self._side_requests = ThreadPoolExecutor(3, thread_name_prefix="log")
        self._surveyed = False
        self._recent: dict[int, Slot] = {}
        self._touched: set[bytes] | None = None

    @property
    def seen(self) -> Position:
        """The newest commit that this device has ever seen."""
        rows = self._database.rows("SELECT number, digest FROM commits ORDER BY number DESC LIMIT 1")
        return Position(*rows[0]) if rows else START

    @property
    def recovering(self) -> bool:
        """Between forgetting a log that was rolled back and having saved what this device held."""
        return self._database.setting("recovering", bool, False)

    def remembered(self, number: int) -> Slot | None:
        rows = self._database.rows("SELECT * FROM commits WHERE number = ?", [number])
        return Slot(*rows[0]) if rows else None

    def take_touched(self) -> set[bytes] | None:
        """The paths that other devices changed since the last call. None: it could be any."""
        with self.lock:
            touched, self._touched = self._touched, set()
            return touched

    def has_news(self) -> bool:
        """One cheap request, for an idle daemon."""
        return self._touched != set() or self.log.exists(self.catalog.position.number + 1)

    def catch_up(self, report: ProgressCallback = ignore_progress, *, survey: bool = False) -> None:
        """The first call, and any with `survey`, also looks at the store's format and its checkpoints."""
        with self.lock:
            if self.recovering and not self.under_repair:
                raise IntegrityError("A repair of this vault was interrupted.", "Run `syncsearch repair` to finish it.")
            self._surveyed &= not survey
            submit = self._side_requests.submit
            format_check = None if self._surveyed else submit(read_header, self._store)
            listing = None if self._surveyed else submit(self.checkpoints.listing)
            if self.catalog.position == START:
                self.load_checkpoint(1)
            own_check = submit(self._require_in_log, self.seen)
            known = self.catalog.position.number
            last = max((number for number, _ in self.log.listing(known + 1)), default=known)
            if format_check:
                format_check.result()
            own_check.result()
            if last == 0:
                raise RolledBackError("The store's log is empty.")
            try:
                self._read_through(last, report)
            finally:
                # Last, so that repair starts from all that the log still holds.
                self._require_slots_under(listing.result() if listing else [], last)
            self._surveyed = True

    def slots(self, first: int, last: int) -> Iterator[Slot]:
        """Commits in order. At one that was pruned or damaged, this loads a later checkpoint and ends early."""
        numbers = range(first, last + 1)
        reading = in_parallel(self._read, numbers, workers=4) if len(numbers) > 1 else map(self._read, numbers)
        for number in numbers:
            try:
                slot = next(reading)
                if slot.commit is None:
                    raise IntegrityError(f"Commit {number} was pruned, and no later checkpoint can be read.")
            except IntegrityError:
                if self.load_checkpoint(number):
                    return
                raise
            yield slot

    def append(self, build: Callable[[], Commit | None]) -> Slot | None:
        """Commit what `build` makes of the catalog, building again after each lost race. The caller has caught up."""
        with self.lock:
            while commit := build():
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
        known = self.remembered(slot.number)
        follows = same_commit(slot.previous, self.catalog.position.digest)
        if not follows or (known and not same_commit(known.digest, slot.digest)):
            raise RolledBackError(f"Commit {slot.number} in the store does not follow the commits before it.")
        if isinstance(slot.commit, IndexCommit) and slot.commit.after_loss and not own:
            raise _repaired_with_loss()
        writer = CatalogWriter(self._database)
        with self._database.transaction():
            writer.apply(slot.position, slot.commit)
            if isinstance(slot.commit, IndexCommit):
                self.keywords.restart(slot.position)
            self._remember(slot)
        self._keep_recent(slot)
        self.listing.invalidate(writer.touched)
        if self._touched is not None and not own:
            self._touched |= writer.touched
        if isinstance(slot.commit, IndexCommit):
            self._touch_everything()
        if writer.touched:
            self.on_change()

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
            self._database.execute("DELETE FROM commits")
            self._recent.clear()
        self._touch_everything()

    def recent(self, number: int) -> Slot | None:
        return self._recent.get(number)

    def release_through(self, number: int) -> None:
        for kept in [kept for kept in self._recent if kept <= number]:
            del self._recent[kept]

    def close(self) -> None:
        self._side_requests.shutdown()

    def _touch_everything(self) -> None:
        self._touched = None
        self.listing.invalidate(None)

    def _read_through(self, last: int, report: ProgressCallback) -> None:
        meter = Meter(report, "Reading changes", last - self.catalog.position.number, "objects")
        while (first := self.catalog.position.number + 1) <= last:
            for slot in self.slots(first, last):
                self.apply(slot)
                meter.advance()

    def _load(self, checkpoint: Checkpoint) -> bool:
        # The slot first: it says if the checkpoint is of a newer format.
        slot = self.log.read_header(checkpoint.number)
        manifest, known = self.checkpoints.manifest(checkpoint.name), self.remembered(checkpoint.number)
        if not all(same_commit(each.digest, manifest.position.digest) for each in (slot, known or slot)):
            return False
        # The catalog never goes back: a sync would take the files of later commits for deleted.
        is_ahead = checkpoint.number > self.catalog.position.number
        descends = manifest.last_loss == self.catalog.last_loss and not (is_ahead and slot.previous == UNKNOWN)
        if not descends and self.catalog.position != START:
            raise _repaired_with_loss()
        with self._database.transaction():
            self.checkpoints.load(checkpoint.name, manifest, with_catalog=is_ahead)
            self._remember(known or slot._replace(digest=manifest.position.digest))
        if is_ahead:
            self._touch_everything()
            self.on_change()
        return True

    def _require_slots_under(self, checkpoints: list[Checkpoint], last: int) -> None:
        for number in {checkpoint.number for checkpoint in checkpoints if checkpoint.finished}:
            if number > last and not self.log.exists(number):
                raise RolledBackError(f"The store has a checkpoint of commit {number}, but not the commit.")

    def _require_in_log(self, position: Position) -> None:
        if position == START:
            return
        try:
            stored = self.log.read_header(position.number)
        except ObjectMissingError:
            raise RolledBackError(f"The store has lost commit {position.number}, which this device has seen.") from None
        if not same_commit(stored.digest, position.digest):
            raise RolledBackError(f"Commit {position.number} in the store is not the one that this device has seen.")

    def _remember(self, slot: Slot) -> None:
        self._database.execute("INSERT OR REPLACE INTO commits VALUES (?, ?, ?)", slot[:3])

    def _read(self, number: int) -> Slot:
        return self._recent.get(number) or self.log.read(number)

    def _keep_recent(self, slot: Slot) -> None:
        """Σ follows the catalog closely, and should not have to fetch the same commits again."""
        self._recent[slot.number] = slot
        while len(self._recent) > 1 and (
            len(self._recent) > _RECENT_COMMITS or sum(kept.size for kept in self._recent.values()) > _RECENT_BYTES
        ):
            del self._recent[next(iter(self._recent))]
