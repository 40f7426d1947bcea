"""DynamoDB has no transaction around a request, so each step of one is interrupted and overtaken here."""

import itertools
import json
import secrets

import pytest

from syncsearch.aws import ATTEMPTS, AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.index import dynamo, open_index
from syncsearch.index.client import IndexClient
from syncsearch.index.dynamo_table import DynamoTable
from syncsearch.index.service import Service
from tests.index.history import History, found
from tests.integration.moto_server import cut_after_success, error, half_a_batch, timeout_after_success
from tests.integration.real_servers import plain_client

pytestmark = pytest.mark.usefixtures("no_waiting")


class Crash(Exception):
    pass


class Interrupted:
    """A table that calls `interruption` once, before its nth operation."""

    def __init__(self, table, step, interruption):
        self._table, self._steps_left, self._interruption = table, step, interruption

    @property
    def reached(self):
        return self._steps_left < 0

    def __getattr__(self, name):
        def operation(work, *arguments, **options):
            if work:
                self._steps_left -= 1
                if self._steps_left == -1:
                    self._interruption()
            return getattr(self._table, name)(work, *arguments, **options)

        return operation


def index_on(table, index_id, work=1000):
    return IndexClient(Service(dynamo.DynamoDatabase(table)), index_id, work)


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(dynamo, "INLINE_BYTES", 16)
    monkeypatch.setattr(dynamo, "PAGE_BYTES", 48)


@pytest.fixture
def table(cloud):
    table = DynamoTable(secrets.token_hex(4), AwsSettings(dynamodb_endpoint=cloud.url))
    table.create_if_missing()
    return table


@pytest.fixture
def index(table):
    return index_on(table, secrets.token_bytes(16))


@pytest.fixture
def kinds_held(cloud, table):
    """The first letter of each item's sort key."""
    client = plain_client("dynamodb", cloud.url)

    def kinds(index):
        items = client.scan(TableName=table._name)["Items"]
        return "".join(sorted(chr(item["s"]["B"][0]) for item in items if item["p"]["B"].startswith(index._index_id)))

    return kinds


def at_every_step(table):
    """Yields an index with a paged cache and pending entries, and a way to get a second, interrupted device."""
    for step in itertools.count():
        index_id, views = secrets.token_bytes(16), []
        index = index_on(table, index_id)
        history = History("fastio", index)
        for commit in (history.update(tax=range(4)), history.fold("tax"), history.update(tax=([7, 8], [0, 1]))):
            index.apply(*commit)

        def interrupted(interruption, step=step, index_id=index_id, views=views):
            views.append(Interrupted(table, step, interruption))
            return index_on(views[0], index_id, work=3)

        yield index, history, interrupted
        if not views[0].reached:
            assert step >= 3
            return


def test_a_fold_that_dies_at_any_step_is_finished_by_another_device(table, kinds_held):
    def crash():
        raise Crash

    for index, history, interrupted in at_every_step(table):
        fold = history.fold("tax")
        try:
            interrupted(crash).apply(*fold)
        except Crash:
            # A reader at the older commit gets that commit's result, or sees that the cache is newer.
            [seen] = (answer := index.search(history.tokens("tax"))).results
            assert seen.folded_at == fold.commit.number or found(answer) == [[0, 1, 2, 3]]
            assert answer.position == fold.previous
        assert found(index.apply(*fold, history.tokens("tax"))) == [[2, 3, 7, 8]]
        assert "e" not in kinds_held(index)


def test_a_fold_that_is_overtaken_at_any_step_undoes_nothing(table, kinds_held):
    for index, history, interrupted in at_every_step(table):
        fold = history.fold("tax")
        commits = [fold, history.update(tax=([0], [7])), history.fold("tax")]

        def overtake(index=index, commits=commits):
            for commit in commits:
                index.apply(*commit)

        interrupted(overtake).apply(*fold)
        overtake()
        answer = index.search(history.tokens("tax"))
        assert (answer.position, found(answer)) == (history.position, [[0, 2, 3, 8]])
        assert kinds_held(index) == "chp"


def test_a_reader_whose_pages_are_replaced_gets_a_whole_cache(table):
    for index, history, interrupted in at_every_step(table):
        fold = history.fold("tax")
        answer = interrupted(lambda index=index, fold=fold: index.apply(*fold)).search(history.tokens("tax"))
        newer = answer.results[0].folded_at == fold.commit.number
        assert found(answer) == [[2, 3, 7, 8] if newer else [0, 1, 2, 3]]


def test_a_swap_whose_reply_is_lost_keeps_its_pages(cloud, index):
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


def test_a_drop_that_runs_out_of_time_goes_on_and_leaves_nothing(table, index, kinds_held, monkeypatch):
    monkeypatch.setattr(dynamo, "SHARDS", 2)
    monkeypatch.setattr(dynamo, "_KEYS_DROPPED_PER_SHARD", 3)
    history = History("fastio", index)
    index.apply(*history.update(tax=range(10), invoice=range(10)))
    history.check(index, "tax")
    assert set(kinds_held(index)) == set("cehp")
    IndexClient(Service(dynamo.DynamoDatabase(table), seconds=0), index._index_id).drop()
    assert kinds_held(index) == ""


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
