"""Mending a vault: the log first, then the files, then the index. Each step can be run again after a crash."""

import contextlib
from typing import NamedTuple

import msgspec

from syncsearch.errors import IntegrityError, SyncSearchError
from syncsearch.models import Checkup, Problem, ProgressCallback
from syncsearch.sse.messages import Scheme
from syncsearch.store.base import ObjectMissingError
from syncsearch.text.pool import ExtractorPool
from syncsearch.vault import recovery, salvage
from syncsearch.vault.checkpointing import COPIES, checkpoint_if_due, write_checkpoints
from syncsearch.vault.header import HEADER, encode_header
from syncsearch.vault.log import START, UNKNOWN, Slot, same_commit
from syncsearch.vault.mending import LocalCopies, mend_chunks, mend_texts
from syncsearch.vault.rebuild import bring_index_up_to_date, index_commit, start_index
from syncsearch.vault.records import IndexCommit
from syncsearch.vault.replica import RolledBackError
from syncsearch.vault.updates import update_commit
from syncsearch.vault.vault import Vault
from syncsearch.vault.verify import Findings, examine_index, examine_packs, examine_store


class Request(NamedTuple):
    """None keeps what the vault has."""

    location: str | None = None
    scheme: Scheme | None = None
    token: str | None = None
    ca_pem: str | None = None
    read_data: bool = False
    accept_loss: bool = False


