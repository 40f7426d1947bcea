"""Mending a vault: the log first, then the files, then the index. Each step can be run again after a crash."""

from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError
from syncsearch.models import Checkup, Problem, ProblemKind, ProgressCallback
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.header import write_header
from syncsearch.upkeep.rekey import announce_key, is_unfinished
from syncsearch.upkeep.repair import log
from syncsearch.upkeep.repair.files import mend_chunks, mend_texts, read_mended_files
from syncsearch.upkeep.repair.index import IndexReplacement
from syncsearch.upkeep.repair.journal import Journal
from syncsearch.upkeep.repair.lost_history import put_back_history
from syncsearch.upkeep.repair.lost_versions import LostVersions, stray_versions
from syncsearch.upkeep.repair.request import Request
from syncsearch.upkeep.set_aside import set_aside
from syncsearch.upkeep.verify import examine_index, examine_packs, examine_store, verify
from syncsearch.vault.header import HEADER, encode_header
from syncsearch.vault.history.retention import COPIES, checkpoint_if_due, write_checkpoints
from syncsearch.vault.history.witness import RolledBackError
from syncsearch.vault.indexing.filling import bring_index_up_to_date


class Diagnosis(NamedTuple):
    damage: Findings
    needs_new_index: bool


class Repair:
    def __init__(self, engine: Engine, request: Request, report: ProgressCallback) -> None:
        self._engine = engine
        self._vault = engine.vault
        self._request = request
        self._report = report
        self._index = IndexReplacement(engine.vault, request)
        self._notes: list[str] = []
        self._lost: list[Problem] = []

    def run(self, mended_before: list[str]) -> Checkup:
        self._notes += mended_before
        if not self._vault.replica.may_write:
            return self._read_afresh()
        self._refill_if_asked()
        self._follow_the_log()
        found = self._diagnose()
        self._mend_header(found)
        self._mend_chunks(found)
        # Keywords that cannot be read cannot be deleted, so the new index comes before the new text records.
        self._start_new_index(found)
        self._mend_texts(found.damage)
        self._fill_index()
        self._put_back_history()
        self._mend_log(found)
        self._drop_old_indexes()
        return Checkup(self._notes, self._lost + self._what_remains(found))

    def _read_afresh(self) -> Checkup:
        """A device that may not write can mend only itself. What the log has lost stays in its folder."""
        vault = self._vault
        with vault.replica.lock:
            try:
                vault.replica.catch_up(self._report, survey=True)
            except RolledBackError:
                vault.close_indexes()
                self._engine.ledger.clear()
                vault.replica.forget_everything()
                vault.replica.store.may_arrive_late = True
                vault.replica.catch_up(self._report)
                vault.replica.store.may_arrive_late = False
            vault.private_indexer.discard()
            vault.suspects.add_index(b"")
        bring_index_up_to_date(vault, self._report)
        note = f"Built this device's index again. Only {vault.catalog.writer.device} can mend the store."
        return Checkup([*self._notes, note], verify(vault, self._request.read_data, False, self._report).problems())

    def _refill_if_asked(self) -> None:
        store = self._vault.store
        try:
            store.require_own()
        except UnreachableError as error:
            if not (self._request.refill and error.kind == ErrorKind.STORE_EMPTY):
                raise
            store.unguarded.create(HEADER, encode_header(self._vault.key.vault_id, self._vault.catalog.format))

    def _follow_the_log(self) -> None:
        replica = self._vault.replica
        with replica.lock:
            replica.under_repair = True
            try:
                if not log.reach_its_end(self._vault, self._request.accept_loss, self._report):
                    self._follow_a_shorter_log()
            finally:
                replica.under_repair = False

    def _follow_a_shorter_log(self) -> None:
        vault, journal = self._vault, Journal(self._vault.database)
        self._index.remember_current()
        log.forget(vault)
        log.gather_conflict_copies(vault)
        log.cover_checkpoints(vault)
        if skipped := log.replay(vault, self._request.accept_loss):
            self._notes.append(f"Went on without {skipped:,} commits that cannot be read.")
        if vault.key.is_pending:
            announce_key(vault)
        # The lost commits may have revealed states that Σ now takes for secret, so no token may use them again.
        self._index.start(after_loss=journal.log_has_gap)
        if journal.log_has_gap:
            write_checkpoints(vault, COPIES)  # the only way across the gap for other devices
        self._put_back_files(journal)

    def _put_back_files(self, journal: Journal) -> None:
        # Across a gap, a slot that agrees says nothing of those before it.
        fork = journal.fork._replace(agreed=0) if self._vault.catalog.last_loss else journal.fork
        own = LostVersions(self._engine, journal.versions(), fork)
        saved, gone = own.put_back()
        strays = stray_versions(self._engine, journal.versions(stray=True))
        also_saved, also_gone = strays.put_back()
        history = own.lost_history() + strays.lost_history()
        with self._vault.database.transaction():
            own.protect_local_copies()
            journal.clear_versions()
            journal.set_aside(history, stray=True)
            log.resume(self._vault)
        reason = "Its newest version is no longer in the store, and there is no copy here."
        self._lost = [
            Problem(paths.from_bytes(version.path), reason, ProblemKind.DAMAGED) for version in gone + also_gone
        ]
        self._notes.append(
            f"Followed the store as it is now, and put back {saved + also_saved:,} of the files that it had lost."
        )

    def _put_back_history(self) -> None:
        journal = Journal(self._vault.database)
        if lost := journal.versions(stray=True):
            gone = put_back_history(self._vault, lost)
            journal.clear_versions()
            self._notes.append(f"Put back {len(lost) - len(gone):,} of {len(lost):,} lost earlier versions.")
            for version in gone:
                stored = f"{as_datetime(version.stored_at * 10**9):%Y-%m-%d %H:%M} UTC"
                self._notes.append(f"The version of {paths.from_bytes(version.path)} from {stored} is gone.")

    def _diagnose(self) -> Diagnosis:
        damage = examine_store(self._vault, self._request.read_data, self._report)
        examine_index(self._vault, damage, tolerate_unreachable=True)
        moving = self._index.is_asked_for()
        # Asked to repair with no fault in sight: the damage is where only a full read or a search would find it.
        in_the_dark = not (damage.problems() or moving or self._index.is_unfinished() or self._notes)
        if in_the_dark and not self._request.read_data:
            examine_packs(self._vault, damage, True, self._report)
        return Diagnosis(damage, bool(damage.index or moving or damage.damaged_texts() or in_the_dark))

    def _mend_header(self, found: Diagnosis) -> None:
        if found.damage.header:
            set_aside(self._vault.store, [HEADER])
            write_header(self._vault)
            self._notes.append("Wrote the store's header again.")

    def _mend_chunks(self, found: Diagnosis) -> None:
        if chunks := mend_chunks(self._vault, found.damage, self._engine.open_folder().chunks):
            self._notes.append(f"Uploaded {chunks:,} damaged chunks again from this device's copies.")

    def _start_new_index(self, found: Diagnosis) -> None:
        vault = self._vault
        # Only a change for all devices takes a commit. What is wrong with a private index concerns this one alone.
        if vault.catalog.has_private_indexes and not (self._index.is_asked_for() or found.damage.damaged_texts()):
            if found.needs_new_index:
                with vault.replica.lock:
                    vault.private_indexer.discard()
                vault.suspects.add_index(b"")
                self._notes.append("Built this device's index again.")
        elif found.needs_new_index:
            self._index.start()

    def _mend_texts(self, damage: Findings) -> bool:
        if texts := mend_texts(self._vault, damage, self._engine.pool) + read_mended_files(
            self._vault, self._engine.pool
        ):
            self._notes.append(f"Read the text of {texts:,} files again.")
        return texts > 0

    def _fill_index(self) -> None:
        try:
            bring_index_up_to_date(self._vault, self._report)
        except IntegrityError:
            # Text records are only read here unless the data was, so this is where damage to them shows.
            damage = Findings()
            examine_packs(self._vault, damage, False, self._report, read_texts=True)
            if not self._mend_texts(damage):
                raise
            bring_index_up_to_date(self._vault, self._report)
        if self._index.started:
            self._notes.append(f"Rebuilt the index from the text of {self._vault.catalog.totals()[0]:,} files.")

    def _mend_log(self, found: Diagnosis) -> None:
        if found.damage.log_needs_mending:
            log.mend(self._vault, found.damage)
            self._notes.append("Mended the log with new checkpoints.")
        else:
            checkpoint_if_due(self._vault)

    def _drop_old_indexes(self) -> None:
        self._notes += self._index.drop_replaced()

    def _what_remains(self, found: Diagnosis) -> list[Problem]:
        # The rest of a rekey comes next, and writes the wrapped key.
        remaining = Findings(wrapped_key=found.damage.wrapped_key and not is_unfinished(self._vault))
        examine_packs(self._vault, remaining, False, self._report)
        return remaining.problems()
