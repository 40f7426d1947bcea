"""The values that the planner reads and returns: three trees of paths, a policy, and actions."""

from collections.abc import Callable, Mapping, Set
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct

from syncsearch.system import paths


class Node(Struct, frozen=True, gc=False):
    """A file or a directory in one of the trees."""

    identity: bytes  # equal for two files exactly when their bytes are
    mtime_ns: int = 0
    executable: bool = False
    document: int = 0  # the vault's id for the file, which stays through edits and renames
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


def is_same(one: Node | None, other: Node | None) -> bool:
    """Returns whether both are directories, or files with the same bytes."""
    return one is not None and other is not None and one.identity == other.identity


class Trees(NamedTuple):
    """All that the planner knows of the folder and the vault."""

    base: Tree  # the ledger: what the other two last agreed on
    local: Tree  # the folder
    remote: Tree  # the vault
    unknown: Set[str] = frozenset()  # local paths that could not be, or may not be, looked into
    renamed: Mapping[str, str] = {}  # the new paths of directories and edited files that the disk knows by their inodes
    unsynced: Mapping[str, bool] = {}  # ignored paths and links in the folder, and whether each is a directory


class Policy(NamedTuple):
    """How this device is set up, and what the user has asked of this pass."""

    mirror: bool = True  # whether new files are downloaded, where `chosen` does not say
    one_way: bool = False
    evicted: Set[int] = frozenset()  # documents
    is_ignored: Callable[[str, bool], bool] = lambda path, is_directory: False
    fold: Callable[[str], str] | None = None  # on a disk that ignores case: what makes two names the same
    chosen: Mapping[str, bool] = {}  # directories that were fetched (True) or evicted (False) as wholes
    requested: Set[str] = frozenset()  # paths that are to be in the folder as in the vault, whatever the above say
    afresh: bool = False  # the ledger was empty, so a file without a base need not be new

    def wants_new(self, path: str) -> bool:
        """Returns whether a file that appears at this path in the vault is downloaded."""
        if self.chosen:
            for directory in (path, *paths.ancestors(path)):
                if directory in self.chosen:
                    return self.chosen[directory]
        return self.mirror

    def may_change(self, path: str) -> bool:
        """Returns whether sync may change the folder at this path."""
        return not self.one_way or path in self.requested


class Step(Enum):
    """What an action does. `REMOTE` is the vault and `LOCAL` the folder."""

    UPLOAD = auto()
    MOVE_REMOTE = auto()
    CARRY_REMOTE = auto()  # move what only the vault has, because its directory was renamed in the folder
    TOUCH_REMOTE = auto()  # set the mtime and the executable bit
    REMOVE_REMOTE = auto()
    ADD_REMOTE_DIRECTORY = auto()
    REMOVE_REMOTE_DIRECTORY = auto()
    SET_ASIDE_REMOTE = auto()  # rename to a conflict copy

    DOWNLOAD = auto()
    MOVE_LOCAL = auto()
    CARRY_LOCAL = auto()  # move what only the folder has, because its directory was renamed in the vault
    TOUCH_LOCAL = auto()
    REMOVE_LOCAL = auto()
    ADD_LOCAL_DIRECTORY = auto()
    REMOVE_LOCAL_DIRECTORY = auto()
    SET_ASIDE_LOCAL = auto()
    RESPELL_LOCAL_DIRECTORY = auto()  # change only the case or the accents of its name

    RECORD = auto()  # add the path to the ledger, since both sides agree already
    FORGET = auto()  # drop the path from the ledger, since it is not in the folder
    WAIT = auto()  # plan this path again when the other actions are done


CHANGES_THE_VAULT = frozenset(
    {
        Step.UPLOAD,
        Step.MOVE_REMOTE,
        Step.CARRY_REMOTE,
        Step.TOUCH_REMOTE,
        Step.REMOVE_REMOTE,
        Step.ADD_REMOTE_DIRECTORY,
        Step.REMOVE_REMOTE_DIRECTORY,
        Step.SET_ASIDE_REMOTE,
    }
)
CHANGES_THE_FOLDER = frozenset(Step) - CHANGES_THE_VAULT - {Step.RECORD, Step.FORGET, Step.WAIT}


class Action(NamedTuple):
    step: Step
    path: str
    target: str = ""  # the new path, for a step that renames

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path, self.target) if self.target else (self.path,)
