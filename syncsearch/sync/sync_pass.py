"""One pass: it carries out round after round until nothing is left to do, and records what could not be done."""

import contextlib
from collections.abc import Sequence, Set
from typing import TYPE_CHECKING

from syncsearch.errors import ErrorKind, IntegrityError, SyncSearchError, UnreachableError, UsageError
from syncsearch.models import Change, ChangeAction, Estimate, Outcome, Problem, ProblemKind, Progress, ProgressCallback
from syncsearch.models.holds import HoldAnswer
from syncsearch.models.progress import Meter
from syncsearch.sync import corrections
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.estimate import estimate, likely_text_size
from syncsearch.sync.guards.holds import OpenHold
from syncsearch.sync.guards.triggers import repository_of
from syncsearch.sync.ledger import FreshStart, node_of
from syncsearch.sync.local_actions import LocalActions
from syncsearch.sync.observer import Observation
from syncsearch.sync.remote_actions import RemoteActions
from syncsearch.sync.rounds import Answer, Round, Rounds
from syncsearch.sync.scrubbing import scrub_if_due
from syncsearch.sync.tally import Tally
from syncsearch.sync.trees import Action, Step
from syncsearch.sync.uploader import Uploader
from syncsearch.system import paths
from syncsearch.vault.history.retention import checkpoint_if_due
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.locations import is_directory
from syncsearch.vault.records import Version

if TYPE_CHECKING:
    from syncsearch.sync.engine import Engine

EVERYTHING = frozenset({""})
INDEX_FAULTS = (IntegrityError, UnreachableError, UsageError)
DOLLARS_WORTH_A_WARNING = 1.0

_MOST_ROUNDS = 30
_RETRIED = (ProblemKind.FAILED, ProblemKind.WAITING, ProblemKind.DAMAGED)


