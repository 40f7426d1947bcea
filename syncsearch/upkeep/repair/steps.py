"""Mending a vault: the log first, then the files, then the index. Each step can be run again after a crash.

Most damage is local. A chunk is uploaded again from the folder, a text record is extracted again, an index is built
again, and checkpoints stand in for a damaged slot. The hard case is a log that has lost commits, as when the store is
put back from a backup. Repair never writes the lost commits again, because other devices may have used their slots
since. It follows the log as it is, and commits on top of it what this device knows and the log does not.

For example, a laptop has seen commits 1 to 9. Commit 8 edited `plan.txt`, and commit 9 added `photo.jpg`. The store is
put back to commit 7, and a desktop, which had seen no more than that, writes its own edit of `plan.txt` as commit 8.
On the laptop, repair then goes like this:

1. It finds the fork: the two logs agree up to commit 7. It copies its catalog into the journal, forgets the log, and
   reads it afresh, up to the desktop's commit 8.
2. It starts a new index, since the lost commits may have shown the old one states that Σ now takes for secret.
3. It commits `photo.jpg` again if the store still has its pack. If not, it makes the ledger forget the file, so that
   the next sync uploads it and does not take it for deleted.
4. Its own `plan.txt` was made without knowledge of the desktop's, so it replaces nothing, and becomes a conflict copy.
5. It marks the time from commit 7 until now as one whose history is incomplete, and adds the earlier versions that
   were lost to the history.

Every other device that had seen the lost commits does the same in its own repair, and adds only what is still missing.
"""

from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError, UsageError
from syncsearch.models import Checkup, Problem, ProblemKind, ProgressCallback
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.header import write_header
from syncsearch.upkeep.rekey import announce_key
from syncsearch.upkeep.repair import follower, log
from syncsearch.upkeep.repair.files import mend_chunks, mend_texts, read_mended_files
from syncsearch.upkeep.repair.index import IndexChoice, IndexReplacement
from syncsearch.upkeep.repair.journal import Journal
from syncsearch.upkeep.repair.lost_history import mark_lost_period, put_back_history
from syncsearch.upkeep.repair.lost_versions import LostVersions
from syncsearch.upkeep.repair.request import RepairOptions
from syncsearch.upkeep.set_aside import set_aside
from syncsearch.upkeep.verify import examine_index, examine_packs, examine_store, verify
from syncsearch.vault.header import HEADER, encode_header
from syncsearch.vault.history.marks import last_erase
from syncsearch.vault.history.retention import COPIES, checkpoint_if_due, drop_checkpoints_before, write_checkpoints
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.records import Version


class _Diagnosis(NamedTuple):
    damage: Findings
    needs_new_index: bool


