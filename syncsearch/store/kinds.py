"""The kinds of store. Recognising, opening and describing a location all follow from the table here.

To add a kind, write an `ObjectStore`, based on `RemoteStore` if it is on a server, and give it a row in `KINDS`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UsageError
from syncsearch.store.base import ObjectStore


class StoreKind(NamedTuple):
    scheme: str  # what a location has before "://". A directory has nothing
    form: str  # how help and errors spell a location
    open: Callable[[str, AwsSettings, bool], ObjectStore]  # takes what `open_store` takes
    is_made_at_set_up: bool  # or else it must exist already


# Each opener imports its own module, so that a command loads only the libraries of the store that it uses.


def _open_directory(location: str, aws: AwsSettings, create: bool) -> ObjectStore:
    from syncsearch.store.directory import DirectoryStore

    if not Path(location).is_absolute():
        raise _not_a_store(repr(location))
    return DirectoryStore(Path(location), create=create)


def _open_bucket(location: str, aws: AwsSettings, create: bool) -> ObjectStore:
    from syncsearch.store.s3 import S3Store

    return S3Store(location, aws)


def _open_sftp(location: str, aws: AwsSettings, create: bool) -> ObjectStore:
    from syncsearch.store.sftp.store import SftpStore

    return SftpStore(location, create=create)


KINDS = (
    StoreKind("", "a directory's full path", _open_directory, is_made_at_set_up=True),
    StoreKind("s3", "s3://bucket/prefix", _open_bucket, is_made_at_set_up=False),
    StoreKind("sftp", "sftp://user@host/path", _open_sftp, is_made_at_set_up=True),
)


def kind_of(location: str) -> StoreKind:
    """Returns the kind of store that a location names, or raises UsageError."""
    scheme = "" if is_directory(location) else location.partition("://")[0]
    for kind in KINDS:
        if kind.scheme == scheme:
            return kind
    # Only the scheme is repeated: the rest of a URL can hold a password.
    raise _not_a_store(f"{scheme}://…")


def is_directory(location: str) -> bool:
    """Returns whether a store's or an index's location is a path on this device, and not a URL."""
    return "://" not in location


def location_forms() -> str:
    """Returns the ways to name a store, as a phrase for help and errors."""
    *others, last = (kind.form for kind in KINDS)
    return f"{', '.join(others)} or {last}"


def open_store(location: str, aws: AwsSettings, *, create: bool = False) -> ObjectStore:
    """Returns the store at a location. `create` makes its directory if that is missing."""
    return kind_of(location).open(location, aws, create)


def _not_a_store(shown: str) -> UsageError:
    return UsageError(f"{shown} is not a store.", f"Give {location_forms()}.")
