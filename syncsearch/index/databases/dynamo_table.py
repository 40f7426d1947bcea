"""One DynamoDB table of binary items: batches in parallel, consistent reads, and patience with throttling."""

import contextlib
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from botocore.exceptions import ClientError

from syncsearch.aws.connection import CONNECTIONS, Connection, back_off
from syncsearch.aws.faults import error_code
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError

_WRITE_BATCH = 25
_READ_BATCH = 100
_ROUNDS_WITHOUT_PROGRESS = 10
_THROTTLED = {"ProvisionedThroughputExceededException", "ThrottlingException", "RequestLimitExceeded"}
_KEY_SCHEMA = [{"AttributeName": "p", "KeyType": "HASH"}, {"AttributeName": "s", "KeyType": "RANGE"}]
_KEY_TYPES = [{"AttributeName": "p", "AttributeType": "B"}, {"AttributeName": "s", "AttributeType": "B"}]

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


class Key(NamedTuple):
    partition: bytes
    sort: bytes


Fields = dict[str, bytes]


class Condition(NamedTuple):
    expression: str
    values: Fields


def each_in_parallel(function: Callable[[_Task], _Outcome], tasks: Sequence[_Task]) -> list[_Outcome]:
    """Returns `function` of each task, in order, using as many threads as there are connections."""
    if len(tasks) <= 1:
        return [function(task) for task in tasks]
    with ThreadPoolExecutor(CONNECTIONS, thread_name_prefix="dynamodb") as pool:
        return list(pool.map(function, tasks))


