"""An open vault: the same calls in this process and through the daemon."""

import contextlib
import os
import stat
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import islice
from pathlib import Path
from types import NoneType
from typing import IO, Any, Literal, Protocol, Self, TypeVar

import msgspec

from syncsearch.aws.settings import current_settings
from syncsearch.config.home import Home
from syncsearch.daemon.client import DaemonClient
from syncsearch.errors import BusyError, ErrorKind, LockedError, SyncError
from syncsearch.models import (
    Checkup,
    Conflict,
    DeletedFile,
    Event,
    Excerpt,
    File,
    Listing,
    Outcome,
    Problem,
    ProgressCallback,
    Pruned,
    Rendering,
    SearchResult,
    Space,
    Status,
    Storage,
    SyncthingAccess,
    Tree,
    TreeFile,
    Upheaval,
    Version,
)
from syncsearch.models.progress import ignore_progress
from syncsearch.system.times import is_version_name, parse_time

Place = str | os.PathLike[str]
Moment = str | datetime

_T = TypeVar("_T")
_NOTES_TO_A_REQUEST = 1000


class _Backend(Protocol):
    def call(self, method: str, returns: Any, **parameters: Any) -> Any: ...
    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]: ...
    def stop(self) -> None: ...
    def close(self) -> None: ...


def full_place(place: Place) -> str:
    return os.path.abspath(os.path.expanduser(place))


def moment_text(moment: Moment | None) -> str | None:
    """A time is read here, in the caller's zone and not the daemon's."""
    if moment is None or (isinstance(moment, str) and is_version_name(moment)):
        return moment
    return parse_time(moment).isoformat()


def with_secrets(
    attempt: Callable[[str | None, str | None], _T], passphrase: str | None, key: str | None, secret: str | None
) -> _T:
    if not secret:
        return attempt(passphrase, key)
    from syncsearch.operations.either_secret import with_either

    return with_either(secret, lambda as_phrase, as_key: attempt(as_phrase or passphrase, as_key or key))


def _storage(store: Place | Storage) -> Storage:
    """With this process's AWS settings, which the daemon does not see."""
    if isinstance(store, Storage):
        given = store
    else:
        aws = current_settings()
        given = Storage(
            store=os.fspath(store), aws_profile=aws.profile, aws_region=aws.region, s3_endpoint=aws.s3_endpoint
        )
    is_path = given.store and "://" not in given.store
    return msgspec.structs.replace(given, store=full_place(given.store)) if is_path else given


def syncthing_access(given: bool | SyncthingAccess) -> SyncthingAccess:
    """With this process's variables, which the daemon does not see."""
    access, variable = given if isinstance(given, SyncthingAccess) else SyncthingAccess(), os.environ.get
    home = access.home or variable("STHOMEDIR") or variable("STCONFDIR")
    return SyncthingAccess(
        home=full_place(home) if home else "", address=access.address or variable("STGUIADDRESS", "")
    )


def _if_set(**parameters: object) -> dict[str, object]:
    """Left out when unused, since a daemon of an earlier release may still be running."""
    return {name: value for name, value in parameters.items() if value is not None and value is not False}


