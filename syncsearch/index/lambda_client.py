"""The wire format over Lambda's Invoke, as base64 inside JSON."""

import base64
import json
import re

from botocore.exceptions import HTTPClientError, IncompleteReadError
from urllib3.exceptions import SSLError

from syncsearch.aws.connection import Connection, back_off
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.index import wire

# Longer than the function's own limit in the template, or boto3 would invoke it again while it still runs.
_READ_TIMEOUT_SECONDS = 130
_ATTEMPTS = 3


class LambdaTransport:
    def __init__(self, function: str, aws: AwsSettings) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_:$.-]{1,170}", function):
            raise UsageError("That is not a Lambda function.", "Write lambda:// and then its name or ARN.")
        self._function = function
        self._lambda = Connection(
            "lambda",
            aws,
            f"the Lambda function {function}",
            "Check its name and the region. `syncsearch deploy aws` creates one.",
            _READ_TIMEOUT_SECONDS,
        )

    def call(self, request: wire.Request) -> wire.Reply:
        event = json.dumps({"request": base64.b64encode(wire.encode(request)).decode()}).encode()
        for attempt in range(_ATTEMPTS):
            if attempt:
                back_off(attempt)
            if (payload := self._invoke(event)) is not None:
                return wire.decode_reply(_unwrapped(payload), request.format)
        raise UnreachableError(
            f"The Lambda function {self._function} keeps failing or running out of time.",
            "Read its log in CloudWatch. `syncsearch deploy aws` updates it.",
        )

    def close(self) -> None:
        self._lambda.close()

    def _invoke(self, event: bytes) -> bytes | None:
        """Invokes the function and returns its output, or None if the caller should try again.

        Those are the faults that boto3 does not retry: a failed handler, which is HTTP 200, and a broken body.
        """
        with self._lambda.client() as client:
            reply = client.invoke(FunctionName=self._function, Payload=event)
            try:
                payload: bytes = reply["Payload"].read()
            except (HTTPClientError, IncompleteReadError, SSLError):
                return None
        return None if "FunctionError" in reply else payload


def _unwrapped(payload: bytes) -> bytes:
    """Returns the encoded reply that the function's JSON carries."""
    try:
        return base64.b64decode(json.loads(payload)["reply"], validate=True)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise wire.nonsense("the function is not a SyncSearch index") from None
