"""The entry to sync: what lasts from one pass to the next, and the calls that start a pass."""

import contextlib
import time
from collections.abc import Set
from pathlib import Path
from typing import Literal

from syncsearch.config.home import Config
from syncsearch.errors import SyncError, UsageError
from syncsearch.extract.pool import ExtractorPool
from syncsearch.models import Outcome, Progress, ProgressCallback
from syncsearch.models.holds import Hold, HoldAnswer, Waiting
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.disk.marker import Marker
from syncsearch.sync.guards.holds import Holds
from syncsearch.sync.hosts.evicted import EvictedFiles
from syncsearch.sync.hosts.registry import open_host
from syncsearch.sync.hosts.twins import device_name
from syncsearch.sync.ledger import FreshStart, Ledger
from syncsearch.sync.rounds import Answer
from syncsearch.sync.sync_pass import EVERYTHING, INDEX_FAULTS, Pass
from syncsearch.sync.transfers import Transfers
from syncsearch.vault.postings import COMMIT_PAIRS
from syncsearch.vault.vault import Vault

__all__ = ["EVERYTHING", "INDEX_FAULTS", "SERVING_COMMIT_PAIRS", "Consent", "Engine"]

# Smaller than a one-off sync's, since a search has to wait for the commit in hand.
SERVING_COMMIT_PAIRS = 25_000

Consent = Literal["hold", "allow", "restore"]  # no answer, or one HoldAnswer for every hold

_LAST_SYNCED = "last synced"
_LAST_SYNCED_PRECISION_SECONDS = 60
_STARTING_AFRESH = (
    "The folder or this device's state is not the one that was last synced, so every file is compared afresh."
    " Nothing is deleted or replaced."
)

_REPLACED_BY_COPY = "A copy has taken the folder's place. It may be incomplete, so any file that it lacks is held."