class Session:
    """An open vault, from `open`. It behaves alike in this process and through the daemon, on any thread.

    A path is relative to the synced folder, or absolute and inside it. One that starts with `./` or `../` is
    relative to the working directory, if that is in the folder. Every failure is a SyncSearchError.
    """

    def __init__(self, backend: _Backend, home: Home) -> None:
        self._backend = backend
        self._home = home
        self._secrets: dict[str, object] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """A daemon in another process goes on running."""
        self._backend.close()

    @property
    def folder(self) -> Path:
        return Path(self._home.read_config().folder)

    @property
    def through_daemon(self) -> bool:
        return isinstance(self._backend, DaemonClient)

    def search(
        self,
        query: str,
        *,
        limit: int | None = 20,
        snippets: bool = True,
        best: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> SearchResult:
        """Search contents and names, as last committed by any device. This sends tokens to the index.

        With `best`, other forms of a word count too, a file need not have every word, and the best comes first.
        """
        return self._call(
            "search", SearchResult, query=query, limit=limit, snippets=snippets, **_if_set(best=best), report=progress
        )

    def search_names(self, query: str, *, limit: int | None = 20) -> SearchResult:
        """Match names as the user types, or list recent files for no query. Nothing leaves this device."""
        return self._call("search_names", SearchResult, query=query, limit=limit)

    def complete(self, text: str, *, limit: int = 8) -> list[str]:
        """`text` with its last word completed. Nothing leaves this device."""
        return self._call("complete", list[str], text=text, limit=limit)

    def snippets(self, query: str, paths: Place | Iterable[Place], *, best: bool = False) -> list[Excerpt]:
        """One snippet for each path, for hits that were found without. This reads the store, not the index."""
        return self._call("snippets", list[Excerpt], query=query, paths=self._paths(paths), **_if_set(best=best))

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
        """Some pages of a file's text around the first match, with every match marked.

        For an earlier `version`, or another `length` in characters, the whole file is read again, in memory.
        """
        added = _if_set(best=best, version=version, length=length)
        return self._call("preview", Excerpt, path=self._path(path), query=query, report=progress, **added)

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
        """A picture, a PDF's page or a sheet's cells, at the match unless `page` is given. Nothing is written to disk.

        If it takes a download of more than `max_download` bytes, the result only says how many.
        """
        added = _if_set(best=best, version=version, page=page, width=width, max_download=max_download)
        return self._call("render", Rendering, path=self._path(path), query=query, report=progress, **added)

    def files(self, path: Place = "", *, refresh: bool = True) -> list[File]:
        """Every file at or below `path`. Without `refresh`, as this device last saw them."""
        return self._call("files", list[File], path=self._path(path), refresh=refresh)

    def browse(self, path: Place = "") -> Listing:
        """What lies directly in one directory, as this device last saw it. Nothing leaves this device."""
        return self._call("browse", Listing, path=self._path(path))

    def space(self) -> Space:
        """This lists the whole store."""
        return self._call("space", Space)

    def conflicts(self) -> list[Conflict]:
        return self._call("conflicts", list[Conflict])

    def settle(
        self, path: Place, keep: Literal["original", "copy", "both"], *, progress: ProgressCallback = ignore_progress
    ) -> Outcome:
        """End the conflict whose copy is at `path`. What is not kept stays in the history."""
        return self._call("settle", Outcome, path=self._path(path), keep=keep, report=progress)

    def history(self, path: Place) -> list[Version]:
        """Newest first, also for a file that was deleted."""
        return self._call("history", list[Version], path=self._path(path))

    def get(
        self,
        path: Place,
        target: Place | IO[bytes],
        *,
        version: str | None = None,
        progress: ProgressCallback = ignore_progress,
    ) -> None:
        """Write one decrypted file to a stream, or replace the file at `target` with it."""
        parameters = {"path": self._path(path), "version": version, "report": progress}
        if not isinstance(target, str | os.PathLike):
            self._call("read", NoneType, write=target.write, **parameters)
        elif _is_pipe_or_device(target):
            try:
                with Path(target).open("wb") as stream:
                    self._call("read", NoneType, write=stream.write, **parameters)
            except OSError as error:
                raise SyncError(f"Cannot write {target}: {error.strerror}.", "Name another place.") from None
        else:
            self._call("save", NoneType, target=os.path.realpath(full_place(target)), **parameters)

    def tree(self, *, at: Moment | None = None, refresh: bool = True, unless: str = "") -> Tree:
        """Every file and directory, now or `at` a time. It lists none if its revision is still `unless`."""
        return self._call("tree", Tree, at=moment_text(at), refresh=refresh, unless=unless)

    def read_range(self, file: Place | TreeFile, offset: int, length: int, *, version: str | None = None) -> bytes:
        """Checked bytes of a file, fewer only where it ends. A file from `tree` stays the version that was listed."""
        pieces: list[bytes] = []
        which = {"handle": file.handle} if isinstance(file, TreeFile) else {"path": self._path(file)}
        self._call("read_range", NoneType, offset=offset, length=length, **which, version=version, write=pieces.append)
        return b"".join(pieces)

    def restore(
        self, target: Place, *, at: Moment | None = None, progress: ProgressCallback = ignore_progress
    ) -> Outcome:
        """Write every file below `target`, as it is or as it was `at` a time, replacing nothing."""
        return self._call("restore", Outcome, target=full_place(target), report=progress, **_if_set(at=moment_text(at)))

    def deleted(self, path: Place = "", *, refresh: bool = True) -> list[DeletedFile]:
        """The deleted files at or below `path` that can still be brought back."""
        return self._call("deleted", list[DeletedFile], path=self._path(path), refresh=refresh)

    def undelete(
        self,
        paths: Place | Iterable[Place],
        *,
        since: Moment | None = None,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Bring back a file, or a directory as it was just before its deletion, or all that was deleted `since`."""
        return self._call("undelete", Outcome, paths=self._paths(paths, "."), since=moment_text(since), report=progress)

    def revert(
        self,
        paths: Place | Iterable[Place],
        to: Moment,
        *,
        dry_run: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Make files as they were at a time or a version. These are new versions, so it can be undone."""
        return self._call(
            "revert", Outcome, paths=self._paths(paths, "."), to=moment_text(to), dry_run=dry_run, report=progress
        )

    def reindex(
        self,
        paths: Place | Iterable[Place] = "",
        *,
        download: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """Read files again that OCR or a newer reader would read better. A large download needs `download`."""
        return self._call("reindex", Outcome, paths=self._paths(paths, "."), download=download, report=progress)

    def fetch(self, paths: Place | Iterable[Place], *, progress: ProgressCallback = ignore_progress) -> Outcome:
        """Bring files, or all below a directory, into the folder, and keep them there."""
        return self._call("fetch", Outcome, paths=self._paths(paths), report=progress)

    def evict(self, paths: Place | Iterable[Place], *, progress: ProgressCallback = ignore_progress) -> Outcome:
        """Make files online-only, each once the store has given back exactly its bytes."""
        return self._call("evict", Outcome, paths=self._paths(paths), report=progress)

    def remove(self, paths: Place | Iterable[Place], *, progress: ProgressCallback = ignore_progress) -> Outcome:
        """Delete files from the vault and from every device. Their history stays until it is pruned."""
        return self._call("remove", Outcome, paths=self._paths(paths), report=progress)

    def sync(
        self,
        *,
        dry_run: bool = False,
        deletions: Literal["hold", "allow", "restore"] = "hold",
        read_all: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Outcome:
        """One full pass, both ways. `deletions` says what to do when most files have vanished.

        `read_all` reads every file, whatever its timestamps say.
        """
        return self._call(
            "sync", Outcome, dry_run=dry_run, deletions=deletions, **_if_set(read_all=read_all), report=progress
        )

    def report_changed(self, paths: Place | Iterable[Place]) -> None:
        """Say that these files or directories were written, moved or deleted. They are synced in the background."""
        self._call("report_changed", NoneType, paths=self._paths(paths))

    def status(self) -> Status:
        return self._call("status", Status)

    def dismiss(self, notes: Iterable[Problem | Upheaval]) -> None:
        """Mark upheavals, and problems of the kinds skipped and unindexed, as `dismissed` in this device's status."""
        remaining = iter(notes)
        while some := list(islice(remaining, _NOTES_TO_A_REQUEST)):
            problems = [each for each in some if isinstance(each, Problem)]
            self._call(
                "dismiss", NoneType, problems=problems, upheavals=[each for each in some if isinstance(each, Upheaval)]
            )

    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]:
        """Call back on a thread of its own for each event. Returns the function that ends the subscription."""
        return self._backend.subscribe(callback)

    def watch(self, *, ready: Callable[[], None] = lambda: None) -> None:
        """Be the daemon until `stop` is called from any thread or process. The session is closed afterwards."""
        watch = getattr(self._backend, "watch", None)
        if watch is None:
            raise BusyError("The daemon is running already.", "`syncsearch stop` ends it.")
        watch(ready)

    def pause(self) -> None:
        """Stop syncing in the background. Searching and fetching still work."""
        self._call("pause", NoneType)

    def resume(self) -> None:
        self._call("resume", NoneType)

    def stop(self) -> None:
        """End the daemon, and whatever work is in progress."""
        self._backend.stop()

    def verify(
        self, *, read_data: bool = False, search_index: bool = False, progress: ProgressCallback = ignore_progress
    ) -> Checkup:
        """`search_index` searches for every keyword, which shows the index server the pattern of each."""
        return self._call("verify", Checkup, read_data=read_data, search_index=search_index, report=progress)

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
        """Mend what can be mended. With `index` or `scheme`, move the vault to a new index.

        `refill` says that the store is lost for good, and that its empty place is to be filled from this device.
        """
        return self._call(
            "repair",
            Checkup,
            index=full_place(index) if index and "://" not in index else index,
            scheme=scheme,
            index_token=index_token,
            index_ca=index_ca,
            read_data=read_data,
            accept_loss=accept_loss,
            report=progress,
            **_if_set(refill=refill),
        )

    def prune(
        self,
        *,
        keep_days: int = 30,
        dry_run: bool = False,
        unclaimed: bool = False,
        progress: ProgressCallback = ignore_progress,
    ) -> Pruned:
        """Forget versions that were replaced or deleted more than `keep_days` ago, and reclaim their space.

        `unclaimed` also removes data that no commit names, and what repair set aside. Every device must have synced.
        """
        return self._call(
            "prune", Pruned, keep_days=keep_days, dry_run=dry_run, report=progress, **_if_set(unclaimed=unclaimed)
        )

    def upgrade(self, *, progress: ProgressCallback = ignore_progress) -> Checkup:
        """From format 1 to 2. Every other device then needs this release or a later one."""
        return self._call("upgrade", Checkup, report=progress)

    def move_store(self, store: Place | Storage, *, progress: ProgressCallback = ignore_progress) -> Checkup:
        """Copy the store to a new place, read it back, and switch. The old one then sends devices on."""
        return self._call("move_store", Checkup, storage=_storage(store), report=progress)

    def hand_over(self, device_id: str) -> None:
        """Make that device the only one that may write. With an empty id, every device may again."""
        self._call("hand_over", NoneType, device_id=device_id)

    def take_over(self) -> None:
        """Make this device the only one that may write, unasked. The one that did must never write again."""
        self._call("take_over", NoneType)

    def recovery_key(self) -> str:
        return self._call("recovery_key", str)

    def set_passphrase(self, passphrase: str) -> None:
        self._call("set_passphrase", NoneType, passphrase=passphrase)

    def rekey(
        self,
        *,
        passphrase: str | None = None,
        index_token: str | None = None,
        show_key: Callable[[str], None] = lambda key: None,
        progress: ProgressCallback = ignore_progress,
    ) -> str:
        """Change the master key, and return the new recovery key. `show_key` gets it before anything has changed.

        A vault that has a passphrase needs a new one. Other devices stop until they are given either, by `unlock`.
        """
        show_key(key := self._call("draw_key", str, passphrase=passphrase))
        self._call("rekey", Checkup, recovery_key=key, passphrase=passphrase, index_token=index_token, report=progress)
        return key

    def reseal(self, *, progress: ProgressCallback = ignore_progress) -> Checkup:
        """After `rekey`: rewrite all that the old key could still read. Run again, it goes on where it stopped."""
        return self._call("reseal", Checkup, report=progress)

    def unlock(
        self, *, passphrase: str | None = None, recovery_key: str | None = None, secret: str | None = None
    ) -> None:
        """Take up the key after another device has changed it. `secret` is either of the two."""
        with_secrets(
            lambda phrase, key: self._backend.call("unlock", None, passphrase=phrase, recovery_key=key),
            passphrase,
            recovery_key,
            secret,
        )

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
    ) -> None:
        """Change this device's settings. None keeps one as it is; a negative `keep_days` turns pruning off.

        A limit is in bytes a second, and 0 lifts it.
        """
        place = None if folder is None else full_place(folder)
        added = _if_set(
            store=None if store is None else _storage(store),
            keep_days=keep_days,
            ocr=ocr,
            ocr_models=ocr_models and full_place(ocr_models),
            upload_limit=upload_limit,
            download_limit=download_limit,
        )
        if syncthing is not None:
            added["syncthing"] = syncthing and syncthing_access(syncthing)
        self._call("configure", NoneType, folder=place, device=device, mirror=mirror, one_way=one_way, **added)

    def _with_secrets(self, passphrase: str | None, recovery_key: str | None) -> Self:
        self._secrets = _if_set(passphrase=passphrase, recovery_key=recovery_key)
        return self

    def _call(self, method: str, returns: type[_T], **parameters: Any) -> _T:
        result: _T
        try:
            result = self._backend.call(method, returns, **parameters)
        except LockedError as error:
            # The secret that the session was opened with may be the new one, where a keyring or a daemon had the old.
            if error.kind != ErrorKind.KEY_CHANGED or not self._secrets:
                raise
            self._backend.call("unlock", None, **self._secrets)
            result = self._backend.call(method, returns, **parameters)
        return result

    def _path(self, path: Place, *more: str) -> str:
        """`more` are further spellings that mean the working directory. Release 1.0's calls take `.` for the folder."""
        typed = os.fspath(path)
        if typed.replace(os.sep, "/").startswith(("./", "../")) or typed in ("..", *more):
            with contextlib.suppress(OSError):
                if Path(os.path.realpath(os.getcwd())).is_relative_to(os.path.realpath(self.folder)):
                    return os.path.abspath(typed)
        return typed

    def _paths(self, paths: Place | Iterable[Place], *more: str) -> list[str]:
        return [self._path(path, *more) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _is_pipe_or_device(place: Place) -> bool:
    try:
        mode = os.stat(place).st_mode
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
