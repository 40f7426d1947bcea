"""One pass: catch up, then observe, plan and act in rounds until nothing is left to do."""

from collections.abc import Callable, Set
from pathlib import Path

from syncsearch.config.home import Config
from syncsearch.errors import ErrorKind, IntegrityError, SyncError, SyncSearchError, UnreachableError, UsageError
from syncsearch.extract.pool import ExtractorPool
from syncsearch.models import Estimate, Outcome, Problem, ProblemKind, Progress, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import IGNORE_FILE, Ignore
from syncsearch.sync.disk.marker import Marker
from syncsearch.sync.disk.scanner import remove_leftovers
from syncsearch.sync.estimate import estimate, likely_text_size
from syncsearch.sync.guards.deletions import HELD_REASON, Consent, DeletionGuard
from syncsearch.sync.hosts.base import open_host
from syncsearch.sync.hosts.freed import Freed
from syncsearch.sync.hosts.twins import signed
from syncsearch.sync.ledger import Ledger, node_of
from syncsearch.sync.local_actions import LocalActions
from syncsearch.sync.observer import Observation
from syncsearch.sync.remote_actions import RemoteActions
from syncsearch.sync.survey import Survey
from syncsearch.sync.tally import Tally
from syncsearch.sync.trees import Action, Step
from syncsearch.sync.uploader import Uploader, forget_partial_uploads
from syncsearch.system import paths
from syncsearch.vault.history.retention import checkpoint_if_due
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.locations import is_directory
from syncsearch.vault.postings import COMMIT_PAIRS
from syncsearch.vault.vault import Vault

EVERYTHING = frozenset({""})
# Smaller than a one-off sync's, since a search has to wait for the commit in hand.
SERVING_COMMIT_PAIRS = 25_000
DOLLARS_WORTH_A_WARNING = 1.0
INDEX_FAULTS = (IntegrityError, UnreachableError, UsageError)

_STARTING_AFRESH = (
    "The folder or this device's state is not the one that was last synced, so every file is compared afresh."
    " Nothing is deleted or replaced."
)
_MOST_ROUNDS = 30
_RETRIED = ("failed", "held", "waiting", "damaged")
_BRINGS_PATTERNS = {Step.DOWNLOAD, Step.SET_ASIDE_LOCAL}
_RESTORED_BY = {Step.REMOVE_REMOTE: Step.DOWNLOAD, Step.REMOVE_REMOTE_DIRECTORY: Step.ADD_LOCAL_DIRECTORY}


class Engine:
    """One caller at a time."""

    def __init__(self, vault: Vault, config: Config, pool: ExtractorPool) -> None:
        self.vault = vault
        self.config = config
        self.pool = pool
        self.ledger = Ledger(vault.database)
        host = open_host(config)
        self.freed = Freed(host, vault, self.ledger) if host else None
        vault.device = signed(config.device, host)
        self.marker = Marker(config)
        self.guard = DeletionGuard()
        self.commit_pairs = COMMIT_PAIRS
        self.open_folder: Callable[[], Folder] = lambda: Folder(Path(config.folder), vault.key)
        # Paths that no finished pass has covered yet. Nothing is known about the time before this process.
        self.owed = set(EVERYTHING)
        self.touched = vault.replica.changes.follow(with_own=False)
        self._running: _Pass | None = None

    @property
    def outstanding(self) -> set[str]:
        """The files that the pass in progress has yet to transfer. Any thread may ask."""
        running = self._running
        return running.outstanding() if running else set()

    def has_news(self) -> bool:
        """Whether another device has changed anything. At most one cheap request, for an idle daemon."""
        return bool(self.touched) or self.vault.replica.has_news()

    def ignore(self) -> Ignore:
        return Ignore.of(Path(self.config.folder), self.freed.host.patterns() if self.freed else None)

    def prepare(self, report: ProgressCallback) -> Folder:
        """Afterwards the catalog is current, and the ledger can be trusted."""
        if not self.marker.matches(self.vault.database):
            if self.ledger.count_files():
                report(Progress("Scanning", notice=_STARTING_AFRESH))
            self.ledger.clear()
            self.marker.renew(self.vault.database)
            self.owed |= EVERYTHING
        self.vault.replica.catch_up(report)
        self.ledger.settle_intent(self.vault.catalog)
        return self.open_folder()

    def require_folder(self) -> None:
        self.marker.read(self.vault.database)

    def announce_change(self) -> None:
        # Another sync client may be managing a one-way folder, and should not see a file change in it all day.
        if not self.config.one_way:
            self.marker.renew(self.vault.database)

    def sync(
        self, changed: Set[str], report: ProgressCallback, consent: Consent = "hold", unsettled: Set[str] = frozenset()
    ) -> Outcome:
        """Covers `changed`, what other devices changed, and what earlier passes left undone."""
        self.owed |= changed
        folder = self.prepare(report)
        if self.freed:
            self.freed.review(folder, self.owed)
        current = self._running = _Pass(self, folder, report, consent, unsettled)
        try:
            current.run()
        except OSError as error:
            raise SyncError(f"The folder cannot be written: {error.strerror}.", "Check its disk.") from None
        finally:
            self._running = None
        self.owed = set()
        if (fault := current.index_fault) and fault.kind == ErrorKind.NOT_HERE_YET:
            current.tally.add(Problem("", f"Search is behind. {fault.cause}", ProblemKind.WAITING, fault.kind))
        elif fault:
            public = next(each for each in INDEX_FAULTS if isinstance(fault, each))
            raise public(f"Your files are synced, but search is behind. {fault.cause}", fault.advice, kind=fault.kind)
        return current.tally.outcome()

    def preview(self, report: ProgressCallback, consent: Consent = "hold") -> Outcome:
        """What the first round of a pass would do, against the catalog as it is. Changes nothing."""
        return _Pass(self, self.open_folder(), report, consent, frozenset()).preview()