class DynamoTable:
    def __init__(self, name: str, aws: AwsSettings) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_.-]{3,255}", name):
            raise UsageError(
                "That is not the name of a DynamoDB table.",
                "Write dynamodb:// and then 3 to 255 letters, digits, dots, hyphens or underscores.",
            )
        self._name = name
        self._dynamodb = Connection(
            "dynamodb",
            aws,
            f"the DynamoDB table {name}",
            "Check its name and the region. If it is lost, `syncsearch repair` builds it again.",
            read_timeout=15,
        )

    def create_if_missing(self) -> None:
        """Creates the table and waits until it is ready. An existing one must have the right keys."""
        with self._dynamodb.client() as dynamodb:
            try:
                table = dynamodb.describe_table(TableName=self._name)["Table"]
            except dynamodb.exceptions.ResourceNotFoundException:
                table = self._create(dynamodb)
            if table["KeySchema"] != _KEY_SCHEMA or any(key not in table["AttributeDefinitions"] for key in _KEY_TYPES):
                raise UsageError(
                    f"The DynamoDB table {self._name} has other keys than an index needs.",
                    "Name a table that does not exist yet, and it will be created.",
                )
            if table["TableStatus"] == "CREATING":
                waiting = {"Delay": 1, "MaxAttempts": 180}
                dynamodb.get_waiter("table_exists").wait(TableName=self._name, WaiterConfig=waiting)

    def get(self, keys: Sequence[Key]) -> dict[Key, Fields]:
        """Returns the fields of those keys that exist."""
        batches = _batches([_item(key) for key in dict.fromkeys(keys)], _READ_BATCH)
        items = [item for found in each_in_parallel(self._get_batch, batches) for item in found]
        return {_key(item): {name: value.get("B", b"") for name, value in item.items()} for item in items}

    def put(self, items: dict[Key, Fields], batch_size: int = _WRITE_BATCH) -> None:
        requests = [{"PutRequest": {"Item": _item(key, fields)}} for key, fields in items.items()]
        each_in_parallel(self._write_batch, _batches(requests, batch_size))

    def delete(self, keys: Sequence[Key]) -> None:
        requests = [{"DeleteRequest": {"Key": _item(key)}} for key in dict.fromkeys(keys)]
        each_in_parallel(self._write_batch, _batches(requests, _WRITE_BATCH))

    def put_if(self, key: Key, fields: Fields, condition: Condition) -> bool:
        """Writes an item if the condition holds for what is there now, and returns whether it did."""
        request: dict[str, Any] = {"Item": _item(key, fields), "ConditionExpression": condition.expression}
        if condition.values:
            request["ExpressionAttributeValues"] = _typed(condition.values)
        has_held = False

        def send(dynamodb: Any, wanted: list[Any]) -> list[Any]:
            nonlocal has_held
            with contextlib.suppress(dynamodb.exceptions.ConditionalCheckFailedException):
                dynamodb.put_item(TableName=self._name, **request)
                has_held = True
            return []

        self._until_processed(send, [request])  # as a batch of one, to be as patient with throttling
        return has_held

    def first_keys(self, partition: bytes, limit: int) -> list[Key]:
        with self._dynamodb.client() as dynamodb:
            page = dynamodb.query(
                TableName=self._name,
                KeyConditionExpression="p = :p",
                ExpressionAttributeValues=_typed({":p": partition}),
                ProjectionExpression="p, s",
                ConsistentRead=True,
                Limit=limit,
            )
        return [_key(item) for item in page["Items"]]

    def close(self) -> None:
        self._dynamodb.close()

    def _create(self, dynamodb: Any) -> Any:
        """Creates the table and returns its description, even if another device has just created it."""
        try:
            return dynamodb.create_table(
                TableName=self._name,
                KeySchema=_KEY_SCHEMA,
                AttributeDefinitions=_KEY_TYPES,
                BillingMode="PAY_PER_REQUEST",
            )["TableDescription"]
        except dynamodb.exceptions.ResourceInUseException:
            return dynamodb.describe_table(TableName=self._name)["Table"]

    def _get_batch(self, keys: list[Any]) -> list[Any]:
        found: list[Any] = []

        def send(dynamodb: Any, wanted: list[Any]) -> Any:
            reply = dynamodb.batch_get_item(RequestItems={self._name: {"Keys": wanted, "ConsistentRead": True}})
            found.extend(reply["Responses"].get(self._name, ()))
            return reply.get("UnprocessedKeys", {}).get(self._name, {}).get("Keys", [])

        self._until_processed(send, keys)
        return found

    def _write_batch(self, requests: list[Any]) -> None:
        def send(dynamodb: Any, wanted: list[Any]) -> Any:
            reply = dynamodb.batch_write_item(RequestItems={self._name: wanted})
            return reply.get("UnprocessedItems", {}).get(self._name, [])

        self._until_processed(send, requests)

    def _until_processed(self, send: Callable[[Any, list[Any]], list[Any]], batch: list[Any]) -> None:
        """Sends a batch until DynamoDB has done all of it, waiting longer while none gets through.

        DynamoDB may do a part of a batch, so `send` returns the requests that are left.
        """
        setbacks = 0
        with self._dynamodb.client() as dynamodb:
            while True:
                try:
                    rest = send(dynamodb, batch)
                except ClientError as error:
                    if error_code(error) not in _THROTTLED:
                        raise
                    rest = batch
                if not rest:
                    return
                setbacks = 1 if len(rest) < len(batch) else setbacks + 1
                if setbacks > _ROUNDS_WITHOUT_PROGRESS:
                    raise UnreachableError(
                        f"Requests to {self._dynamodb.subject} keep being throttled.",
                        "Try again later, or raise the table's capacity.",
                    )
                back_off(setbacks)
                batch = rest


def _batches(requests: list[Any], size: int) -> list[list[Any]]:
    return [requests[start : start + size] for start in range(0, len(requests), size)]


def _typed(fields: Fields) -> dict[str, Fields]:
    """Marks each value as binary, in the way that DynamoDB's API wants."""
    return {name: {"B": value} for name, value in fields.items()}


def _item(key: Key, fields: Fields | None = None) -> dict[str, Fields]:
    return _typed({"p": key.partition, "s": key.sort, **(fields or {})})


def _key(item: Any) -> Key:
    return Key(item["p"]["B"], item["s"]["B"])
