"""Work beyond one item, one invocation or one reply, on servers that enforce those limits."""

import contextlib
import secrets

import pytest

from syncsearch.aws.settings import AwsSettings
from syncsearch.index import open_index
from syncsearch.index.databases.dynamo import DynamoTables
from syncsearch.index.databases.dynamo_table import DynamoTable
from syncsearch.index.databases.tables import Cache, CacheSwap, CacheVersion
from syncsearch.sse.columns import Columns
from syncsearch.sse.postings import Postings
from tests.index.history import History
from tests.index.serving import TOKEN, serving
from tests.integration.lambda_service import FUNCTION
from tests.integration.real_servers import TABLE, bundled_lambda, dynalite

pytestmark = [pytest.mark.integration, pytest.mark.parametrize("format", [1, 2])]


@pytest.fixture
def index_id():
    return secrets.token_bytes(16)


@pytest.fixture
def function(index_id, format):
    index = open_index(
        f"lambda://{FUNCTION}", index_id, format=format, aws=AwsSettings(lambda_endpoint=bundled_lambda())
    )
    yield index
    index.drop()


def test_a_fold_of_several_invocations_into_a_cache_of_several_replies(function, index_id):
    history = History("fastio", function)
    function.apply(*history.update(tax=range(25_000)))
    # Planted, because dynalite needs many minutes to take and fold a million entries.
    planted = range(10**6, 2 * 10**6)
    tables = DynamoTables(DynamoTable(TABLE, AwsSettings(dynamodb_endpoint=dynalite())), index_id)
    layout, (_, payloads) = history.keys.layout, Columns(history.keys, Postings.of([("tax", planted, [])])).payloads()
    ids = layout.pack(document for document, _ in layout.operations_in(b"".join(payloads)))
    swap = CacheSwap(history.keys.keyword_token("tax"), Cache(), Cache(CacheVersion(1, 1), ids))
    assert tables.swap_caches([swap]) == [True]
    history.expected["tax"].update(planted)
    history.check(function, "tax")


def test_a_long_chain_behind_lambda(function):
    history = History("fast", function)
    function.apply(*history.update(tax=range(6000)))
    function.apply(*history.update(tax=([], range(0, 6000, 3))))
    history.check(function, "tax")


@pytest.mark.parametrize("scheme", ["fastio", "fast"])
def test_a_million_pairs_of_one_keyword_over_the_wire(tmp_path, index_id, scheme, format):
    with serving(tmp_path) as url, contextlib.closing(open_index(url, index_id, format=format, token=TOKEN)) as index:
        history = History(scheme, index)
        index.apply(*history.update(tax=range(10**6)))
        history.check(index, "tax")
