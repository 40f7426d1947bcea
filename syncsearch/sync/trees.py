"""What the planner reads and returns."""

from collections.abc import Callable, Mapping, Set
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct


class Node(Struct, frozen=True, gc=False):
    identity: bytes  # equal exactly when the bytes are
    mtime_ns: int = 0
    executable: bool = False
    document: int = 0
    size: int = 0

    @property
    def is_file(self) -> bool:
        return self.identity != DIRECTORY.identity

    @property
    def attributes(self) -> tuple[int, bool]:
        return self.mtime_ns, self.executable


DIRECTORY = Node(b"/")

Tree = Mapping[str, Node]


class Trees(NamedTuple):
    base: Tree  # what the other two last agreed on
    local: Tree
    remote: Tree
    unknown: Set[str] = frozenset()  # local paths that could not be, or may not be, looked into


class Policy(NamedTuple):
    mirror: bool = True
    one_way: bool = False
    evicted: Set[int] = frozenset()
    is_ignored: Callable[[str, bool], bool] = lambda path, is_directory: False
    fold: Callable[[str], str] | None = None  # on a disk that ignores case: what makes two names the same


class Step(Enum):
    UPLOAD = auto()
    MOVE_REMOTE = auto()
    TOUCH_REMOTE = auto()
    REMOVE_REMOTE = auto()
    ADD_REMOTE_DIRECTORY = auto()
    REMOVE_REMOTE_DIRECTORY = auto()
    SET_ASIDE_REMOTE = auto()

    DOWNLOAD = auto()
    MOVE_LOCAL = auto()
    TOUCH_LOCAL = auto()
    REMOVE_LOCAL = auto()
    ADD_LOCAL_DIRECTORY = auto()
    REMOVE_LOCAL_DIRECTORY = auto()
    SET_ASIDE_LOCAL = auto()
    RESPELL_LOCAL_DIRECTORY = auto()

    RECORD = auto()  # both sides agree already
    FORGET = auto()  # nothing is here to keep in step
    WAIT = auto()  # plan this path again when the other actions are done


class Action(NamedTuple):
    step: Step
    path: str
    target: str = ""
