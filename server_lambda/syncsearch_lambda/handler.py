"""The Lambda function: the index service on the DynamoDB table that INDEX_TABLE names."""

import base64
import functools
import os

from syncsearch.aws.settings import AwsSettings
from syncsearch.index import wire
from syncsearch.index.databases.dynamo import open_table
from syncsearch.index.service import Service


@functools.cache
def _service() -> Service:
    return Service(open_table(os.environ["INDEX_TABLE"], AwsSettings()))


def handle(event: object, context: object) -> dict[str, str]:
    """Answers one invocation. The request and the reply are wire messages, in base64."""
    request = _request_in(event)
    if request is None:
        reply: wire.Reply | wire.Failure = wire.Failure("refused", "The event holds no request in base64.")
    else:
        reply = _service().answer(request)
    return {"reply": base64.b64encode(wire.encode(reply, wire.version_of(request or b""))).decode()}


def _request_in(event: object) -> bytes | None:
    request = event.get("request") if isinstance(event, dict) else None
    try:
        return base64.b64decode(request, validate=True) if isinstance(request, str) else None
    except ValueError:
        return None