class Repair:
    """One run of repair. `notes` are what the caller has mended already."""

    def __init__(self, engine: Engine, options: RepairOptions, report: ProgressCallback, notes: list[str]) -> None:
        self._engine = engine
        self._vault = engine.vault
        self._options = options
        self._report = report
        self._journal = Journal(engine.vault.database)
        self._index = IndexReplacement(
            engine.vault, IndexChoice(options.location, options.scheme, options.token, options.ca_pem)
        )
        self._notes = list(notes)
        self._lost_files: list[Problem] = []

    def run(self) -> Checkup:
        """Returns what was mended, and the damage to files that remains."""
        vault = self._vault
        # Who may write is for the store's log to say, and that may differ from the one that this device has seen.
        if vault.follows_only or (follower.is_waiting_for_log(vault) and not self._options.accept_loss):
            with vault.repairing():
                follower.read_log(vault, self._report)
        if not vault.follows_only:
            try:
                return self._mend_the_vault()
            except UsageError as error:
                if error.kind != ErrorKind.READ_ONLY:
                    raise
            with vault.repairing():
                follower.read_log(vault, self._report)
        return self._mend_this_device()

    def _mend_the_vault(self) -> Checkup:
        self._refill_if_asked()
        self._follow_the_log()
        diagnosis = self._diagnose()
        self._mend_header(diagnosis.damage)
        self._mend_chunks(diagnosis.damage)
        # Keywords that cannot be read cannot be deleted, so the new index comes before the new text records.
        if diagnosis.needs_new_index:
            self._start_new_index(diagnosis.damage)
        self._mend_texts(diagnosis.damage)
        self._fill_index()
        self._put_back_history()
        self._mend_log(diagnosis.damage)
        self._drop_old_indexes()
        remaining = Findings()
        examine_packs(self._vault, remaining, self._report)
        return Checkup(self._notes, self._lost_files + remaining.problems())

    def _mend_this_device(self) -> Checkup:
        """Mends a device that only follows, and so can change only itself. What the log lost stays in its folder."""
        vault = self._vault
        if self._journal.has_forgotten_log:
            with vault.repairing():
                kept, gone = follower.keep_lost_files(self._engine)
            self._note_lost_files(gone)
            self._notes.append(f"Followed the store as it is now, and wrote {kept:,} lost files into the folder.")
        if self._journal.strays():
            self._notes.append("To put back the earlier versions that the store lost, repair here when it may write.")
        self._discard_private_index()
        bring_index_up_to_date(vault, self._report)
        self._notes.append(f"Only {vault.catalog.writer.device} can mend the store.")
        damage = verify(vault, self._options.read_data, False, self._report)
        return Checkup(self._notes, self._lost_files + damage.problems())

    def _refill_if_asked(self) -> None:
        """Makes an empty store this vault's again by giving it a header, if the user has asked for that."""
        store = self._vault.store
        try:
            store.require_own()
        except UnreachableError as error:
            if not (self._options.refill and error.kind == ErrorKind.STORE_EMPTY):
                raise
            store.unguarded.create(HEADER, encode_header(self._vault.key.vault_id, self._vault.catalog.format))

    def _follow_the_log(self) -> None:
        vault = self._vault
        with vault.repairing():
            if not log.try_to_catch_up(vault, self._options.accept_loss, self._report):
                self._read_log_afresh()
                self._put_back_files()
            elif vault.key.is_pending:
                announce_key(vault)

    def _read_log_afresh(self) -> None:
        vault = self._vault
        self._index.remember_current()
        erased_at = last_erase(vault.catalog)
        log.start_afresh(vault)
        if skipped := log.replay(vault, self._options.accept_loss):
            self._notes.append(f"Went on without {skipped:,} commits that cannot be read.")
        if last_erase(vault.catalog) < erased_at:
            self._notes.append("The store has gone back to before some files were erased, so erase those again.")
        if vault.key.is_pending:  # the log has lost its `rekey` commit
            announce_key(vault)
        # The lost commits may have revealed states that Σ now takes for secret, so no token may use them again.
        self._index.start(after_loss=self._journal.log_has_gap)
        if self._journal.log_has_gap:
            write_checkpoints(vault, COPIES)  # the only way across the gap for other devices

    def _put_back_files(self) -> None:
        """Commits the lost files again, and leaves the lost earlier versions in the journal for a later step."""
        journal = self._journal
        fork = journal.fork_for(self._vault)
        own = LostVersions(self._engine, journal.known(), fork)
        saved, gone = own.put_back()
        history, last_sure_commit = own.lost_history(), fork.agreed
        if stray_versions := journal.strays():
            strays = LostVersions.of_strays(self._engine, stray_versions)
            strays_saved, strays_gone = strays.put_back()
            saved, gone, history = saved + strays_saved, gone + strays_gone, history + strays.lost_history()
            last_sure_commit = min(last_sure_commit, strays.fork.agreed)
        mark_lost_period(self._vault, last_sure_commit)
        with self._vault.database.transaction():
            own.protect_local_copies()
            journal.clear_versions()
            journal.add_strays(history)
            journal.end()
        self._note_lost_files(gone)
        self._notes.append(f"Followed the store as it is now, and put back {saved:,} of the files that it had lost.")

    def _note_lost_files(self, gone: list[Version]) -> None:
        reason = "Its newest version is no longer in the store, and there is no copy here."
        self._lost_files = [Problem(paths.from_bytes(version.path), reason, ProblemKind.DAMAGED) for version in gone]

    def _put_back_history(self) -> None:
        if lost := self._journal.strays():
            gone = put_back_history(self._vault, lost)
            self._journal.clear_versions()
            self._notes.append(f"Put back {len(lost) - len(gone):,} of {len(lost):,} lost earlier versions.")
            for version in gone:
                stored = f"{as_datetime(version.stored_at * 10**9):%Y-%m-%d %H:%M} UTC"
                self._notes.append(f"The version of {paths.from_bytes(version.path)} from {stored} is gone.")

    def _diagnose(self) -> _Diagnosis:
        damage = examine_store(self._vault, self._options.read_data, self._report)
        examine_index(self._vault, damage, tolerate_unreachable=True)
        is_index_changing = self._index.differs_from_current()
        has_a_reason = damage.problems() or is_index_changing or self._index.is_unfinished() or self._notes
        if not has_a_reason:
            # The user has asked for a repair with no fault in sight. So the damage is where only reading all the data
            # would find it, or in the index, where only a search would.
            if not self._options.read_data:
                examine_packs(self._vault, damage, self._report, read_data=True)
            return _Diagnosis(damage, needs_new_index=True)
        return _Diagnosis(damage, bool(damage.index_fault or is_index_changing or damage.files_with_damaged_text()))

    def _mend_header(self, damage: Findings) -> None:
        if damage.bad_header:
            set_aside(self._vault.store, [HEADER])
            write_header(self._vault)
            self._notes.append("Wrote the store's header again.")

    def _mend_chunks(self, damage: Findings) -> None:
        if chunks := mend_chunks(self._vault, damage, self._engine.open_folder().chunks):
            self._notes.append(f"Uploaded {chunks:,} damaged chunks again from this device's copies.")

    def _start_new_index(self, damage: Findings) -> None:
        """Starts a new index for all devices, or only for this one if the fault is in its private index."""
        concerns_all = self._index.differs_from_current() or damage.files_with_damaged_text()
        if concerns_all or not self._vault.catalog.has_private_indexes:
            self._index.start()
        else:
            self._discard_private_index()

    def _discard_private_index(self) -> None:
        with self._vault.writing(), self._vault.holding_index():
            self._vault.private_indexer.discard()
        self._vault.suspects.add_index(b"")  # no index is under suspicion now
        self._notes.append("Built this device's index again.")

    def _mend_texts(self, damage: Findings) -> bool:
        """Returns whether any file got a new text record."""
        pool = self._engine.pool
        count = mend_texts(self._vault, damage, pool) + read_mended_files(self._vault, pool)
        if count:
            self._notes.append(f"Read the text of {count:,} files again.")
        return count > 0

    def _fill_index(self) -> None:
        try:
            bring_index_up_to_date(self._vault, self._report)
        except IntegrityError:
            # Unless all data was read, this is the first step to read the text records, so damage to them shows here.
            damage = Findings()
            examine_packs(self._vault, damage, self._report, read_texts=True)
            if not self._mend_texts(damage):
                raise
            bring_index_up_to_date(self._vault, self._report)
        if self._index.started:
            file_count, _ = self._vault.catalog.totals()
            self._notes.append(f"Rebuilt the index from the text of {file_count:,} files.")

    def _mend_log(self, damage: Findings) -> None:
        if damage.log_needs_mending:
            log.mend(self._vault, damage)
            self._notes.append("Mended the log with new checkpoints.")
        else:
            checkpoint_if_due(self._vault)

    def _drop_old_indexes(self) -> None:
        catalog = self._vault.catalog
        if self._index.started and last_erase(catalog):
            # The old index's Σ may have the words of erased files.
            drop_checkpoints_before(self._vault, catalog.index.start.number)
        self._notes += self._index.drop_replaced()
