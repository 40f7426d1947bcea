"""A vault's devices, what they have changed, and what the store holds."""

from datetime import datetime

from msgspec import Struct

from syncsearch.errors import OpenEnum


class DeviceInfo(Struct, frozen=True, kw_only=True):
    """A device of the vault. One that has left no note in the store is known only by the name on its changes."""

    name: str
    this: bool = False
    id: str = ""  # "" if it has left no note
    release: str = ""  # likewise
    last_sync: datetime | None = None  # another device's may be up to a day too early
    last_change: datetime | None = None  # when a device of this name last stored a file
    silent: bool = False  # it has not synced for a week


class ActivityKind(OpenEnum):
    """What a device did to a file."""

    ADDED = "added"
    EDITED = "edited"
    RENAMED = "renamed"
    DELETED = "deleted"


class ActivityEvent(Struct, frozen=True, kw_only=True):
    """One change to one file."""

    time: datetime  # by the clock of the device that made it
    device: str  # "" if that is not known
    kind: ActivityKind
    path: str  # as it was just after the change
    old_path: str = ""  # of a rename
    version: str = ""  # the one that was stored, or the last before a deletion


class Activity(Struct, frozen=True):
    """Changes to files, newest first."""

    events: list[ActivityEvent]
    more: bool = False  # the limit left out earlier ones
    notice: str = ""  # why the list may be incomplete


class Usage(Struct, frozen=True, kw_only=True):
    """The bytes in the store, after compression. `current`, `history` and `other` add up to `stored`."""

    stored: int
    current: int  # the current files and their text
    history: int  # what only earlier versions and deleted files need
    other: int  # the log, checkpoints, padding, and data that nothing needs any more
    prunable: int  # what a prune with `keep_days` would free
    keep_days: int
    monthly_dollars: float | None = None  # only for a bucket
    assumptions: list[str] = []  # of that estimate


class StoredObject(Struct, frozen=True):
    """An object in the store, as its server sees it."""

    name: str
    size: int
    start: str  # its first bytes, in hexadecimal


class ObjectGroup(Struct, frozen=True, kw_only=True):
    """The store's objects of one kind."""

    title: str
    meaning: str  # a sentence on what they hold, and what the server can tell from them
    count: int
    size: int
    examples: list[StoredObject]


class ServerView(Struct, frozen=True, kw_only=True):
    """What the store and the index server hold."""

    store: str
    groups: list[ObjectGroup]
    index: str  # "" if each device has a private one
    index_meaning: str
    index_entries: list[tuple[str, str]] = []  # some labels and their masked values, if the index is a directory