class Engine:
    """Keeps one folder and one vault alike. Only one thread at a time may prepare or run a pass."""

    def __init__(self, vault: Vault, config: Config, pool: ExtractorPool) -> None:
        self.vault = vault
        self.config = config
        self.pool = pool
        self.ledger = Ledger(vault.database)
        self.stored_holds = Holds(vault.database, self.ledger)
        self.transfers = Transfers(vault)
        host = open_host(config)
        self.evicted_files = EvictedFiles(host, vault, self.ledger) if host else None
        vault.device = device_name(config.device, host)
        self.marker = Marker(config)
        self.commit_pairs = COMMIT_PAIRS
        # Paths that no finished pass has covered yet. Nothing is known about the time before this process.
        self.pending_paths = set(EVERYTHING)
        self.changed_elsewhere = vault.changes.follow(with_own=False)
        # Whether the last pass synced its files, and raised only because the index could not follow.
        self.only_index_failed = False
        self._running: Pass | None = None

    @property
    def outstanding(self) -> set[str]:
        """The files that the pass in progress has yet to transfer. Any thread may ask."""
        running = self._running
        return running.outstanding() if running else set()

    def holds(self) -> list[Hold]:
        """Returns the holds that wait for an answer, oldest first. Any thread may ask."""
        with self.vault.snapshot():
            return [self.stored_holds.describe(hold) for hold in self.stored_holds.open()]

    def waiting(self) -> list[Waiting]:
        """Returns what the last pass left unsynced, and why. Any thread may ask."""
        return self.ledger.waiting()

    def last_synced(self) -> float | None:
        """Returns when a pass last came to its end, to within a minute, or None if none has."""
        return self.vault.database.setting(_LAST_SYNCED, float, 0.0) or None

    def has_news(self) -> bool:
        """Returns whether another device has changed anything. It takes at most one cheap request."""
        return bool(self.changed_elsewhere) or self.vault.has_news()

    def open_folder(self) -> Folder:
        folder = Folder(Path(self.config.folder), self.vault.key)
        folder.synced_stamp = lambda path: entry.stamp if (entry := self.ledger.entry(path)) else None
        return folder

    def ignore(self) -> Ignore:
        """Returns the patterns as they are now, the host's included."""
        host_patterns = self.evicted_files.host.patterns() if self.evicted_files else None
        return Ignore.of(Path(self.config.folder), host_patterns)

    def prepare(self, report: ProgressCallback) -> Folder:
        """Makes the catalog current and the ledger trustworthy, and returns the folder."""
        if not self.marker.matches(self.vault.database):
            self._doubt_ledger(report)
            self.marker.renew(self.vault.database)
            self.pending_paths |= EVERYTHING
        self.vault.refresh(report=report)
        self.ledger.settle_intent(self.vault.catalog)
        return self.open_folder()

    def require_folder(self) -> None:
        """Raises SyncError if the folder or its marker is gone."""
        self.marker.read(self.vault.database)

    def announce_change(self) -> None:
        """Renews the marker, so that no backup from before this moment passes for the folder that the ledger knows."""
        # Another sync client may be managing a one-way folder, and should not see a file change in it all day.
        if not self.config.one_way:
            self.marker.renew(self.vault.database)

    def sync(
        self, changed: Set[str], report: ProgressCallback, consent: Consent = "hold", unsettled: Set[str] = frozenset()
    ) -> Outcome:
        """Makes a pass over `changed`, what other devices changed, and what earlier passes left undone.

        The `unsettled` paths are still being written, and are left for a later pass.
        """
        return self._run(changed, report, _answer_to_all(consent), unsettled)

    def answer_hold(self, hold_id: int, answer: HoldAnswer, report: ProgressCallback) -> Outcome:
        """Makes a pass that sends one hold's changes or takes them back. Other holds stay as they are."""
        hold = next((each for each in self.stored_holds.open() if each.id == hold_id), None)
        if not hold:
            raise UsageError(
                f"No changes are held under the number {hold_id}.",
                "They may have been answered or undone. `syncsearch holds` lists what is held.",
            )
        return self._run({hold.directory}, report, Answer(HoldAnswer(answer), hold), frozenset())

    def preview(self, report: ProgressCallback, consent: Consent = "hold") -> Outcome:
        """Returns what the first round of a pass would do, by the catalog as it is.

        It changes neither the folder nor the vault. A hold that it finds is kept, so that it can be answered by its id.
        """
        return Pass(self, self.open_folder(), report, _answer_to_all(consent), frozenset()).preview()

    def _doubt_ledger(self, report: ProgressCallback) -> None:
        """Decides how far the ledger still describes a folder whose marker is not the one that was last written."""
        database = self.vault.database
        if not self.marker.has_newest_token(database):
            if self.ledger.count_files():
                report(Progress("Scanning", notice=_STARTING_AFRESH))
            self.ledger.clear(FreshStart.JOINED if self.marker.is_unused(database) else FreshStart.MISMATCH)
        elif self.marker.is_in_copied_directory(database) and self.ledger.fresh_start is FreshStart.NONE:
            report(Progress("Scanning", notice=_REPLACED_BY_COPY))
            self.ledger.set_fresh_start(FreshStart.COPIED)

    def _run(self, changed: Set[str], report: ProgressCallback, answer: Answer | None, unsettled: Set[str]) -> Outcome:
        self.pending_paths |= changed
        self.only_index_failed = False
        folder = self.prepare(report)
        self.ledger.note_first_pass(self.vault.catalog.position.number)
        self.marker.complete(self.vault.database)
        if self.evicted_files:
            self.evicted_files.reconcile(folder, self.pending_paths)
        current = self._running = Pass(self, folder, report, answer, unsettled)
        try:
            current.run()
        except OSError as error:
            raise SyncError(f"The folder cannot be written: {error.strerror}.", "Check its disk.") from None
        finally:
            self._running = None
        self.pending_paths = set()
        self._note_end_of_pass()
        try:
            return current.outcome()
        except INDEX_FAULTS:
            self.only_index_failed = True
            raise

    def _note_end_of_pass(self) -> None:
        now = time.time()
        if abs(now - (self.last_synced() or 0)) >= _LAST_SYNCED_PRECISION_SECONDS:
            with contextlib.suppress(SyncError):  # The disk may be full, and the pass has succeeded all the same.
                self.vault.database.set_setting(_LAST_SYNCED, now)


def _answer_to_all(consent: Consent) -> Answer | None:
    return None if consent == "hold" else Answer(HoldAnswer(consent))
