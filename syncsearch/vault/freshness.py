"""Whether an operation first asks the store for news, and how long it waits for the answer.

| The operation | Needs |
|---|---|
| answers as the user types: completing, names, browsing, previews | no news, so it does not call `refresh` |
| can answer from this device alone: a private search, `ls`, `history`, `status` | `Need.PROMPT` |
| uses the store anyway: `sync`, `get`, `restore`, a named index's search, any commit | `Need.CURRENT` |
| judges or reshapes the store: `verify`, `repair`, `prune`, `upgrade`, `rekey`, `move-store` | `Need.SURVEY` |
"""

import contextlib
from enum import Enum, auto

from syncsearch.errors import ErrorKind, SyncError, UnreachableError
from syncsearch.models import ProgressCallback
from syncsearch.vault import waiting
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.state.database import Database

SHORTEST_PATIENCE = 0.6  # seconds
_ROUND_TRIPS_OF_PATIENCE = 3
_NOTABLE_CHANGE = 1.5  # the factor by which patience must change before it is worth a write


class Need(Enum):
    PROMPT = auto()  # the news, if the store answers at once. Otherwise UnreachableError, and the caller goes on
    CURRENT = auto()  # the news, however long the store takes
    SURVEY = auto()  # as CURRENT, and the store's format, its checkpoints and the whole log's names are checked again
    ARRIVED = auto()  # as CURRENT, in a store that another program is still filling: a gap is "not here yet"


class Freshness:
    """Carries out a `Need`.

    How long "at once" is depends on the line. With a fixed limit, readers on a slow one would never get any news. So
    patience is a few times what the store has taken lately, and a new process starts from what the last one measured.
    """

    def __init__(self, replica: Replica, database: Database) -> None:
        self._replica = replica
        self._database = database
        self._has_refreshed = False

    def promptly(self) -> contextlib.AbstractContextManager[None]:
        """Returns a block in which a store that stays silent for a moment counts as out of reach."""
        seconds = self._patience_seconds
        if self._replica.store.unanswered_seconds > seconds:
            seconds /= 2  # another thread's request hangs already, so one more try is only in case the line is back
        return waiting.limited_to(waiting.Patience(seconds))

    def refresh(self, need: Need, report: ProgressCallback) -> None:
        if need is Need.PROMPT or (need is Need.CURRENT and waiting.is_limited()):
            self._refresh_promptly(report)
        else:
            self._replica.catch_up(report, survey=need is Need.SURVEY, late_objects=need is Need.ARRIVED)
        if not self._has_refreshed:
            self._has_refreshed = True
            self._save_patience()

    def _refresh_promptly(self, report: ProgressCallback) -> None:
        """Catches up with short patience. Behind another thread's turn, it waits only if there is news."""
        replica = self._replica
        if not replica.has_usable_catalog:
            replica.catch_up(report)  # there is nothing to answer from, so this waits for a repair that is running
            return
        with self.promptly(), replica.turn.if_free() as has_turn:
            # The thread that has the turn may be hanging on the store. One request of our own shows whether it is, and
            # usually that there is nothing to wait for.
            if has_turn or replica.has_news():
                try:
                    replica.catch_up(report)
                except SyncError as error:
                    if error.kind != ErrorKind.DISK:
                        raise
                    # News that cannot be saved is as good as out of reach: the caller can answer without it.
                    raise UnreachableError(error.cause, error.advice, kind=error.kind) from None

    @property
    def _patience_seconds(self) -> float:
        return self._measured_patience if self._has_refreshed else self._saved_patience

    @property
    def _saved_patience(self) -> float:
        return self._database.setting("patience", float, SHORTEST_PATIENCE)

    @property
    def _measured_patience(self) -> float:
        seconds = _ROUND_TRIPS_OF_PATIENCE * self._replica.store.round_trip_seconds
        return min(max(seconds, SHORTEST_PATIENCE), waiting.LONGEST_PATIENCE)

    def _save_patience(self) -> None:
        """Keeps the measured patience for the next process, if it has changed enough to be worth a write."""
        measured, saved = self._measured_patience, self._saved_patience
        is_back_to_shortest = measured == SHORTEST_PATIENCE and saved > SHORTEST_PATIENCE
        if is_back_to_shortest or max(measured, saved) > _NOTABLE_CHANGE * min(measured, saved):
            with contextlib.suppress(SyncError):  # a full disk must not fail a reader
                self._database.set_setting("patience", measured)
