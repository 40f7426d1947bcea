"""Where a vault's store and index are, and where Syncthing is."""

from msgspec import Struct


class Storage(Struct, frozen=True, kw_only=True):
    """Where a vault and its index are. An empty field takes its default, or boto3's own setting."""

    store: str = ""
    index: str = ""
    index_token: str = ""
    index_ca: str = ""  # PEM text of a private certificate authority that the index server's certificate comes from
    aws_profile: str = ""
    aws_region: str = ""
    s3_endpoint: str = ""
    s3_ca: str = ""  # the path of a private certificate authority's PEM file, for the bucket
    access_key_id: str = ""
    secret_access_key: str = ""

    def __repr__(self) -> str:
        # The other fields hold secrets, which must not reach a log.
        return f"Storage(store={self.store!r}, index={self.index!r}, ...)"


class SyncthingAccess(Struct, frozen=True, kw_only=True):
    """Where Syncthing is. An empty field takes Syncthing's own variable, or its default."""

    home: str = ""  # the directory of its config.xml
    address: str = ""  # of its API, if not the one in there. Only this one may be on another machine


class SharedFolder(Struct, frozen=True):
    """A folder that Syncthing syncs."""

    id: str
    label: str
    path: str
