"""What the planner reads and returns."""

from collections.abc import Callable, Mapping, Set
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct

from syncsearch.system import paths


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


def file_at(tree: Tree, path: str) -> Node | None:
    node = tree.get(path)
    return node if node and node.is_file else None


def is_directory_at(tree: Tree, path: str) -> bool:
    return path in tree and not tree[path].is_file


def is_below_a_file(tree: Tree, path: str) -> bool:
    return any(file_at(tree, directory) for directory in paths.ancestors(path))


class Trees(NamedTuple):
    base: Tree  # what the other two last agreed on
    local: Tree
    remote: Tree
    unknown: Set[str] = frozenset()  # local paths that could not be, or may not be, looked into
    renamed: Mapping[str, str] = {}  # directories whose inode the disk shows under a new name


class Policy(NamedTuple):
    mirror: bool = True
    one_way: bool = False
    evicted: Set[int] = frozenset()
    is_ignored: Callable[[str, bool], bool] = lambda path, is_directory: False
    fold: Callable[[str], str] | None = None  # on a disk that ignores case: what makes two names the same
    chosen: Mapping[str, bool] = {}  # directories that were fetched or evicted as wholes

    def wants_new(self, path: str) -> bool:
        nearest = (self.chosen[each] for each in (path, *paths.ancestors(path)) if each in self.chosen)
        return next(nearest, self.mirror) if self.chosen else self.mirror


class Step(Enum):
    UPLOAD = auto()
    READ_AGAIN = auto()  # the same bytes, as another format
    MOVE_REMOTE = auto()
    CARRY_REMOTE = auto()  # what is not here goes along with its directory
    TOUCH_REMOTE = auto()
    REMOVE_REMOTE = auto()
    ADD_REMOTE_DIRECTORY = auto()
    REMOVE_REMOTE_DIRECTORY = auto()
    SET_ASIDE_REMOTE = auto()

    DOWNLOAD = auto()
    MOVE_LOCAL = auto()
    CARRY_LOCAL = auto()  # what is not stored yet goes along with its directory
    TOUCH_LOCAL = auto()
    REMOVE_LOCAL = auto()
    ADD_LOCAL_DIRECTORY = auto()
    REMOVE_LOCAL_DIRECTORY = auto()
    SET_ASIDE_LOCAL = auto()
    RESPELL_LOCAL_DIRECTORY = auto()

    RECORD = auto()  # both sides agree already
    FOLLOW = auto()  # both sides have renamed it: plan again, with the record under the vault's name
    FORGET = auto()  # nothing is here to keep in step
    WAIT = auto()  # plan this path again when the other actions are done


class Action(NamedTuple):
    step: Step
    path: str
    target: str = ""
