"""The unlocked vault that this process owns, with all that works on it: the sync engine, the searcher, the workers."""

import contextlib
import threading
from collections.abc import Iterator

from syncsearch.config.home import Config, Home
from syncsearch.errors import CancelledError, IntegrityError, SyncSearchError, UnreachableError
from syncsearch.extract.pool import ExtractorPool
from syncsearch.keys.master import MasterKey
from syncsearch.models import Event, EventKind, Problem, Progress, ProgressCallback, Storage, SyncState
from syncsearch.operations.events import Events, Speedometer, Throttle
from syncsearch.operations.files.local_files import LocalFiles
from syncsearch.operations.home_reserve import Reserve
from syncsearch.operations.stores import switch_store
from syncsearch.operations.turn import Turn
from syncsearch.search.searcher import Searcher
from syncsearch.sync.engine import Engine
from syncsearch.vault import waiting
from syncsearch.vault.freshness import Need
from syncsearch.vault.indexing.filling import keep_private_index_current
from syncsearch.vault.state.database import remove_database
from syncsearch.vault.unlocking import open_vault
from syncsearch.vault.vault import Vault


class Device:
    """Thread-safe. Operations that change the folder or the store take turns, through `working`. Readers take none."""

    def __init__(self, home: Home, config: Config, key: MasterKey) -> None:
        self.home = home
        self.config = config
        self.key = key
        self.pool = ExtractorPool()
        self.events = Events()
        self.reserve = Reserve(home.directory)
        self.stopping = threading.Event()
        self.progress: Progress | None = None  # of the operation that has the turn
        self.trouble: SyncSearchError | None = None  # why the last background pass failed
        self.chore_problems: dict[str, list[Problem]] = {}  # of the last run of each chore
        self.rereading_progress: tuple[Progress, float | None] | None = None  # with the seconds left
        self._engine: Engine | None = None
        self._searcher: Searcher | None = None
        self._opening = threading.Lock()
        self._turn = Turn()
        self._rereading_turn = Turn()

    # The parts

    @property
    def engine(self) -> Engine:
        """The sync engine. The vault is opened on first use, so that repair can run when the local state is damaged."""
        with self._opening:
            if self._engine is None:
                with self.reserve.borrowed():
                    self._engine = self._open_engine()
            return self._engine

    @property
    def vault(self) -> Vault:
        return self.engine.vault

    @property
    def searcher(self) -> Searcher:
        vault = self.vault
        with self._opening:
            if self._searcher is None:
                self._searcher = Searcher(vault, LocalFiles(lambda: self.engine))
            return self._searcher

    def _open_engine(self) -> Engine:
        vault = open_vault(self.home, self.config, self.key)
        vault.waiter.stopping = self.stopping
        vault.changes.on_change = lambda: self.events.emit(Event(EventKind.CHANGED))
        vault.replica.follow_move = lambda address: self._follow_move(vault, address)
        try:
            return Engine(vault, self.config, self.pool)
        except BaseException:
            vault.close()
            raise

    # News from the store

    def refresh(self, need: Need) -> None:
        """Takes the store's news for an operation that only reads, and keeps a private index in step with it."""
        vault = self.vault
        with self.reserve.borrowed(), vault.promptly() if need is Need.PROMPT else contextlib.nullcontext():
            vault.refresh(need)
            keep_private_index_current(vault)

    def refresh_or_warn(self, report: ProgressCallback) -> None:
        """Takes the news if the store gives it promptly. Otherwise reports a notice that the answer may be behind."""
        try:
            self.refresh(Need.PROMPT)
        except UnreachableError as fault:
            report(Progress("Reading changes", notice=f"{fault.cause} This is the vault as this device last saw it."))

    @contextlib.contextmanager
    def diagnosing(self) -> Iterator[None]:
        """Replaces an IntegrityError from the block by its true cause, if that is a wrong store or a newer key.

        Every call runs inside this, so that none of them takes a swapped disk for a damaged vault.
        """
        try:
            yield
        except IntegrityError:
            if engine := self._engine:
                engine.vault.rule_out_wrong_store()
            raise

    # State

    @property
    def state(self) -> SyncState:
        if self.trouble:
            return state_for(self.trouble)
        return SyncState.SYNCING if self.progress else SyncState.IDLE

    def set_trouble(self, error: Exception | None) -> bool:
        """Records why syncing fails, or with None that it works. Returns whether that is a new class of trouble."""
        if error is not None and not isinstance(error, SyncSearchError):
            error = SyncSearchError("SyncSearch met an unexpected fault, which its log describes.", "Please report it.")
        before, self.trouble = self.trouble, error
        if str(before) != str(error):
            self.events.emit(Event(EventKind.STATE))
        return type(before) is not type(error)

    # Taking turns

    @property
    def others_are_waiting(self) -> bool:
        """Whether a user's operation waits for the turn. A background pass then gives it up."""
        return self._turn.is_wanted

    def stoppable(self, report: ProgressCallback) -> ProgressCallback:
        """Returns a callback that passes progress on with its rate, and raises CancelledError after a stop."""
        speedometer = Speedometer()

        def checked(progress: Progress) -> None:
            if self.stopping.is_set():
                raise CancelledError
            report(speedometer.measure(progress))

        return checked

    @contextlib.contextmanager
    def working(self, report: ProgressCallback, *, background: bool = False) -> Iterator[ProgressCallback]:
        """Waits for the device's turn, and yields a callback whose progress also reaches `status` and subscribers."""
        throttle = Throttle()

        def publish(progress: Progress) -> None:
            report(progress)
            self.progress = progress
            if throttle.admits(progress):
                self.events.emit(Event(EventKind.PROGRESS, progress))

        giving_way = waiting.giving_way(lambda: background and self.others_are_waiting)
        try:
            with self._turn.take(background=background) as had_to_wait, giving_way, self.diagnosing():
                try:
                    if self.stopping.is_set():
                        raise CancelledError
                    if had_to_wait:
                        report(Progress("Starting"))  # whoever asked may have given up meanwhile
                    yield self.stoppable(publish)
                finally:
                    self.progress = None
        finally:
            self.events.emit(Event(EventKind.STATE))

    @property
    def others_wait_to_reread(self) -> bool:
        return self._rereading_turn.is_wanted

    def rereading_turn(self) -> contextlib.AbstractContextManager[object]:
        """Returns the turn to read files again, which runs beside a sync and so has a turn of its own."""
        return self._rereading_turn.take()

    # Settings

    def limit_speed(self, upload: int, download: int) -> None:
        if engine := self._engine:
            engine.vault.store.limits.set(upload, download)

    @contextlib.contextmanager
    def at_full_speed(self) -> Iterator[None]:
        """Lifts the speed limits during a wait for the turn. At a low limit, one pack could take many minutes."""
        self.limit_speed(0, 0)
        try:
            yield
        finally:
            self.limit_speed(self.config.upload_limit, self.config.download_limit)

    def reconfigure(self, config: Config) -> None:
        """Saves new settings, and starts a new engine with them. The caller has the turn."""
        self.home.write_config(config)
        self.config = config
        with self._opening:
            if self._engine:
                self._engine = Engine(self._engine.vault, config, self.pool)

    def switch_store(self, vault: Vault, storage: Storage) -> None:
        """Points this device at another address of its store, and saves that."""
        self.config = switch_store(vault, self.home, self.config, storage)
        if engine := self._engine:
            engine.config = self.config

    def _follow_move(self, vault: Vault, address: str) -> bool:
        """Switches to the address that a `moved` commit gives, and returns whether that worked.

        The address is the one that the moving device used, and may mean nothing on this computer.
        """
        if address == self.config.store:
            return False
        try:
            self.switch_store(vault, Storage(store=address))
        except SyncSearchError:
            return False
        return True

    # Ending

    def discard_local_state(self) -> None:
        """Deletes the sealed database. The next use of the vault starts a new one."""
        with self.rereading_turn():
            self._close_vault()
        remove_database(self.home.state)

    def stop(self) -> None:
        """Makes all work end soon: at its next report of progress, or within a second if it waits for the network."""
        self.stopping.set()

    def close(self) -> None:
        """Stops all work, waits for its end, and closes the vault."""
        self.stop()
        self.pool.close()
        with self._turn.take(), self.rereading_turn():
            self._close_vault()

    def _close_vault(self) -> None:
        with self._opening:
            engine, self._engine, self._searcher = self._engine, None, None
            if engine:
                with self.reserve.borrowed():  # closing moves the database's log into its main file
                    engine.vault.close()


def state_for(trouble: SyncSearchError) -> SyncState:
    """Returns the state that `status` shows for an error."""
    if isinstance(trouble, UnreachableError):
        return SyncState.OFFLINE
    return SyncState.DAMAGED if isinstance(trouble, IntegrityError) else SyncState.BLOCKED
