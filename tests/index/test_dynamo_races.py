"""DynamoDB has no transaction around a request, so each step of one is interrupted and overtaken here."""

import itertools
import secrets

import pytest

from syncsearch.aws.settings import AwsSettings
from syncsearch.index.client import IndexClient
from syncsearch.index.databases import dynamo
from syncsearch.index.databases.dynamo_table import DynamoTable
from syncsearch.index.service import Service
from tests.index.history import History
from tests.integration.real_servers import TABLE, dynalite


class MemoryTable:
    """DynamoTable on a dictionary, since these tests make thousands of requests."""

    def __init__(self):
        self._items = {}

    def get(self, keys):
        return {key: self._items[key] for key in keys if key in self._items}

    def put(self, items, batch_size=None):
        self._items |= items

    def delete(self, keys):
        for key in keys:
            self._items.pop(key, None)

    def put_if(self, key, fields, condition):
        for clause in condition.expression.split(" OR "):
            name, _, value = clause.partition(" = ")
            absent = clause == "attribute_not_exists(p)" and key not in self._items
            if absent or (value and self._items.get(key, {}).get(name) == condition.values[value]):
                self._items[key] = fields
                return True
        return False

    def first_keys(self, partition, limit):
        return sorted(key for key in list(self._items) if key.partition == partition)[:limit]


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
    monkeypatch.setattr(dynamo, "SHARDS", 2)
    monkeypatch.setattr(dynamo, "INLINE_BYTES", 16)
    monkeypatch.setattr(dynamo, "PAGE_BYTES", 48)


@pytest.fixture(params=["memory", pytest.param("dynalite", marks=pytest.mark.integration)])
def table(request):
    if request.param == "memory":
        return MemoryTable()
    return DynamoTable(TABLE, AwsSettings(dynamodb_endpoint=dynalite()))


def kinds_held(table, index):
    """The first letter of each item's sort key."""
    keys = [key for shard in range(dynamo.SHARDS) for key in table.first_keys(index._index_id + bytes([shard]), 1000)]
    return "".join(sorted(chr(key.sort[0]) for key in keys))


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


def test_a_fold_that_dies_at_any_step_is_finished_by_another_device(table):
    def crash():
        raise Crash

    for index, history, interrupted in at_every_step(table):
        fold = history.fold("tax")
        try:
            interrupted(crash).apply(*fold)
        except Crash:
            # A reader at the older commit gets that commit's result, or sees that the cache is newer.
            [seen] = (answer := index.search(history.tokens("tax"))).results
            assert seen.folded_at == fold.commit.number or history.found(answer) == [[0, 1, 2, 3]]
            assert answer.position == fold.previous
        assert history.found(index.apply(*fold, history.tokens("tax"))) == [[2, 3, 7, 8]]
        assert "e" not in kinds_held(table, index)


def test_a_fold_that_is_overtaken_at_any_step_undoes_nothing(table):
    for index, history, interrupted in at_every_step(table):
        fold = history.fold("tax")
        commits = [fold, history.update(tax=([0], [7])), history.fold("tax")]

        def overtake(index=index, commits=commits):
            for commit in commits:
                index.apply(*commit)

        interrupted(overtake).apply(*fold)
        overtake()
        answer = index.search(history.tokens("tax"))
        assert (answer.position, history.found(answer)) == (history.position, [[0, 2, 3, 8]])
        assert kinds_held(table, index) == "chp"


def test_a_reader_whose_pages_are_replaced_gets_a_whole_cache(table):
    for index, history, interrupted in at_every_step(table):
        fold = history.fold("tax")
        answer = interrupted(lambda index=index, fold=fold: index.apply(*fold)).search(history.tokens("tax"))
        newer = answer.results[0].folded_at == fold.commit.number
        assert history.found(answer) == [[2, 3, 7, 8] if newer else [0, 1, 2, 3]]


def test_a_drop_that_runs_out_of_time_goes_on_and_leaves_nothing(table, monkeypatch):
    index = index_on(table, secrets.token_bytes(16))
    monkeypatch.setattr(dynamo, "_KEYS_DROPPED_PER_SHARD", 3)
    history = History("fastio", index)
    index.apply(*history.update(tax=range(10), invoice=range(10)))
    history.check(index, "tax")
    assert set(kinds_held(table, index)) == set("cehp")
    IndexClient(Service(dynamo.DynamoDatabase(table), seconds=0), index._index_id).drop()
    assert kinds_held(table, index) == ""
