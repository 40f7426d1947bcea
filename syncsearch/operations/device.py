"""The unlocked vault that this process owns, and whose turn it is to change the folder."""

import contextlib
import threading
from collections.abc import Iterator

from syncsearch.config.home import Config, Home
from syncsearch.errors import CancelledError, IntegrityError, SyncSearchError, UnreachableError
from syncsearch.extract.pool import ExtractorPool
from syncsearch.keys.master import MasterKey
from syncsearch.models import Event, EventKind, Problem, Progress, ProgressCallback, Storage, SyncState
from syncsearch.operations.events import Events, Throttle
from syncsearch.operations.files.local_files import LocalFiles
from syncsearch.operations.stores import switch_store
from syncsearch.search.searcher import Searcher
from syncsearch.sync.engine import Engine
from syncsearch.vault.state.database import remove_database
from syncsearch.vault.unlocking import open_vault
from syncsearch.vault.vault import Vault


class Device:
    def __init__(self, home: Home, config: Config, key: MasterKey) -> None:
        self.home = home
        self.config = config
        self.key = key
        self.pool = ExtractorPool()
        self.events = Events()
        self.stopping = threading.Event()
        self.progress: Progress | None = None
        self.trouble: SyncSearchError | None = None
        self.chore_problems: dict[str, list[Problem]] = {}  # of the last run of each
        self.rereading_progress: tuple[Progress, float | None] | None = None  # with the seconds left
        self._engine: Engine | None = None
        self._searcher: Searcher | None = None
        self._opening = threading.Lock()
        self._turn = threading.Condition()
        self._busy = False
        self._waiting = 0
        self._rereading = threading.Lock()
        self._waiting_to_reread: list[None] = []

    @property
    def engine(self) -> Engine:
        """Opened on first use, so that repair can still run when the local state cannot be."""
        with self._opening:
            if self._engine is None:
                vault = open_vault(self.home, self.config, self.key)
                vault.waiter.stopping = self.stopping
                vault.changes.on_change = lambda: self.events.emit(Event(EventKind.CHANGED))
                vault.replica.follow_move = lambda address: self._follow_move(vault, address)
                try:
                    self._engine = Engine(vault, self.config, self.pool)
                except BaseException:
                    vault.close()
                    raise
            return self._engine

    @property
    def searcher(self) -> Searcher:
        engine = self.engine
        with self._opening:
            self._searcher = self._searcher or Searcher(engine.vault, LocalFiles(lambda: self.engine))
            return self._searcher

    @property
    def vault(self) -> Vault:
        return self.engine.vault

    @property
    def others_are_waiting(self) -> bool:
        return self._waiting > 0

    @property
    def state(self) -> SyncState:
        if self.trouble:
            return state_for(self.trouble)
        return SyncState.SYNCING if self.progress else SyncState.IDLE

    def set_trouble(self, error: Exception | None) -> bool:
        """Returns whether the state has changed."""
        if error is not None and not isinstance(error, SyncSearchError):
            error = SyncSearchError(f"SyncSearch met an unexpected {type(error).__name__}.", "Please report it.")
        before, self.trouble = self.trouble, error
        if str(before) != str(error):
            self.events.emit(Event(EventKind.STATE))
        return type(before) is not type(error)

    def stoppable(self, report: ProgressCallback) -> ProgressCallback:
        def checked(progress: Progress) -> None:
            if self.stopping.is_set():
                raise CancelledError
            report(progress)

        return checked

    @contextlib.contextmanager
    def working(self, report: ProgressCallback, *, background: bool = False) -> Iterator[ProgressCallback]:
        """One at a time. A background pass gives way to anyone who waits, so a fetch never sits behind a long sync."""
        throttle, checked = Throttle(), self.stoppable(report)

        def publish(progress: Progress) -> None:
            checked(progress)
            self.progress = progress
            if throttle.admits(progress):
                self.events.emit(Event(EventKind.PROGRESS, progress))

        with self._turn:
            has_to_wait = self._busy
            self._waiting += not background
            self._turn.wait_for(lambda: not self._busy and not (background and self._waiting))
            self._waiting -= not background
            self._busy = True
        try:
            if self.stopping.is_set():
                raise CancelledError
            if has_to_wait:
                checked(Progress("Starting"))  # whoever asked may have given up meanwhile
            yield publish
        finally:
            self.progress = None
            with self._turn:
                self._busy = False
                self._turn.notify_all()
            self.events.emit(Event(EventKind.STATE))

    @property
    def others_wait_to_reread(self) -> bool:
        return bool(self._waiting_to_reread)

    @contextlib.contextmanager
    def rereading_turn(self) -> Iterator[None]:
        self._waiting_to_reread.append(None)
        with self._rereading:
            self._waiting_to_reread.pop()
            yield

    def limit_speed(self, upload: int, download: int) -> None:
        if engine := self._engine:
            engine.vault.store.limits.set(upload, download)

    @contextlib.contextmanager
    def at_full_speed(self) -> Iterator[None]:
        """For a wait for the device's turn: at a low limit, the pack that is on its way could take many minutes."""
        self.limit_speed(0, 0)
        try:
            yield
        finally:
            self.limit_speed(self.config.upload_limit, self.config.download_limit)

    def reconfigure(self, config: Config) -> None:
        self.home.write_config(config)
        self.config = config
        with self._opening:
            if self._engine:
                self._engine = Engine(self._engine.vault, config, self.pool)

    def switch_store(self, vault: Vault, storage: Storage) -> None:
        self.config = switch_store(vault, self.home, self.config, storage)
        if engine := self._engine:
            engine.config = self.config

    def discard_local_state(self) -> None:
        with self.rereading_turn():
            self._close_vault()
        remove_database(self.home.state)

    def stop(self) -> None:
        """Makes all work end soon: at its next report of progress, or within a second if it waits for the network."""
        self.stopping.set()

    def close(self) -> None:
        self.stop()
        self.pool.close()
        with self._turn:
            self._turn.wait_for(lambda: not self._busy)
        with self.rereading_turn():
            self._close_vault()

    def _follow_move(self, vault: Vault, address: str) -> bool:
        """The address is the mover's, and may mean nothing on this computer."""
        try:
            if address != self.config.store:
                self.switch_store(vault, Storage(store=address))
                return True
        except SyncSearchError:
            pass
        return False

    def _close_vault(self) -> None:
        with self._opening:
            engine, self._engine, self._searcher = self._engine, None, None
            if engine:
                engine.vault.close()


def state_for(trouble: SyncSearchError) -> SyncState:
    if isinstance(trouble, UnreachableError):
        return SyncState.OFFLINE
    return SyncState.DAMAGED if isinstance(trouble, IntegrityError) else SyncState.BLOCKED