class Repair:
    def __init__(
        self, vault: Vault, request: Request, local_copies: LocalCopies, pool: ExtractorPool, report: ProgressCallback
    ) -> None:
        self._vault = vault
        self._request = request
        self._local_copies = local_copies
        self._pool = pool
        self._report = report
        self._notes: list[str] = []
        self._lost: list[Problem] = []
        self._index_is_new = False

    def run(self, mended_before: list[str]) -> Checkup:
        vault, self._notes = self._vault, list(mended_before)
        with vault.replica.lock:
            vault.replica.under_repair = True
            try:
                self._reach_the_end_of_the_log()
            finally:
                vault.replica.under_repair = False
        findings = examine_store(vault, self._request.read_data, self._report)
        examine_index(vault, findings, tolerate_unreachable=True)
        moving = not self._index_is_new and self._next_index_differs()
        resuming = vault.catalog.count_awaiting_index() > 0 or bool(self._replaced_indexes())
        # Asked to repair with no fault in sight: the damage is where only a full read or a search would find it.
        in_the_dark = not (findings.problems() or moving or resuming or self._notes)
        if in_the_dark and not self._request.read_data:
            examine_packs(vault, findings, True, self._report)
        self._mend_files(findings)
        # Keywords that cannot be read cannot be deleted, so the new index comes before the new text records.
        if findings.index or moving or findings.damaged_texts() or in_the_dark:
            self._start_index()
        self._mend_texts(findings)
        self._fill_index()
        self._mend_log(findings)
        self._drop_old_indexes()
        remaining = Findings(wrapped_key=findings.wrapped_key)
        examine_packs(vault, remaining, False, self._report)
        return Checkup(self._notes, self._lost + remaining.problems())

    def _reach_the_end_of_the_log(self) -> None:
        vault = self._vault
        if not vault.replica.recovering:
            with contextlib.suppress(IntegrityError):
                vault.replica.catch_up(self._report, survey=True)
                return
            self._restore_own_slot()
            try:
                vault.replica.catch_up(self._report)
                return
            except IntegrityError as error:
                if not (isinstance(error, RolledBackError) or self._request.accept_loss):
                    raise recovery.unreadable(error) from None
        self._recover()

    def _restore_own_slot(self) -> None:
        """The newest commit that this device has seen is damaged or gone, but the log was not cut short before it."""
        log, seen = self._vault.replica.log, self._vault.replica.seen
        if seen == START or not (slot := self._vault.replica.remembered(seen.number)):
            return
        try:
            stored = log.read_header(seen.number)
        except IntegrityError as error:
            if not isinstance(error, ObjectMissingError) or any(log.listing(seen.number + 1)):
                log.write_stub(slot)
            return
        # A commit from an abandoned log, which does not follow the slot before it as this device's does.
        with contextlib.suppress(IntegrityError):
            before = log.read_header(seen.number - 1).digest
            if before == slot.previous and not same_commit(before, stored.previous):
                log.write_stub(slot)

    def _recover(self) -> None:
        vault = self._vault
        self._remember_old_index()
        recovery.begin(vault)
        recovery.cover_checkpoints(vault)
        if skipped := recovery.replay(vault, self._request.accept_loss):
            self._notes.append(f"Went on without {skipped:,} commits that cannot be read.")
        has_gap = recovery.log_has_gap(vault)
        # The lost commits may have revealed states that Σ now takes for secret, so no token may use them again.
        self._start_index(after_loss=has_gap)
        if has_gap:
            write_checkpoints(vault, COPIES, read_back=True)  # the only way across the gap for other devices
        saved, self._lost = salvage.put_back(vault)
        recovery.finish(vault)
        self._notes.append(f"Followed the store as it is now, and put back {saved:,} of the files that it had lost.")

    def _mend_files(self, findings: Findings) -> None:
        if findings.header:
            self._vault.store.replace(HEADER, encode_header(self._vault.key.vault_id))
            self._notes.append("Wrote the store's header again.")
        if chunks := mend_chunks(self._vault, findings, self._local_copies):
            self._notes.append(f"Uploaded {chunks:,} damaged chunks again from this device's copies.")

    def _mend_texts(self, findings: Findings) -> bool:
        if texts := mend_texts(self._vault, findings, self._pool):
            self._notes.append(f"Read the text of {texts:,} files again.")
        return texts > 0

    def _fill_index(self) -> None:
        try:
            bring_index_up_to_date(self._vault, self._report)
        except IntegrityError:
            # Text records are only read here unless the data was, so this is where damage to them shows.
            damaged = Findings()
            examine_packs(self._vault, damaged, False, self._report, read_texts=True)
            if not self._mend_texts(damaged):
                raise
            bring_index_up_to_date(self._vault, self._report)
        if self._index_is_new:
            self._notes.append(f"Rebuilt the index from the text of {self._vault.catalog.totals()[0]:,} files.")

    def _mend_log(self, findings: Findings) -> None:
        replica = self._vault.replica
        if not findings.log_needs_mending:
            checkpoint_if_due(self._vault)
            return
        # A checkpoint is found through its slot, so it needs one that is sound.
        if self._vault.catalog.position.number in findings.slots:
            replica.append(lambda: update_commit(self._vault, []))
        write_checkpoints(self._vault, COPIES, read_back=True)
        for checkpoint in findings.checkpoints:
            replica.checkpoints.delete(checkpoint)
        for number in findings.slots:
            replica.log.write_stub(replica.remembered(number) or Slot(number, UNKNOWN, UNKNOWN))
        self._notes.append("Mended the log with new checkpoints.")

    def _current_index(self) -> IndexCommit | None:
        try:
            return self._vault.catalog.index.commit
        except IntegrityError:
            return next(iter(self._old_indexes()), None)

    def _next_index(self, after_loss: bool = False) -> IndexCommit:
        request, current = self._request, self._current_index() or index_commit("fastio", "", "", "")
        location = current.location if request.location is None else request.location
        # One server's token is never shown to another.
        token, ca_pem = (current.token, current.ca_pem) if location == current.location else ("", "")
        if not location.startswith("http"):
            request = request._replace(token=None, ca_pem=None)
        scheme = request.scheme or current.scheme
        return index_commit(scheme, location, request.token or token, request.ca_pem or ca_pem, after_loss=after_loss)

    def _next_index_differs(self) -> bool:
        current = self._vault.catalog.index.commit
        return msgspec.structs.replace(self._next_index(current.after_loss), index_id=current.index_id) != current

    def _start_index(self, after_loss: bool = False) -> None:
        self._remember_old_index()
        start_index(self._vault, self._next_index(after_loss))
        self._index_is_new = True

    def _old_indexes(self) -> list[IndexCommit]:
        return self._vault.database.setting("old indexes", list[IndexCommit], [])

    def _remember_old_index(self) -> None:
        current, known = self._current_index(), self._old_indexes()
        if current and current not in known:
            self._vault.database.set_setting("old indexes", [current, *known])

    def _replaced_indexes(self) -> list[IndexCommit]:
        return [old for old in self._old_indexes() if old.index_id != self._vault.catalog.index.commit.index_id]

    def _drop_old_indexes(self) -> None:
        for old in self._replaced_indexes():
            try:
                with contextlib.closing(self._vault.indexer.connect(old, False)) as index:
                    index.drop()
            except SyncSearchError as error:
                self._notes.append(f"The old index was not removed: {error.cause}")
        self._vault.database.set_setting("old indexes", [])
