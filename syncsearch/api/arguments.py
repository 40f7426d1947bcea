"""Turning a caller's arguments into what a call takes.

The daemon has its own working directory, time zone and environment, so all that depends on those is settled here, in
the caller's process.
"""

import os
from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

import msgspec

from syncsearch.aws.settings import current_settings
from syncsearch.models import Storage, SyncthingAccess
from syncsearch.system.times import is_version_name, parse_time

Place = str | os.PathLike[str]
"""A path on this computer, or in the vault."""

Moment = str | datetime
"""A time, in any form that `parse_time` reads, or the name of a version."""

_T = TypeVar("_T")


def full_place(place: Place) -> str:
    """Returns the absolute path, with `~` expanded."""
    return os.path.abspath(os.path.expanduser(place))


def full_location(location: str) -> str:
    """Returns a store's or an index's location, made absolute if it is a directory."""
    return full_place(location) if location and "://" not in location else location


def moment_text(moment: Moment) -> str:
    """Returns a version's name as it is, and a time in ISO 8601 with the caller's zone."""
    if isinstance(moment, str) and is_version_name(moment):
        return moment
    return parse_time(moment).isoformat()


def optional_moment_text(moment: Moment | None) -> str | None:
    return None if moment is None else moment_text(moment)


def with_secrets(
    attempt: Callable[[str | None, str | None], _T], passphrase: str | None, key: str | None, secret: str | None
) -> _T:
    """Returns `attempt(passphrase, recovery_key)`, trying `secret` as whichever of the two it may be."""
    if not secret:
        return attempt(passphrase, key)
    from syncsearch.operations.either_secret import with_either

    return with_either(secret, lambda as_phrase, as_key: attempt(as_phrase or passphrase, as_key or key))


def full_storage(store: Place | Storage) -> Storage:
    """Returns the store with an absolute location. One given as a bare address gets this process's AWS settings."""
    if isinstance(store, Storage):
        return msgspec.structs.replace(
            store, store=full_location(store.store), s3_ca=store.s3_ca and full_place(store.s3_ca)
        )
    aws = current_settings()
    location = full_location(os.fspath(store))
    return Storage(
        store=location, aws_profile=aws.profile, aws_region=aws.region, s3_endpoint=aws.s3_endpoint, s3_ca=aws.ca_bundle
    )


def syncthing_access(given: bool | SyncthingAccess) -> SyncthingAccess:
    """Returns where Syncthing is, taking what is not given from this process's environment."""
    access = given if isinstance(given, SyncthingAccess) else SyncthingAccess()
    home = access.home or os.environ.get("STHOMEDIR") or os.environ.get("STCONFDIR")
    address = access.address or os.environ.get("STGUIADDRESS", "")
    return SyncthingAccess(home=full_place(home) if home else "", address=address)
