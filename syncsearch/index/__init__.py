"""The index: one service, on RocksDB or DynamoDB, in this process or behind HTTP or Lambda. Internal."""

import sys
from pathlib import Path

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UsageError
from syncsearch.index.base import Index

# Entries written or folded in one request: bounded by memory when embedded, by one invocation's time on AWS.
_EMBEDDED_WORK = 500_000
_AWS_WORK = 20_000
_NO_SETTINGS = AwsSettings()


def open_index(
    location: str,
    index_id: bytes,
    *,
    format: int = 1,
    token: str = "",
    ca_pem: str = "",
    aws: AwsSettings = _NO_SETTINGS,
    create: bool = False,
) -> Index:
    """Returns the index with this id and format at a location.

    `create` makes a missing directory or table, but not the index itself: `Index.create` does that.
    """
    from syncsearch.index.client import IndexClient
    from syncsearch.index.service import Service

    kind, is_url, name = location.partition("://")
    if not is_url and Path(location).is_absolute():
        from syncsearch.index.databases.rocks import open_directory

        embedded = Service(open_directory(Path(location), create=create), result_bytes=sys.maxsize)
        return IndexClient(embedded, index_id, _EMBEDDED_WORK, format=format)
    if is_url and kind in ("https", "http"):
        from syncsearch.index.http_client import HttpTransport

        return IndexClient(HttpTransport(location, token, ca_pem), index_id, format=format)
    if is_url and kind == "dynamodb":
        from syncsearch.index.databases.dynamo import open_table

        direct = Service(open_table(name, aws, create=create), result_bytes=sys.maxsize)
        return IndexClient(direct, index_id, _AWS_WORK, format=format)
    if is_url and kind == "lambda":
        from syncsearch.index.lambda_client import LambdaTransport

        return IndexClient(LambdaTransport(name, aws), index_id, _AWS_WORK, format=format)
    # Only the scheme is repeated: the rest of a URL can hold a password.
    raise UsageError(
        f"{kind + '://…' if is_url else repr(location)} is not an index.",
        "Give a directory's full path, https://host:port, dynamodb://table or lambda://function.",
    )
