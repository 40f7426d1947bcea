"""Object stores: a directory, or a prefix in an S3 bucket. Internal."""

from pathlib import Path

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UsageError
from syncsearch.store.base import ObjectStore


def is_directory(location: str) -> bool:
    return "://" not in location


def open_store(location: str, aws: AwsSettings, *, create: bool = False) -> ObjectStore:
    """The store at an absolute directory or `s3://bucket/prefix`. `create` makes a missing directory."""
    if location.startswith("s3://"):
        from syncsearch.store.s3 import S3Store

        return S3Store(location, aws)
    if "://" in location or not Path(location).is_absolute():
        # Only the scheme is repeated: the rest of a URL can hold a password.
        shown = f"{location.partition('://')[0]}://…" if "://" in location else repr(location)
        raise UsageError(f"{shown} is not a store.", "Give a directory's full path or s3://bucket/prefix.")
    from syncsearch.store.directory import DirectoryStore

    return DirectoryStore(Path(location), create=create)