class Pass:
    """Acts on the rounds that `Rounds` decides. Each pass is a new object."""

    def __init__(
        self, engine: "Engine", folder: Folder, report: ProgressCallback, answer: Answer | None, unsettled: Set[str]
    ) -> None:
        self._engine = engine
        self._vault = engine.vault
        self._ledger = engine.ledger
        self._folder = folder
        self._report = report
        self._answer = answer
        self._unsettled = unsettled
        self._rounds = Rounds(engine, folder, report, answer, unsettled)
        self._tally = Tally()
        self._tally.problems = {problem.path: problem for problem in self._ledger.problems()}
        self._sizes: dict[str, int] = {}  # of the files that have problems
        self._to_transfer: set[str] = set()
        self._index_fault: SyncSearchError | None = None
        self._has_acted = False
        self._has_committed = False

    def outstanding(self) -> set[str]:
        """Returns the files that this round has yet to upload or download. Any thread may ask."""
        return self._to_transfer.difference(change.path for change in self._tally.changes[:])

    def preview(self) -> Outcome:
        """Returns what the first round would do."""
        decided, tally = self._next_round(EVERYTHING, is_preview=True), self._tally
        undoing = self._rounds.preview_take_back(decided) if decided.take_back else []
        for action in decided.actions + undoing:
            tally.done(action)
        for each in decided.take_back:
            tally.changes += [Change(ChangeAction.DOWNLOAD, path) for path in self._sent_deletions(each.hold)]
        outcome = tally.outcome()
        return Outcome(outcome.changes, outcome.problems, self._estimate(decided))

    def run(self) -> None:
        """Covers the engine's pending paths, what other devices changed, and the paths that had problems."""
        engine, tally = self._engine, self._tally
        is_full = "" in engine.pending_paths
        self._update_index()
        self._close_allowed_holds()
        scope = engine.pending_paths | {path for path, problem in tally.problems.items() if problem.kind in _RETRIED}
        blocked: set[str] = set()
        retried: set[str] = set()
        for _ in range(_MOST_ROUNDS):
            elsewhere = engine.changed_elsewhere.take()
            scope |= EVERYTHING if elsewhere is None else set(map(paths.from_bytes, elsewhere))
            if not scope:
                break
            engine.pending_paths |= scope
            tally.start_round()
            decided = self._next_round(scope)
            tally.plan_again(decided.again)
            self._act(decided)
            self._note_sizes(decided.seen)
            blocked = {action.path for action in decided.actions if action.step is Step.WAIT}
            # A file that keeps changing gets one more try in this pass, and no more.
            waiting = {path for path, problem in tally.problems.items() if problem.kind == ProblemKind.WAITING}
            scope = (tally.again | blocked if tally.progressed else waiting) - (waiting & retried)
            retried |= waiting
            self._ledger.distrust(waiting)  # Its stamp may have missed a change, which would block it for ever.
        if is_full:
            self._ledger.set_fresh_start(FreshStart.NONE)
        self._close(blocked, scope)

    def outcome(self) -> Outcome:
        """Returns what `run` did. Raises if the files are synced but the index could not follow."""
        fault = self._index_fault
        if fault and fault.kind == ErrorKind.NOT_HERE_YET:
            self._tally.add(Problem("", f"Search is behind. {fault.cause}", ProblemKind.WAITING, fault.kind))
        elif fault:
            public = next(each for each in INDEX_FAULTS if isinstance(fault, each))
            raise public(f"Your files are synced, but search is behind. {fault.cause}", fault.advice, kind=fault.kind)
        return self._tally.outcome()

    def _next_round(self, scope: Set[str], *, is_preview: bool = False) -> Round:
        """Decides a round, and replaces the problems of the paths that it covers."""
        decided, tally = self._rounds.decide(scope, is_preview=is_preview), self._tally
        tally.problems = {
            path: problem
            for path, problem in tally.problems.items()
            if not paths.is_within(path, decided.seen.roots) or paths.is_within(path, self._unsettled)
        }
        for problem in decided.problems:
            tally.add(problem)
        if decided.old_files:
            self._report(Progress("Scanning", notice=_old_copy_notice(decided.old_files, self._engine.config.one_way)))
        return decided

    # Acting

    def _act(self, decided: Round) -> None:
        engine, vault, seen, actions = self._engine, self._vault, decided.seen, decided.actions
        engine.transfers.downloads.remove_leftovers(self._folder, seen.scan.leftovers)
        self._to_transfer = {action.path for action in actions if action.step in (Step.UPLOAD, Step.DOWNLOAD)}
        if (actions or decided.take_back) and not self._has_acted:
            self._has_acted = True
            self._warn_of_cost(self._estimate(decided))
            engine.announce_change()
        self._ledger.update_before_ignored(seen.before_ignored)
        self._ledger.update(seen.ledger_updates())
        local = LocalActions(vault, self._folder, self._ledger, engine.transfers, self._tally, self._report)
        local.rearrange(actions, seen)
        # The vault's file takes the name that a conflict copy has left, even on a device that downloads no new files.
        self._rounds.requested.update(path for step, path, _ in actions if step is Step.SET_ASIDE_LOCAL)
        local.permissions.reconcile(seen, one_way=engine.config.one_way, may_commit=not vault.expects_late_objects)
        if actions:
            self._change_vault(actions, seen, local)
            self._download([action for action in actions if action.step is Step.DOWNLOAD], seen, local)
        for hold, held in decided.take_back:
            self._take_back(hold, held, seen, local)

    def _change_vault(self, actions: Sequence[Action], seen: Observation, local: LocalActions) -> None:
        engine, vault, folder, tally = self._engine, self._vault, self._folder, self._tally
        if not self._rounds.allows_everything:
            allowed = self._rounds.allowed
            engine.stored_holds.note_sent(seen, (action for action in actions if action.path not in allowed))
        size = sum(seen.trees.local[action.path].size for action in actions if action.step is Step.UPLOAD)
        meter = Meter(self._report, "Uploading", size, "bytes")
        uploader = Uploader(vault, folder, engine.pool, seen, tally, local.permissions, meter, engine.transfers)
        remote = RemoteActions(
            vault, folder, self._ledger, seen, tally, local.permissions, engine.require_folder, self._after_commit
        )
        remote.run(actions, uploader, engine.commit_pairs, self._unsettled)

    def _download(self, actions: Sequence[Action], seen: Observation, local: LocalActions) -> None:
        trees, versions = seen.trees, []
        for action in actions:
            version = self._vault.catalog.current(paths.to_bytes(action.path))
            if version and node_of(version) == trees.remote[action.path]:
                versions.append(version)
            else:
                self._tally.overtaken(action)
        local.download(versions, {path: trees.local[path].identity for _, path, _ in actions if path in trees.local})

    def _after_commit(self) -> None:
        self._has_committed = True
        self._update_index()

    def _update_index(self) -> None:
        """Feeds the index, unless that has failed in this pass. Storing files never waits for an index."""
        if not self._index_fault:
            try:
                bring_index_up_to_date(self._vault, self._report)
            except INDEX_FAULTS as error:
                self._index_fault = error

    # Answering holds

    def _close_allowed_holds(self) -> None:
        holds, answer = self._engine.stored_holds, self._answer
        if answer and answer.choice == HoldAnswer.ALLOW:
            for hold in [answer.hold] if answer.hold else holds.open():
                holds.close(hold)

    def _take_back(self, hold: OpenHold, held: Set[Action], seen: Observation, local: LocalActions) -> None:
        """Has the next round undo the held changes, and writes the files whose deletion was already sent."""
        holds, sent = self._engine.stored_holds, self._sent_deletions(hold)
        local.write_as_new(list(sent.values()))
        corrections.forget_lost_versions(seen, self._vault, {path for action in held for path in action.paths})
        undone = corrections.take_back(seen, held)
        with self._vault.database.transaction():
            self._ledger.update({path: seen.corrections[path] for path in undone})
            holds.set_taken_back(holds.taken_back() | undone)
            holds.close(hold)
        self._rounds.requested |= undone
        self._tally.plan_again([*undone, *sent])

    def _sent_deletions(self, hold: OpenHold) -> dict[str, Version]:
        """Returns the last version of each file that the hold's episode deleted, unless its path is in use again.

        A file below `.git` comes back only with its whole repository, since git itself may have deleted it.
        """

        def is_vacant(path: str) -> bool:
            with contextlib.suppress(OSError):
                return self._folder.status(path) is None
            return False

        return {
            path: version
            for path in self._engine.stored_holds.sent_deletions(hold.id)
            if is_vacant(repository_of(path) or path)
            for version in self._vault.catalog.deleted_below(paths.to_bytes(path))
            if version.path == paths.to_bytes(path)
        }

    # Reporting

    def _note_sizes(self, seen: Observation) -> None:
        """Notes the size of each file that has a problem: the folder's if that has changed, or else the vault's."""
        for path in self._tally.problems:
            if node := (seen.trees.local if path in seen.changed else seen.trees.remote).get(path):
                self._sizes[path] = node.size
            elif path in seen.scan.modes:  # The scan found it, and then it was left out.
                with contextlib.suppress(OSError):
                    self._sizes[path] = self._folder.stamp(path).size

    def _close(self, blocked: Set[str], unfinished: Set[str]) -> None:
        problems = self._tally.problems
        for path in blocked:
            reason = "A file and a directory both claim its name. Rename one."
            problems.setdefault(path, Problem(path, reason, ProblemKind.FAILED))
        for path in unfinished:
            problems.setdefault(path, Problem(path, "It keeps changing, and will be tried again.", ProblemKind.WAITING))
        self._ledger.set_problems(problems.values(), self._sizes)
        holds = self._engine.stored_holds
        holds.set_taken_back(holds.taken_back() & {path for path, each in problems.items() if each.kind in _RETRIED})
        if self._has_acted:
            self._engine.announce_change()  # Again, for a backup that was taken during the pass.
        self._engine.transfers.end_pass(unfinished=[*problems, *self._unsettled])
        scrub_if_due(self._vault)
        self._update_index()
        if self._has_committed and not self._index_fault:
            checkpoint_if_due(self._vault)

    def _estimate(self, decided: Round) -> Estimate | None:
        """Returns what the round's uploads would cost, if the store or the index is on AWS."""
        index, store = self._vault.catalog.index.commit, self._engine.config.store
        if is_directory(store) and not index.location.startswith(("dynamodb://", "lambda://")):
            return None
        sizes = {path: decided.seen.trees.local[path].size for step, path, _ in decided.actions if step is Step.UPLOAD}
        text_size = sum(likely_text_size(path, size) for path, size in sizes.items())
        about_index = index.location, index.scheme, index.format, self._engine.commit_pairs
        return Estimate(*estimate(len(sizes), sum(sizes.values()), text_size, store, *about_index))

    def _warn_of_cost(self, expected: Estimate | None) -> None:
        if expected and expected.dollars > DOLLARS_WORTH_A_WARNING:
            notice = (
                f"This sync will cost about ${expected.dollars:,.2f} on AWS, and then about"
                f" ${expected.monthly_dollars:,.2f} a month. It is safe to stop it at any time."
            )
            self._report(Progress("Uploading", notice=notice))


def _old_copy_notice(files: int, one_way: bool) -> str:
    found = "1 file that has" if files == 1 else f"{files:,} files that have"
    found = f"This folder is an old copy, with {found} since been changed, moved or deleted on another device."
    if one_way:
        return f"{found} The vault stays as it is."
    return f"{found} The folder follows the vault. `syncsearch undelete` and `revert` bring earlier versions back."
