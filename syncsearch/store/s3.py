"""A store under a prefix of an S3 bucket."""

import io
import re
from collections.abc import Iterator
from typing import Any

from botocore.exceptions import ClientError, HTTPClientError, IncompleteReadError
from urllib3.exceptions import SSLError

from syncsearch.aws.connection import ATTEMPTS, Connection, back_off, error_code, error_status
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.store.base import ArchivedError, ObjectInfo, ObjectMissingError
from syncsearch.store.names import can_hold_objects, checked_name, is_object_name
from syncsearch.store.speed import LimitedBody, Limits

_LOCATION = re.compile(r"s3://([A-Za-z0-9][A-Za-z0-9._-]{2,254})(?:/(.{0,512}))?")
_EXISTS, _CONFLICT, _PAST_THE_END, _NOT_IMPLEMENTED = 412, 409, 416, 501
_CONFLICT_ATTEMPTS = 8
_ARCHIVE_CLASSES = {"GLACIER", "DEEP_ARCHIVE", "INTELLIGENT_TIERING"}


class S3Store:
    """An `ObjectStore` in a bucket. Put-if-absent is a PUT with `If-None-Match: *`."""

    def __init__(self, location: str, aws: AwsSettings) -> None:
        match = _LOCATION.fullmatch(location)
        parts = [part for part in (match[2] or "").split("/") if part] if match else []
        if not match or {".", ".."} & set(parts):
            raise UsageError("That is not an S3 location.", "Write it as s3://bucket or s3://bucket/prefix.")
        self.location = location
        self.limits = Limits()
        self._bucket = match[1]
        self._prefix = "".join(f"{part}/" for part in parts)
        self._s3 = Connection(
            "s3",
            aws,
            f"the bucket {self._bucket}",
            "Check its name and the endpoint, or create it with `syncsearch deploy aws`.",
        )
        self._s3.hooks["before-send.s3.PutObject"] = self._limit_body

    def prepare(self) -> None:
        """Loads boto3 and makes the client, which is slow the first time. It sends no request."""
        with self._s3.client():
            pass

    def create(self, name: str, data: bytes) -> bool:
        try:
            self._put(name, data, IfNoneMatch="*")
        except FileExistsError:
            return False
        return True

    def replace(self, name: str, data: bytes) -> None:
        self._put(name, data)

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        failures = 0
        with self._s3.client() as s3:
            while True:
                try:
                    reply = s3.get_object(**self._object(name), **_range(offset, length))
                except ClientError as error:
                    if error_code(error) == "NoSuchKey":
                        raise ObjectMissingError(name) from None
                    if error_code(error) == "InvalidObjectState":
                        raise ArchivedError(f"The bucket has moved {name} to an archive tier.") from None
                    if error_status(error) == _PAST_THE_END:
                        return b""
                    raise
                try:
                    data = self._received(reply["Body"])
                except (HTTPClientError, IncompleteReadError, SSLError):
                    # boto3's retries end where the body begins.
                    failures += 1
                    if failures == ATTEMPTS:
                        raise UnreachableError(
                            f"Downloads from {self._s3.subject} keep breaking off.", "Check the network and try again."
                        ) from None
                    back_off(failures)
                else:
                    # HTTP lets a server ignore a range and send everything.
                    return data[0 if "ContentRange" in reply else offset :][:length]

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        if not can_hold_objects(prefix):
            return
        # A little early: SeaweedFS skips a whole directory if told to start after that directory's name.
        early = after.rstrip("/")[:-1]
        start = {"StartAfter": self._prefix + early} if early > prefix else {}
        with self._s3.client() as s3:
            pages = s3.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=self._prefix + prefix, **start):
                for found in page.get("Contents", ()):
                    name = found["Key"].removeprefix(self._prefix)
                    if name > after and is_object_name(name):
                        is_cold = found.get("StorageClass") in _ARCHIVE_CLASSES
                        yield ObjectInfo(name, found["Size"], found["LastModified"].timestamp(), is_cold)

    def delete(self, name: str) -> None:
        with self._s3.client() as s3:
            try:
                s3.delete_object(**self._object(name))
            except ClientError as error:
                if error_code(error) != "NoSuchKey":  # Amazon says nothing here, but some providers do
                    raise

    def _object(self, name: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + checked_name(name)}

    def _received(self, body: Any) -> bytes:
        """Reads a reply's body, within the download limit."""
        limit = self.limits.download
        pieces = []
        while piece := body.read(limit.piece_size):
            limit.wait_for(len(piece))
            pieces.append(piece)
        return b"".join(pieces)

    def _limit_body(self, request: Any, **_: object) -> None:
        """Puts a request's body under the upload limit. This waits until it is sent, since signing reads it too."""
        if isinstance(request.body, io.BytesIO):
            request.body = LimitedBody(request.body.getvalue(), self.limits.upload)

    def _put(self, name: str, data: bytes, **condition: str) -> None:
        with self._s3.client() as s3:
            for attempt in range(1, _CONFLICT_ATTEMPTS + 1):
                try:
                    s3.put_object(**self._object(name), Body=data, **condition)
                    return
                except ClientError as error:
                    if condition and error_status(error) == _EXISTS:
                        raise FileExistsError(name) from None
                    if condition and error_status(error) == _NOT_IMPLEMENTED:
                        raise UsageError(
                            f"The provider of {self._s3.subject} does not support put-if-absent (If-None-Match).",
                            "Use one that has conditional writes, such as Amazon S3, Cloudflare R2 or MinIO.",
                        ) from None
                    # A conflict says that another write was under way, not that it succeeded.
                    if error_status(error) != _CONFLICT or attempt == _CONFLICT_ATTEMPTS:
                        raise
                back_off(attempt)


def _range(offset: int, length: int | None) -> dict[str, Any]:
    if length is None:
        return {"Range": f"bytes={offset}-"} if offset else {}
    return {"Range": f"bytes={offset}-{offset + max(length, 1) - 1}"}  # a range cannot be empty
