"""The index on DynamoDB under the faults that the service really has."""

import json
import secrets

import pytest

from syncsearch.aws.patience import ATTEMPTS
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.index import open_index
from syncsearch.index.client import IndexClient
from syncsearch.index.databases import dynamo
from syncsearch.index.databases.dynamo_table import DynamoTable
from syncsearch.index.service import Service
from tests.index.history import History
from tests.integration.moto_server import cut_after_success, error, half_a_batch, timeout_after_success, web_page
from tests.integration.real_servers import plain_client

pytestmark = pytest.mark.usefixtures("no_waiting")


@pytest.fixture
def table(cloud):
    table = DynamoTable(secrets.token_hex(4), AwsSettings(dynamodb_endpoint=cloud.url))
    table.create_if_missing()
    return table


@pytest.fixture
def index(table):
    return IndexClient(Service(dynamo.DynamoDatabase(table)), secrets.token_bytes(16))


def test_a_swap_whose_reply_is_lost_keeps_its_pages(cloud, index, monkeypatch):
    monkeypatch.setattr(dynamo, "INLINE_BYTES", 16)
    history = History("fastio", index)
    index.apply(*history.update(tax=range(20)))
    cloud.fail("PutItem", cut_after_success)
    history.check(index, "tax")


def test_timeouts_after_success_change_nothing(cloud, short_timeout, index):
    history = History("fastio", index)
    cloud.fail("BatchWriteItem", timeout_after_success)
    cloud.fail("PutItem", timeout_after_success)
    assert index.apply(*history.update(tax=range(20))).position == history.position
    history.check(index, "tax")


def test_unprocessed_items_and_keys_are_sent_again_after_a_wait(cloud, index, no_waiting):
    history = History("fastio", index)
    cloud.fail("BatchWriteItem", half_a_batch, times=4)
    index.apply(*history.update(tax=range(60)))
    cloud.fail("BatchGetItem", half_a_batch, times=6)
    history.check(index, "tax")
    assert len(no_waiting) >= 8


@pytest.mark.parametrize(
    ("fault", "times"),
    [(error(400, "ProvisionedThroughputExceededException"), 3 * ATTEMPTS), (error(500, "InternalServerError"), 2)],
)
def test_throttling_and_server_errors_are_outlasted(cloud, index, fault, times):
    history = History("fast", index)
    cloud.fail("BatchWriteItem", fault, times)
    cloud.fail("BatchGetItem", fault, times)
    cloud.fail("PutItem", fault, times)
    index.apply(*history.update(tax=range(5)))
    history.check(index, "tax")


@pytest.mark.parametrize(
    ("code", "words"),
    [("ThrottlingException", "throttled"), ("ExpiredTokenException", "expired")],
)
def test_a_lasting_fault_leaves_the_position_where_it_was(cloud, index, code, words):
    history = History("fastio", index)
    commit = history.update(tax=[1])
    with cloud.failing("BatchWriteItem", error(400, code)), pytest.raises(UnreachableError, match=words):
        index.apply(*commit)
    assert index.position() == commit.previous


@pytest.mark.parametrize("scheme", ["fastio", "fast"])
def test_keywords_share_their_reads_and_every_read_is_consistent(cloud, index, scheme):
    history = History(scheme, index)
    words = [f"word{number}" for number in range(20)]
    index.apply(*history.update(**{word: [1, 2] for word in words}))
    cloud.requests.clear()
    history.check(index, *words)
    reads = [json.loads(body)["RequestItems"] for name, body in cloud.requests if name == "BatchGetItem"]
    assert 3 <= len(reads) <= 4
    assert all(asked["ConsistentRead"] for read in reads for asked in read.values())


def test_a_web_page_is_not_an_absent_index(cloud, index):
    with cloud.failing("BatchGetItem", web_page), pytest.raises(UnreachableError, match="check the endpoint"):
        index.position()


def test_a_missing_table_and_a_foreign_one_are_explained(cloud):
    aws = AwsSettings(dynamodb_endpoint=cloud.url)
    with pytest.raises(UnreachableError, match="syncsearch repair"):
        open_index("dynamodb://absent", bytes(16), aws=aws).position()
    plain_client("dynamodb", cloud.url).create_table(
        TableName="orders",
        KeySchema=[{"AttributeName": "id", "KeyType": "HASH"}],
        AttributeDefinitions=[{"AttributeName": "id", "AttributeType": "S"}],
        BillingMode="PAY_PER_REQUEST",
    )
    with pytest.raises(UsageError, match="other keys"):
        open_index("dynamodb://orders", bytes(16), aws=aws, create=True)
