"""The record of the transitions that this device has begun and not yet finished.

A transition is a change to the whole vault that takes several steps, so that a crash can leave it half done. It is
recorded before its first step and struck out after its last. `upkeep/driver.py` resumes it in between.
"""

from enum import StrEnum

from msgspec import Struct

from syncsearch.vault.state.database import Database

_SETTING = "transitions"
UNRESEALED_SETTING = "unresealed since"


class Kind(StrEnum):
    REKEY = "rekey"
    UPGRADE = "upgrade"
    REPAIR = "repair"  # only the part that forgets a log which has lost commits, and reads it afresh
    ERASE = "erase"


class Step(StrEnum):
    """How far a transition has come, where the store cannot tell."""

    BEGUN = "begun"
    ACROSS_GAP = "across gap"  # a repair is following the log past commits that cannot be read
    NEEDS_REPAIR = "needs repair"  # an erase has met damage, so there is no use in resuming it before a repair


class EraseTarget(Struct, frozen=True):
    """What the user has agreed to erase."""

    documents: list[int]
    directories: list[bytes]
    last_commit: int  # a version that was stored after this commit stays


class Transition(Struct, frozen=True):
    kind: Kind
    target: str | EraseTarget = (
        ""  # of a rekey, the id of the new key. Of an erase, the files, until they are forgotten
    )
    step: Step = Step.BEGUN


# Release 2.0 kept a flag for each, and may have left one set in this home.
_RELEASED_FLAGS = {Kind.REKEY: "rekey unfinished", Kind.UPGRADE: "upgrade unfinished", Kind.REPAIR: "recovering"}
_RELEASED_GAP_FLAG = "log gap"


class Transitions:
    """There is at most one of each kind. Kinds can overlap, as when the store is rolled back during a rekey."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, kind: Kind) -> Transition | None:
        return self._all().get(kind)

    def record(self, transition: Transition) -> None:
        with self._database.transaction():
            self._save(self._all() | {transition.kind: transition})

    def end(self, kind: Kind) -> None:
        with self._database.transaction():
            transitions = self._all()
            if transitions.pop(kind, None):
                self._save(transitions)

    def _all(self) -> dict[Kind, Transition]:
        recorded = self._database.setting(_SETTING, list[Transition], [])
        return {transition.kind: transition for transition in self._left_by_release_2() + recorded}

    def _left_by_release_2(self) -> list[Transition]:
        setting, found = self._database.setting, []
        if setting(_RELEASED_FLAGS[Kind.REKEY], bool, False):
            announced_key, _ = setting(UNRESEALED_SETTING, tuple[str, int], ("", 0))
            found.append(Transition(Kind.REKEY, announced_key))
        if setting(_RELEASED_FLAGS[Kind.UPGRADE], bool, False):
            found.append(Transition(Kind.UPGRADE))
        if setting(_RELEASED_FLAGS[Kind.REPAIR], bool, False):
            step = Step.ACROSS_GAP if setting(_RELEASED_GAP_FLAG, bool, False) else Step.BEGUN
            found.append(Transition(Kind.REPAIR, step=step))
        return found

    def _save(self, transitions: dict[Kind, Transition]) -> None:
        self._database.set_setting(_SETTING, list(transitions.values()))
        flags = [*_RELEASED_FLAGS.values(), _RELEASED_GAP_FLAG]
        self._database.execute_many("DELETE FROM settings WHERE name = ?", [(flag,) for flag in flags])
