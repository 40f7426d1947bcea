"""The one declaration of the calls that an open vault answers.

`Session` makes these calls, `Service` carries them out, and the type checker holds both to what is declared here. The
daemon checks each request on its socket against the same declaration, and the client decodes each reply by it. So a
new call is a line here, a method of `Service` and a method of `Session`.

Two parameters are callbacks, which cross the socket as messages: `report` gets progress, and `write` gets the bytes
of a file. This module imports little, since every command loads it.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Literal, Protocol

from syncsearch.models import (
    Activity,
    Checkup,
    Conflict,
    DeletedFile,
    DeviceInfo,
    Erased,
    Excerpt,
    File,
    HoldAnswer,
    Listing,
    Outcome,
    Problem,
    ProgressCallback,
    Pruned,
    Rendering,
    SearchResult,
    ServerView,
    Space,
    Status,
    Storage,
    SyncthingAccess,
    Tree,
    Upheaval,
    Usage,
    Version,
)

CALLBACKS = ("report", "write")


class Calls(Protocol):
    """The names and parameters are those of the socket protocol (docs/embedding.md), so none may change."""

    # Searching

    def search(
        self,
        query: str,
        limit: int | None = 20,
        snippets: bool = True,
        best: bool = False,
        deleted: bool = False,
        *,
        report: ProgressCallback,
    ) -> SearchResult: ...

    def search_names(self, query: str, limit: int | None = 20) -> SearchResult: ...

    def complete(self, text: str, limit: int = 8) -> list[str]: ...

    def snippets(self, query: str, paths: list[str], best: bool = False) -> list[Excerpt]: ...

    def preview(
        self,
        path: str,
        query: str = "",
        best: bool = False,
        version: str | None = None,
        length: int | None = None,
        *,
        report: ProgressCallback,
    ) -> Excerpt: ...

    def render(
        self,
        path: str,
        query: str = "",
        best: bool = False,
        version: str | None = None,
        page: int | None = None,
        width: int = 1000,
        max_download: int | None = None,
        *,
        report: ProgressCallback,
    ) -> Rendering: ...

    # Files

    def files(self, path: str = "", refresh: bool = True, wait: bool = True) -> list[File]: ...

    def browse(self, path: str = "") -> Listing: ...

    def space(self) -> Space: ...

    def conflicts(self) -> list[Conflict]: ...

    def settle(self, path: str, keep: str, *, report: ProgressCallback) -> Outcome: ...

    def history(self, path: str, *, report: ProgressCallback) -> list[Version]: ...

    def save(self, path: str, target: str, version: str | None = None, *, report: ProgressCallback) -> None: ...

    def read(
        self, path: str, version: str | None = None, *, write: Callable[[bytes], object], report: ProgressCallback
    ) -> None: ...

    def tree(self, at: str | None = None, refresh: bool = True, unless: str = "") -> Tree: ...

    def read_range(
        self,
        offset: int,
        length: int,
        path: str = "",
        version: str | None = None,
        handle: str = "",
        *,
        write: Callable[[bytes], object],
    ) -> None: ...

    def restore(self, target: str, at: str | None = None, *, report: ProgressCallback) -> Outcome: ...

    def deleted(self, path: str = "", refresh: bool = True, wait: bool = True) -> list[DeletedFile]: ...

    def undelete(self, paths: list[str], since: str | None = None, *, report: ProgressCallback) -> Outcome: ...

    def revert(self, paths: list[str], to: str, dry_run: bool = False, *, report: ProgressCallback) -> Outcome: ...

    def reindex(self, paths: list[str], download: bool = False, *, report: ProgressCallback) -> Outcome: ...

    def fetch(self, paths: list[str], *, report: ProgressCallback) -> Outcome: ...

    def evict(self, paths: list[str], *, report: ProgressCallback) -> Outcome: ...

    def remove(self, paths: list[str], *, report: ProgressCallback) -> Outcome: ...

    def erase(self, paths: list[str], dry_run: bool = False, *, report: ProgressCallback) -> Erased: ...

    def exclude(self, paths: list[str], remove_stored: bool = False, *, report: ProgressCallback) -> Outcome: ...

    # Syncing

    def sync(
        self,
        dry_run: bool = False,
        deletions: Literal["hold", "allow", "restore"] = "hold",
        read_all: bool = False,
        *,
        report: ProgressCallback,
    ) -> Outcome: ...

    def answer_hold(self, hold_id: int, answer: HoldAnswer, *, report: ProgressCallback) -> Outcome: ...

    def report_changed(self, paths: list[str]) -> None: ...

    def status(self) -> Status: ...

    def devices(self, *, report: ProgressCallback) -> list[DeviceInfo]: ...

    def forget_device(self, device_id: str) -> None: ...

    def activity(self, path: str = "", limit: int | None = 100, *, report: ProgressCallback) -> Activity: ...

    def usage(self, keep_days: int | None = None, *, report: ProgressCallback) -> Usage: ...

    def server_view(self) -> ServerView: ...

    def dismiss(self, problems: list[Problem], upheavals: list[Upheaval]) -> None: ...

    def pause(self) -> None: ...

    def resume(self) -> None: ...

    def stop(self) -> None: ...

    # Upkeep

    def verify(self, read_data: bool = False, search_index: bool = False, *, report: ProgressCallback) -> Checkup: ...

    def repair(
        self,
        index: str | None = None,
        scheme: str | None = None,
        index_token: str | None = None,
        index_ca: str | None = None,
        read_data: bool = False,
        accept_loss: bool = False,
        refill: bool = False,
        *,
        report: ProgressCallback,
    ) -> Checkup: ...

    def prune(
        self, keep_days: int = 30, dry_run: bool = False, unclaimed: bool = False, *, report: ProgressCallback
    ) -> Pruned: ...

    def upgrade(self, *, report: ProgressCallback) -> Checkup: ...

    def move_store(self, storage: Storage, *, report: ProgressCallback) -> Checkup: ...

    def hand_over(self, device_id: str) -> None: ...

    def take_over(self) -> None: ...

    # Keys and settings

    def recovery_key(self) -> str: ...

    def set_passphrase(self, passphrase: str) -> None: ...

    def draw_key(self, passphrase: str | None = None) -> str: ...

    def rekey(
        self,
        recovery_key: str,
        passphrase: str | None = None,
        index_token: str | None = None,
        *,
        report: ProgressCallback,
    ) -> Checkup: ...

    def reseal(self, *, report: ProgressCallback) -> Checkup: ...

    def unlock(self, passphrase: str | None = None, recovery_key: str | None = None) -> None: ...

    def configure(
        self, store: Storage | None = None, syncthing: bool | SyncthingAccess | None = None, **settings: object
    ) -> None: ...


METHODS = frozenset(name for name in vars(Calls) if not name.startswith("_"))


@functools.cache
def signature(method: str) -> inspect.Signature:
    """Returns the declared signature of a call, without `self`."""
    declared = inspect.signature(getattr(Calls, method))
    return declared.replace(parameters=list(declared.parameters.values())[1:])
