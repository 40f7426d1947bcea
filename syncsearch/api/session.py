"""An open vault: the same calls in this process and through the daemon."""

import contextlib
import os
import stat
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import IO, Any, Literal, Self

from syncsearch.api.arguments import (
    Moment,
    Place,
    full_location,
    full_place,
    full_storage,
    moment_text,
    optional_moment_text,
    syncthing_access,
    with_secrets,
)
from syncsearch.api.backend import Backend, calls_to
from syncsearch.config.home import Home
from syncsearch.daemon.client import DaemonClient
from syncsearch.errors import BusyError, SyncError
from syncsearch.models import (
    Activity,
    Checkup,
    Conflict,
    DeletedFile,
    DeviceInfo,
    Erased,
    Event,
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
    SettingKind,
    Space,
    Status,
    Storage,
    SyncthingAccess,
    Tree,
    TreeFile,
    Upheaval,
    Usage,
    Version,
    describe_settings,
)
from syncsearch.models.progress import ignore_progress
from syncsearch.operations.reporting.concerns import with_concerns

_NOTES_TO_A_REQUEST = 1000


class Session:
    """An open vault, from `open`. It behaves alike in this process and through the daemon, on any thread.

    A path is relative to the synced folder, or absolute and inside it. One that starts with `./` or `../` is
    relative to the working directory, if that is in the folder. Every failure is a SyncSearchError.
    """

    def __init__(
        self, backend: Backend, home: Home, passphrase: str | None = None, recovery_key: str | None = None
    ) -> None:
        self._backend = backend
        self._home = home
        self._calls = calls_to(backend, passphrase, recovery_key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the session. A daemon in another process goes on running."""
        self._backend.close()

    @property
    def folder(self) -> Path:
        return Path(self._home.read_config().folder)

    @property
    def through_daemon(self) -> bool:
        return isinstance(self._backend, DaemonClient)

    # Searching

    def search(
        self,
        query: str,
        *,
        limit: int | None = 20,
        snippets: bool = True,
        best: bool = False,
        deleted: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> SearchResult:
        """Searches contents and names, as last committed by any device. This sends tokens to the index.

        With `best`, other forms of a word count too, a file need not have every word, and the best comes first.
        With `deleted`, the trash is searched in place of the current files.
        """
        return self._calls.search(query, limit, snippets, best, deleted, report=progress)

    def search_names(self, query: str, *, limit: int | None = 20) -> SearchResult:
        """Matches names as the user types, or lists recent files for no query. Nothing leaves this device."""
        return self._calls.search_names(query, limit)

    def complete(self, text: str, *, limit: int = 8) -> list[str]:
        """Returns `text` with its last word completed in several ways. Nothing leaves this device."""
        return self._calls.complete(text, limit)

    def snippets(self, query: str, paths: Place | Iterable[Place], *, best: bool = False) -> list[Excerpt]:
        """Returns a snippet for each path, for hits that were found without. This reads the store, not the index."""
        return self._calls.snippets(query, self._paths(paths), best)

    def preview(
        self,
        path: Place,
        query: str = "",
        *,
        best: bool = False,
        version: str | None = None,
        length: int | None = None,
        progress: ProgressCallback = ignore_progress,
    ) -> Excerpt:
        """Returns some pages of a file's text around the first match, with every match marked.

        For an earlier `version`, or another `length` in characters, the whole file is read again, in memory.
        """
        return self._calls.preview(self._path(path), query, best, version, length, report=progress)

    def render(
        self,
        path: Place,
        query: str = "",
        *,
        best: bool = False,
        version: str | None = None,
        page: int | None = None,
        width: int = 1000,
        max_download: int | None = None,
        progress: ProgressCallback = ignore_progress,
    ) -> Rendering:
        """Returns a picture, a PDF's page or a sheet's cells, at the match unless `page` is given.

        Nothing is written to disk. If it takes a download of more than `max_download` bytes, the result only says how
        many.
        """
        return self._calls.render(self._path(path), query, best, version, page, width, max_download, report=progress)

    # Files

    def files(self, path: Place = "", *, refresh: bool = True, wait: bool = True) -> list[File]:
        """Returns every file at or below `path`. Without `refresh`, the store is not asked for news first.

        Without `wait`, a store that does not answer at once counts as out of reach.
        """
        return self._calls.files(self._path(path), refresh, wait)

    def browse(self, path: Place = "") -> Listing:
        """Returns what lies directly in one directory, as this device last saw it. Nothing leaves this device."""
        return self._calls.browse(self._path(path))

    def space(self) -> Space:
        """Returns how many bytes the files and their history take. This lists the whole store."""
        return self._calls.space()

    def conflicts(self) -> list[Conflict]:
        return self._calls.conflicts()

    def settle(
        self, path: Place, keep: Literal["original", "copy", "both"], *, progress: ProgressCallback = ignore_progress
    ) -> Outcome:
        """Ends the conflict whose copy is at `path`. What is not kept stays in the history."""
        return self._calls.settle(self._path(path), keep, report=progress)

    def history(self, path: Place, *, progress: ProgressCallback = ignore_progress) -> list[Version]:
        """Returns a file's versions, newest first, also after it was deleted.

        If the store does not answer at once, they are those that this device knows, and `progress` gets a notice.
        """
        return self._calls.history(self._path(path), report=progress)

    def get(
        self,
        path: Place,
        target: Place | IO[bytes],
        *,
        version: str | None = None,
        progress: ProgressCallback = ignore_progress,
    ) -> None:
        """Writes one decrypted file to a stream, or replaces the file at `target` with it."""
        if not isinstance(target, str | os.PathLike):
            self._calls.read(self._path(path), version, write=target.write, report=progress)
        elif _is_pipe_or_device(target):
            try:
                with Path(target).open("wb") as stream:
                    self._calls.read(self._path(path), version, write=stream.write, report=progress)
            except OSError as error:
                raise SyncError(f"Cannot write {target}: {error.strerror}.", "Name another place.") from None
        else:
            self._calls.save(self._path(path), os.path.realpath(full_place(target)), version, report=progress)

    def tree(self, *, at: Moment | None = None, refresh: bool = True, unless: str = "") -> Tree:
        """Returns every file and directory, now or `at` a time. It lists none if its revision is still `unless`."""
        return self._calls.tree(optional_moment_text(at), refresh, unless)

    def read_range(self, file: Place | TreeFile, offset: int, length: int, *, version: str | None = None) -> bytes:
        """Returns checked bytes of a file, fewer only where it ends. A TreeFile stays the version that was listed."""
        pieces: list[bytes] = []
        path, handle = ("", file.handle) if isinstance(file, TreeFile) else (self._path(file), "")
        self._calls.read_range(offset, length, path, version, handle, write=pieces.append)
        return b"".join(pieces)

    def restore(
        self, target: Place, *, at: Moment | None = None, progress: ProgressCallback = ignore_progress
    ) -> Outcome:
        """Writes every file below `target`, as it is or as it was `at` a time, replacing nothing."""
        return self._calls.restore(full_place(target), optional_moment_text(at), report=progress)

    def deleted(self, path: Place = "", *, refresh: bool = True, wait: bool = True) -> list[DeletedFile]:
        """Returns the deleted files at or below `path` that can still be brought back."""
        return self._calls.deleted(self._path(path), refresh, wait)

    def undelete(
        self,
        paths: Place | Iterable[Place],
        *,
        since: Moment | None = None,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Brings back a file, or a directory as it was just before its deletion, or all that was deleted `since`."""
        return self._calls.undelete(self._paths(paths, dot_is_here=True), optional_moment_text(since), report=progress)

    def revert(
        self,
        paths: Place | Iterable[Place],
        to: Moment,
        *,
        dry_run: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Makes files as they were at a time or a version. These are new versions, so it can be undone."""
        return self._calls.revert(self._paths(paths, dot_is_here=True), moment_text(to), dry_run, report=progress)

    def reindex(
        self,
        paths: Place | Iterable[Place] = "",
        *,
        download: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Reads files again that OCR or a newer reader would read better. A large download needs `download`."""
        return self._calls.reindex(self._paths(paths, dot_is_here=True), download, report=progress)

    def fetch(self, paths: Place | Iterable[Place], *, progress: ProgressCallback = ignore_progress) -> Outcome:
        """Brings files, or all below a directory, into the folder, and keeps them there."""
        return self._calls.fetch(self._paths(paths), report=progress)

    def evict(self, paths: Place | Iterable[Place], *, progress: ProgressCallback = ignore_progress) -> Outcome:
        """Makes files online-only, each once the store has given back exactly its bytes."""
        return self._calls.evict(self._paths(paths), report=progress)

    def remove(self, paths: Place | Iterable[Place], *, progress: ProgressCallback = ignore_progress) -> Outcome:
        """Deletes files from the vault and from every device. Their history stays until it is pruned."""
        return self._calls.remove(self._paths(paths), report=progress)

    def erase(
        self, paths: Place | Iterable[Place], *, dry_run: bool = False, progress: ProgressCallback = ignore_progress
    ) -> Erased:
        """Deletes files on every device and forgets every version of them at once. It cannot be undone.

        The result's `remains` says where something of them can still be found.
        """
        return self._calls.erase(self._paths(paths, dot_is_here=True), dry_run, report=progress)

    def exclude(
        self,
        paths: Place | Iterable[Place],
        *,
        remove_stored: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Leaves files or directories out of the sync, on every device. No device's own copy is touched.

        `remove_stored` also moves their stored copies to the trash, and refuses a file that this device lacks.
        """
        return self._calls.exclude(self._paths(paths, dot_is_here=True), remove_stored, report=progress)

    # Syncing

    def sync(
        self,
        *,
        dry_run: bool = False,
        deletions: Literal["hold", "allow", "restore"] = "hold",
        read_all: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Makes one full pass, both ways. `deletions` leaves the holds as they are, or answers them all.

        `read_all` reads every file, whatever its timestamps say.
        """
        return self._calls.sync(dry_run, deletions, read_all, report=progress)

    def answer_hold(
        self, hold_id: int, answer: HoldAnswer | str, *, progress: ProgressCallback = ignore_progress
    ) -> Outcome:
        """Sends the changes of one of the status's `holds` to the vault, or takes them back. Other holds stay."""
        return self._calls.answer_hold(hold_id, HoldAnswer(answer), report=progress)

    def report_changed(self, paths: Place | Iterable[Place]) -> None:
        """Says that these files or directories were written, moved or deleted. They are synced in the background."""
        self._calls.report_changed(self._paths(paths))

    def status(self) -> Status:
        """Returns what is synced and what is not. Its `headline` and `concerns` are the judgement to show."""
        status = self._calls.status()
        return status if status.headline else with_concerns(status)  # from an earlier release's daemon

    def devices(self, *, progress: ProgressCallback = ignore_progress) -> list[DeviceInfo]:
        """Returns the vault's devices, with each one's release and last sync."""
        return self._calls.devices(report=progress)

    def forget_device(self, device_id: str) -> None:
        """Takes a device that is no longer in use off the list. This does not lock it out; `rekey` does."""
        self._calls.forget_device(device_id)

    def activity(
        self, path: Place = "", *, limit: int | None = 100, progress: ProgressCallback = ignore_progress
    ) -> Activity:
        """Returns who changed which files at or below `path`, and when, newest first."""
        return self._calls.activity(self._path(path), limit, report=progress)

    def usage(self, *, keep_days: int | None = None, progress: ProgressCallback = ignore_progress) -> Usage:
        """Returns what the store's bytes are for, what a prune would free, and what a bucket costs."""
        return self._calls.usage(keep_days, report=progress)

    def server_view(self) -> ServerView:
        """Returns what the store and the index server hold, as they see it."""
        return self._calls.server_view()

    def dismiss(self, notes: Iterable[Problem | Upheaval]) -> None:
        """Marks upheavals, and problems of the kinds skipped and unindexed, as `dismissed` in this device's status."""
        remaining = iter(notes)
        while batch := list(islice(remaining, _NOTES_TO_A_REQUEST)):
            problems = [each for each in batch if isinstance(each, Problem)]
            upheavals = [each for each in batch if isinstance(each, Upheaval)]
            self._calls.dismiss(problems, upheavals)

    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]:
        """Calls back on a thread of its own for each event. Returns the function that ends the subscription."""
        return self._backend.subscribe(callback)

    def watch(self, *, ready: Callable[[], None] = lambda: None) -> None:
        """Is the daemon until `stop` is called from any thread or process. The session is closed afterwards."""
        watch = getattr(self._backend, "watch", None)
        if watch is None:
            raise BusyError("The daemon is running already.", "`syncsearch stop` ends it.")
        watch(ready)

    def pause(self) -> None:
        """Stops syncing in the background. Searching and fetching still work."""
        self._calls.pause()

    def resume(self) -> None:
        self._calls.resume()

    def stop(self) -> None:
        """Ends the daemon, and whatever work is in progress."""
        self._backend.stop()

    # Upkeep

    def verify(
        self, *, read_data: bool = False, search_index: bool = False, progress: ProgressCallback = ignore_progress
    ) -> Checkup:
        """Checks the store and the index against the log.

        `search_index` searches for every keyword, which shows the index server the pattern of each.
        """
        return self._calls.verify(read_data, search_index, report=progress)

    def repair(
        self,
        *,
        index: str | None = None,
        scheme: str | None = None,
        index_token: str | None = None,
        index_ca: str | None = None,
        read_data: bool = False,
        accept_loss: bool = False,
        refill: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Checkup:
        """Mends what can be mended. With `index` or `scheme`, moves the vault to a new index.

        `refill` says that the store is lost for good, and that its empty place is to be filled from this device.
        """
        location = index and full_location(index)
        return self._calls.repair(
            location, scheme, index_token, index_ca, read_data, accept_loss, refill, report=progress
        )

    def prune(
        self,
        *,
        keep_days: int = 30,
        dry_run: bool = False,
        unclaimed: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Pruned:
        """Forgets versions that were replaced or deleted more than `keep_days` ago, and reclaims their space.

        `unclaimed` also removes data that no commit names, and what repair set aside. Every device must have synced.
        """
        return self._calls.prune(keep_days, dry_run, unclaimed, report=progress)

    def upgrade(self, *, progress: ProgressCallback = ignore_progress) -> Checkup:
        """Converts the vault from format 1 to 2. Every other device then needs release 2.0 or a later one."""
        return self._calls.upgrade(report=progress)

    def move_store(self, store: Place | Storage, *, progress: ProgressCallback = ignore_progress) -> Checkup:
        """Copies the store to a new place, reads it back, and switches. The old one then sends devices on."""
        return self._calls.move_store(full_storage(store), report=progress)

    def hand_over(self, device_id: str) -> None:
        """Makes that device the only one that may write. With an empty id, every device may again."""
        self._calls.hand_over(device_id)

    def take_over(self) -> None:
        """Makes this device the only one that may write, unasked. The one that did must never write again."""
        self._calls.take_over()

    # Keys and settings

    def recovery_key(self) -> str:
        return self._calls.recovery_key()

    def set_passphrase(self, passphrase: str) -> None:
        self._calls.set_passphrase(passphrase)

    def rekey(
        self,
        *,
        passphrase: str | None = None,
        index_token: str | None = None,
        show_key: Callable[[str], None] = lambda key: None,
        progress: ProgressCallback = ignore_progress,
    ) -> str:
        """Changes the master key, and returns the new recovery key. `show_key` gets it before anything has changed.

        A vault that has a passphrase needs a new one. Other devices stop until they are given either, by `unlock`.
        """
        key = self._calls.draw_key(passphrase)
        show_key(key)
        self._calls.rekey(key, passphrase, index_token, report=progress)
        return key

    def reseal(self, *, progress: ProgressCallback = ignore_progress) -> Checkup:
        """Rewrites all that the key from before a `rekey` could still read. Run again, it goes on where it stopped."""
        return self._calls.reseal(report=progress)

    def unlock(
        self, *, passphrase: str | None = None, recovery_key: str | None = None, secret: str | None = None
    ) -> None:
        """Takes up the key after another device has changed it. `secret` is either of the two."""
        with_secrets(self._calls.unlock, passphrase, recovery_key, secret)

    def configure(
        self,
        *,
        folder: Place | None = None,
        device: str | None = None,
        mirror: bool | None = None,
        one_way: bool | None = None,
        store: Place | Storage | None = None,
        keep_days: int | None = None,
        ocr: str | None = None,
        ocr_models: Place | None = None,
        syncthing: bool | SyncthingAccess | None = None,
        upload_limit: int | None = None,
        download_limit: int | None = None,
        **others: object,
    ) -> None:
        """Changes this device's settings, all of them or none. It takes each of `describe_settings()` by its name.

        None keeps one as it is. A negative `keep_days` turns pruning off. A limit is in bytes a second, and 0 lifts it.
        """
        changes: dict[str, Any] = dict(others, folder=folder, device=device, mirror=mirror, one_way=one_way, ocr=ocr)
        changes.update(
            keep_days=keep_days, ocr_models=ocr_models, upload_limit=upload_limit, download_limit=download_limit
        )
        for setting in describe_settings():
            if setting.kind == SettingKind.DIRECTORY and changes.get(setting.name):
                changes[setting.name] = full_place(changes[setting.name])
        storage = None if store is None else full_storage(store)
        self._calls.configure(storage, syncthing and syncthing_access(syncthing), **changes)

    def _path(self, path: Place, *, dot_is_here: bool = False) -> str:
        """Returns the path to send: an absolute one if it is relative to a working directory inside the folder.

        A lone `.` means the working directory only with `dot_is_here`. To release 1.0's calls it means the folder.
        """
        typed = os.fspath(path)
        starts_here = typed.replace(os.sep, "/").startswith(("./", "../"))
        if starts_here or typed == ".." or (dot_is_here and typed == "."):
            with contextlib.suppress(OSError):
                if Path(os.path.realpath(os.getcwd())).is_relative_to(os.path.realpath(self.folder)):
                    return os.path.abspath(typed)
        return typed

    def _paths(self, paths: Place | Iterable[Place], *, dot_is_here: bool = False) -> list[str]:
        given = [paths] if isinstance(paths, str | os.PathLike) else paths
        return [self._path(path, dot_is_here=dot_is_here) for path in given]


def _is_pipe_or_device(place: Place) -> bool:
    try:
        mode = os.stat(place).st_mode
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
