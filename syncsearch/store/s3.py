"""A store under a prefix of an S3 bucket."""

import base64
import hashlib
import io
import re
from collections.abc import Iterator
from typing import Any

from botocore.exceptions import ClientError, HTTPClientError, IncompleteReadError
from urllib3.exceptions import SSLError

from syncsearch.aws.connection import Connection, back_off
from syncsearch.aws.faults import error_code, error_status, not_the_service
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.store.base import ArchivedError, NoPutIfAbsentError, ObjectInfo, ObjectMissingError
from syncsearch.store.names import can_hold_objects, checked_name, is_listed
from syncsearch.store.remote import RemoteStore
from syncsearch.store.speed import LimitedBody

_LOCATION = re.compile(r"s3://(?P<bucket>[A-Za-z0-9][A-Za-z0-9._-]{2,254})(?:/(?P<prefix>.{0,512}))?")
_EXISTS, _CONFLICT, _PAST_THE_END, _NOT_IMPLEMENTED = 412, 409, 416, 501
_CONFLICT_ATTEMPTS = 8
_ARCHIVE_CLASSES = {"GLACIER", "DEEP_ARCHIVE", "INTELLIGENT_TIERING"}
_WEB_PAGE = re.compile(rb"\s*<(!doctype html|html|head|meta|script|body)\b", re.IGNORECASE)