class _Pass:
    def __init__(
        self, engine: Engine, folder: Folder, report: ProgressCallback, consent: Consent, unsettled: Set[str]
    ) -> None:
        self.tally = Tally()
        self.index_fault: SyncSearchError | None = None
        self._engine = engine
        self._vault = engine.vault
        self._ledger = engine.ledger
        self._folder = folder
        self._report = report
        self._consent = consent
        self._unsettled = unsettled
        self._ignore_steps_tried: set[Step] = set()
        self._survey = Survey(self._vault, engine.config, folder, self._ledger, engine.freed, report)
        self.tally.problems = {problem.path: problem for problem in self._ledger.problems()}
        self._held = {path for path, problem in self.tally.problems.items() if problem.kind == ProblemKind.HELD}
        self._announced = False
        self._committed = False
        self._transfers: set[str] = set()

    def outstanding(self) -> set[str]:
        return self._transfers.difference(change.path for change in self.tally.changes[:])

    def preview(self) -> Outcome:
        seen, actions = self._plan(EVERYTHING)
        for action in actions:
            self.tally.done(action)
        outcome = self.tally.outcome()
        return Outcome(outcome.changes, outcome.problems, self._estimate(actions, seen))

    def run(self) -> None:
        engine, tally = self._engine, self.tally
        self._update_index()
        scope = engine.owed | {path for path, problem in tally.problems.items() if problem.kind in _RETRIED}
        stuck: list[str] = []
        tried_again: set[str] = set()
        for _ in range(_MOST_ROUNDS):
            touched = engine.touched.take()
            scope |= EVERYTHING if touched is None else set(map(paths.from_bytes, touched))
            if not scope:
                break
            engine.owed |= scope
            tally.again, tally.progressed = set(), False
            seen, actions = self._plan(scope)
            actions = self._ignore_file_first(actions)
            self._act(actions, seen)
            stuck = [action.path for action in actions if action.step is Step.WAIT]
            # A file that keeps changing gets one more try in this pass, and no more.
            restless = {path for path, problem in tally.problems.items() if problem.kind == ProblemKind.WAITING}
            scope = (tally.again | set(stuck) if tally.progressed else restless) - (restless & tried_again)
            tried_again |= restless
            self._ledger.distrust(restless)  # its stamp may have missed a change, which would block it for ever
        self._close(stuck, scope)

    def _plan(self, scope: Set[str]) -> tuple[Observation, list[Action]]:
        tally = self.tally
        seen, actions = self._survey.plan(scope, self._unsettled)
        self._engine.require_folder()  # the disk may have gone during the scan
        tally.problems = {
            path: problem
            for path, problem in tally.problems.items()
            if not paths.is_within(path, seen.roots) or paths.is_within(path, self._unsettled)
        }
        for problem in seen.problems:
            tally.add(problem)
        return seen, self._with_consent(actions)

    def _ignore_file_first(self, actions: list[Action]) -> list[Action]:
        """Another device's patterns must be in force before anything that they cover is uploaded."""
        for action in actions:
            if action.path == IGNORE_FILE and action.step in _BRINGS_PATTERNS - self._ignore_steps_tried:
                self._ignore_steps_tried.add(action.step)
                self.tally.overtaken(Action(Step.WAIT, IGNORE_FILE))
                return [action]
        return actions

    def _with_consent(self, actions: list[Action]) -> list[Action]:
        if self._consent == "allow":
            return actions
        held = self._engine.guard.to_hold(actions, self._held, self._ledger.count_files)
        self._held |= held
        if not held:
            return actions
        withheld = {action for action in actions if action.step is Step.REMOVE_REMOTE_DIRECTORY or action.path in held}
        if self._consent == "restore":
            return [
                action._replace(step=_RESTORED_BY.get(action.step, action.step)) if action in withheld else action
                for action in actions
            ]
        for path in held:
            self.tally.add(Problem(path, HELD_REASON, ProblemKind.HELD))
        return [action for action in actions if action not in withheld and action.step is not Step.WAIT]

    def _act(self, actions: list[Action], seen: Observation) -> None:
        engine, vault, tally = self._engine, self._vault, self.tally
        remove_leftovers(self._folder, seen.scan)
        self._ledger.update(seen.refreshed())
        self._transfers = {action.path for action in actions if action.step in (Step.UPLOAD, Step.DOWNLOAD)}
        if actions and not self._announced:
            self._announced = True
            self._warn_of_cost(self._estimate(actions, seen))
            engine.announce_change()
        local = LocalActions(vault, self._folder, self._ledger, tally, self._report)
        local.rearrange(actions, seen)
        local.permissions.reconcile(
            seen, one_way=engine.config.one_way, may_commit=not vault.replica.expects_late_objects
        )
        if not actions:
            return
        size = sum(seen.trees.local[action.path].size for action in actions if action.step is Step.UPLOAD)
        uploader = Uploader(
            vault,
            self._folder,
            engine.pool,
            seen,
            tally,
            local.permissions,
            Meter(self._report, "Uploading", size, "bytes"),
        )
        remote = RemoteActions(
            vault, self._folder, self._ledger, seen, tally, local.permissions, engine.require_folder, self._after_commit
        )
        remote.run(actions, uploader, engine.commit_pairs, self._unsettled)
        if self._consent == "hold":
            engine.guard.note(sum(action.step is Step.REMOVE_REMOTE for action in actions))
        self._download([action for action in actions if action.step is Step.DOWNLOAD], seen, local)

    def _download(self, actions: list[Action], seen: Observation, local: LocalActions) -> None:
        trees, versions = seen.trees, []
        for action in actions:
            version = self._vault.catalog.current(paths.to_bytes(action.path))
            if version and node_of(version) == trees.remote[action.path]:
                versions.append(version)
            else:
                self.tally.overtaken(action)
        local.download(versions, {path: trees.local[path].identity for _, path, _ in actions if path in trees.local})

    def _after_commit(self) -> None:
        self._committed = True
        self._update_index()

    def _update_index(self) -> None:
        """Storing files never waits for an index that is down."""
        if not self.index_fault:
            try:
                bring_index_up_to_date(self._vault, self._report)
            except INDEX_FAULTS as error:
                self.index_fault = error

    def _close(self, stuck: list[str], unfinished: Set[str]) -> None:
        problems = self.tally.problems
        for path in stuck:
            problems.setdefault(
                path, Problem(path, "A file and a directory both claim its name. Rename one.", ProblemKind.FAILED)
            )
        for path in unfinished:
            problems.setdefault(path, Problem(path, "It keeps changing, and will be tried again.", ProblemKind.WAITING))
        self._ledger.set_problems(problems.values())
        if self._announced:
            self._engine.announce_change()  # again, for a backup that was taken during the pass
        forget_partial_uploads(self._vault, except_for=[*problems, *self._unsettled])
        self._update_index()
        if self._committed and not self.index_fault:
            checkpoint_if_due(self._vault)

    def _estimate(self, actions: list[Action], seen: Observation) -> Estimate | None:
        index, store = self._vault.catalog.index.commit, self._engine.config.store
        if is_directory(store) and not index.location.startswith(("dynamodb://", "lambda://")):
            return None
        sizes = [(path, seen.trees.local[path].size) for step, path, _ in actions if step is Step.UPLOAD]
        text_size = sum(likely_text_size(path, size) for path, size in sizes)
        total = sum(size for _, size in sizes)
        about_index = index.location, index.scheme, index.format, self._engine.commit_pairs
        return Estimate(*estimate(len(sizes), total, text_size, store, *about_index))

    def _warn_of_cost(self, expected: Estimate | None) -> None:
        if expected and expected.dollars > DOLLARS_WORTH_A_WARNING:
            notice = (
                f"This sync will cost about ${expected.dollars:,.2f} on AWS, and then about"
                f" ${expected.monthly_dollars:,.2f} a month. It is safe to stop it at any time."
            )
            self._report(Progress("Uploading", notice=notice))