class S3Store(RemoteStore):
    """An `ObjectStore` in a bucket. Put-if-absent is a PUT with `If-None-Match: *`."""

    def __init__(self, location: str, aws: AwsSettings) -> None:
        match = _LOCATION.fullmatch(location)
        parts = [part for part in (match["prefix"] or "").split("/") if part] if match else []
        if not match or {".", ".."} & set(parts):
            raise UsageError("That is not an S3 location.", "Write it as s3://bucket or s3://bucket/prefix.")
        super().__init__(location)
        self.keeps_deleted = False  # a delete has shown that the bucket keeps versions, as it must under Object Lock
        self._bucket = match["bucket"]
        self._prefix = "".join(f"{part}/" for part in parts)
        if_missing = (
            "Check its name and the endpoint, or create it with your provider. `syncsearch deploy aws` makes one."
        )
        self._s3 = Connection("s3", aws, f"the bucket {self._bucket}", if_missing)
        self._s3.hooks["before-send.s3.PutObject"] = self._limit_body

    def prepare(self) -> None:
        """Loads boto3 and makes the client, which is slow the first time. It sends no request."""
        with self._s3.client():
            pass

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        """Returns the bytes in the range. A download that breaks off goes on from where it broke.

        That is left to this loop because boto3's retries end where the body begins.
        """
        received, version, failures = bytearray(), None, 0
        with self._s3.client() as s3:
            while True:
                had = len(received)
                reply = self._get(s3, name, offset + had, None if length is None else length - had)
                if had and (reply is None or reply.get("ETag") != version or "ContentRange" not in reply):
                    received.clear()  # the object has been replaced meanwhile, or the server ignores ranges
                    failures += 1
                    self._wait_to_read_again(failures)
                    continue
                if reply is None:
                    return b""
                version = reply.get("ETag")
                if self._receive(reply["Body"], received):
                    break
                if offset and "ContentRange" not in reply:
                    received.clear()  # what arrived is the start of the object, and not of the range
                # A stretch that arrived counts as progress, so only a line that carries nothing is given up.
                failures = 1 if had and len(received) > had else failures + 1
                self._wait_to_read_again(failures)
        if "ContentRange" in reply:
            return bytes(memoryview(received)[:length])
        if version is None and _WEB_PAGE.match(received):
            raise not_the_service(self._s3.subject)
        return bytes(memoryview(received)[offset:][:length])  # HTTP lets a server ignore a range and send everything

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        if not can_hold_objects(prefix):
            return
        # The listing starts a little early: SeaweedFS skips a whole directory if told to start after its name.
        early = after.rstrip("/")[:-1]
        start = {"StartAfter": self._prefix + early} if early > prefix else {}
        with self._s3.client() as s3:
            pages = s3.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=self._prefix + prefix, **start):
                if not page.keys() & {"IsTruncated", "Name", "KeyCount", "Contents"}:
                    raise not_the_service(self._s3.subject)  # any other XML would pass for an empty listing
                for found in page.get("Contents", ()):
                    name = found["Key"].removeprefix(self._prefix)
                    if name > after and is_listed(name):
                        is_cold = found.get("StorageClass") in _ARCHIVE_CLASSES
                        yield ObjectInfo(name, found["Size"], found["LastModified"].timestamp(), is_cold)

    def delete(self, name: str) -> None:
        with self._s3.client() as s3:
            try:
                if s3.delete_object(**self._object(name)).get("DeleteMarker"):
                    self.keeps_deleted = True
            except ClientError as error:
                if error_code(error) != "NoSuchKey":  # Amazon says nothing here, but some providers do
                    raise

    def _write(self, name: str, data: bytes) -> None:
        self._put(name, data)

    def _write_if_absent(self, name: str, data: bytes) -> bool:
        try:
            self._put(name, data, IfNoneMatch="*")
        except FileExistsError:
            return False
        return True

    def _object(self, name: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + checked_name(name)}

    def _get(self, s3: Any, name: str, offset: int, length: int | None) -> Any:
        """Starts a download and returns the reply, or None if the object ends before `offset`."""
        try:
            return s3.get_object(**self._object(name), **_range(offset, length))
        except ClientError as error:
            if error_code(error) == "NoSuchKey":
                raise ObjectMissingError(name) from None
            if error_code(error) == "InvalidObjectState":
                raise ArchivedError(f"The bucket has moved {name} to an archive tier.") from None
            if error_status(error) == _PAST_THE_END:
                return None
            raise

    def _receive(self, body: Any, received: bytearray) -> bool:
        """Appends a reply's body to `received`, within the download limit. Returns False if it broke off."""
        limit = self.limits.download
        try:
            while piece := body.read(limit.piece_size):
                received += piece
                limit.wait_for(len(piece))
        except (HTTPClientError, IncompleteReadError, SSLError):
            return False
        return True

    def _wait_to_read_again(self, failures: int) -> None:
        if not self._s3.patience.allows_retry(failures):
            raise UnreachableError(
                f"Downloads from {self._s3.subject} keep breaking off.", "Check the network and try again."
            )
        back_off(failures)

    def _limit_body(self, request: Any, **_: object) -> None:
        """Puts a request's body under the upload limit. This waits until it is sent, since signing reads it too."""
        if isinstance(request.body, io.BytesIO):
            request.body = LimitedBody(request.body.getvalue(), self.limits.upload)

    def _put(self, name: str, data: bytes, **condition: str) -> None:
        """Writes an object. Raises FileExistsError if the condition does not hold."""
        # A bucket with Object Lock takes no write without a checksum, and this is the one that all providers know.
        checksum = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()
        with self._s3.client() as s3:
            for attempt in range(1, _CONFLICT_ATTEMPTS + 1):
                try:
                    reply = s3.put_object(**self._object(name), Body=data, ContentMD5=checksum, **condition)
                except ClientError as error:
                    if condition and error_status(error) == _EXISTS:
                        raise FileExistsError(name) from None
                    if condition and error_status(error) == _NOT_IMPLEMENTED:
                        raise NoPutIfAbsentError(
                            f"The provider of {self._s3.subject} does not support put-if-absent (If-None-Match)."
                        ) from None
                    # A conflict says that another write was under way, not that it succeeded.
                    if error_status(error) != _CONFLICT or attempt == _CONFLICT_ATTEMPTS:
                        raise
                    back_off(attempt)
                else:
                    if "ETag" not in reply:  # a login page says 200 to anything, and has stored nothing
                        raise not_the_service(self._s3.subject)
                    return


def _range(offset: int, length: int | None) -> dict[str, Any]:
    if length is None:
        return {"Range": f"bytes={offset}-"} if offset else {}
    return {"Range": f"bytes={offset}-{offset + max(length, 1) - 1}"}  # a range cannot be empty
