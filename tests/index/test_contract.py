"""What every index promises."""

import contextlib
import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError
from syncsearch.index import open_index, wire
from syncsearch.index.base import Position
from syncsearch.index.client import IndexClient
from syncsearch.index.databases.dynamo import open_table
from syncsearch.index.databases.rocks import open_directory
from syncsearch.index.service import Service
from syncsearch.sse.messages import Messages, SearchToken
from syncsearch_lambda import handler
from tests.index.history import History, at
from tests.index.serving import TOKEN, serving
from tests.integration.lambda_service import FUNCTION, invoke_api, run_in_process
from tests.integration.loopback import wsgi_server
from tests.integration.real_servers import TABLE, bundled_lambda, dynalite

REAL = [pytest.param(name, marks=pytest.mark.integration) for name in ("dynalite", "dynalite-in-slices", "bundle")]
both_schemes = pytest.mark.parametrize("scheme", ["fastio", "fast"])


def in_slices(database, index_id, format):
    """Limits so low that everything takes several requests."""
    return IndexClient(Service(database, seconds=0, result_bytes=20), index_id, work=3, format=format)


def one_entry(format):
    """Of FASTIO."""
    return Messages([bytes({1: 25, 2: 33}[format])], [])


@pytest.fixture(params=[1, 2], ids="format{}".format)
def format(request):
    return request.param


@pytest.fixture(params=["embedded", "embedded-in-slices", "serve", "handler-on-moto", *REAL])
def connect(request, tmp_path, monkeypatch, format):
    """Opens the index with a given id on one back end."""
    kind, location, aws = request.param, str(tmp_path), AwsSettings()
    with contextlib.ExitStack() as stack:
        if kind == "serve":
            location = stack.enter_context(serving(tmp_path))
        elif kind == "handler-on-moto":
            monkeypatch.setenv("AWS_ENDPOINT_URL_DYNAMODB", request.getfixturevalue("cloud").url)
            monkeypatch.setenv("INDEX_TABLE", table := secrets.token_hex(4))
            open_table(table, aws, create=True)
            stack.callback(handler._service.cache_clear)
            location = f"lambda://{FUNCTION}"
            aws = AwsSettings(lambda_endpoint=stack.enter_context(wsgi_server(invoke_api(run_in_process))))
        elif kind.startswith("dynalite"):
            location, aws = f"dynamodb://{TABLE}", AwsSettings(dynamodb_endpoint=dynalite())
        elif kind == "bundle":
            location, aws = f"lambda://{FUNCTION}", AwsSettings(lambda_endpoint=bundled_lambda())

        def opened(index_id, format=format):
            if kind == "embedded-in-slices":
                index = in_slices(open_directory(tmp_path, create=True), index_id, format)
            elif kind == "dynalite-in-slices":
                index = in_slices(open_table(TABLE, aws), index_id, format)
            else:
                index = open_index(location, index_id, format=format, token=TOKEN, aws=aws, create=True)
            return stack.enter_context(contextlib.closing(index))

        opened.kind = kind
        yield opened


@pytest.fixture
def index(connect):
    return connect(secrets.token_bytes(16))


def test_an_index_is_absent_until_it_is_created_and_is_created_once(index):
    assert index.position() is None
    assert index.search([SearchToken(bytes(16))]) == (None, [])
    assert index.apply(at(1), at(2), one_entry(index.format)) == (None, [])
    index.create("fastio", at(1))
    assert index.apply(at(1), at(2), one_entry(index.format)) == (at(2), [])
    index.create("fast", at(1))
    assert index.position() == at(2)


@both_schemes
def test_searches_follow_additions_and_deletions(index, scheme):
    history = History(scheme, index)
    index.apply(*history.update(tax=range(39), invoice=[0, 2**64 - 1], gone=[5]))
    history.check(index, "tax", "gone")
    index.apply(*history.update(tax=([40], [3, 4]), gone=([], [5])))
    index.apply(*history.update(tax=([3], [40])))
    answer = history.check(index, "invoice", "tax", "gone", "tax")
    assert {result.folded_at for result in answer.results} == {history.position.number if scheme == "fastio" else 0}
    assert index.search(history.tokens("invoice", "tax", "gone", "tax")) == answer
    assert history.found(index.search([SearchToken(bytes(16))])) == [[]]


@both_schemes
def test_old_requests_sent_again_undo_nothing(index, scheme):
    history = History(scheme, index)
    commits = [history.update(tax=range(5)), history.fold("tax"), history.update(tax=([9], [0])), history.fold("tax")]
    for commit in commits:
        assert index.apply(*commit).position == index.apply(*commit).position == commit.commit
    for commit in commits:
        answer = index.apply(*commit, history.tokens("tax"))
        assert (answer.position, history.found(answer)) == (history.position, [[1, 2, 3, 4, 9]])


def test_a_commit_that_does_not_follow_changes_nothing(index):
    history = History("fastio", index)
    index.apply(*history.update(tax=[1]))
    here, fold = history.position, history.fold("tax")
    forked = Position(here.number, bytes(32))
    for previous, commit in [(at(5), at(7)), (forked, at(5)), (at(1), forked), (at(1), at(4))]:
        assert index.apply(previous, commit, fold.messages, history.tokens("tax")) == (here, [])
    assert index.search(history.tokens("tax")) == (here, [(b"", 0)])


@both_schemes
def test_a_lost_entry_shortens_the_result_and_does_not_wedge_the_log(index, scheme):
    history = History(scheme, index)
    commit = history.update(tax=range(6))
    commit.messages.entries.pop()
    index.apply(*commit)
    answer = index.apply(*history.fold("tax"), history.tokens("tax"))
    assert answer.position == history.position
    assert set(history.found(answer)[0]) < set(range(6))


def test_entries_of_the_other_scheme_are_refused(index):
    index.create("fast", at(1))
    with pytest.raises(UnreachableError, match="does not fit a FAST index"):
        index.apply(at(1), at(2), one_entry(index.format))
    assert index.position() == at(1)


def test_a_request_in_the_other_format_is_refused(connect, format):
    index_id = secrets.token_bytes(16)
    connect(index_id).create("fastio", at(1))
    with pytest.raises(UnreachableError, match=f"the index has format {format}"):
        connect(index_id, 3 - format).apply(at(1), at(2), one_entry(3 - format))
    assert connect(index_id).position() == at(1)


def test_devices_racing_through_the_same_commits_agree(connect):
    index_id = secrets.token_bytes(16)
    devices = [connect(index_id) for _ in range(3)]
    history = History("fastio", devices[0])
    commits = []
    for turn in range(3):
        commits += [history.update(tax=(range(5 * turn, 5 * turn + 5), [turn - 1] * bool(turn))), history.fold("tax")]
    with ThreadPoolExecutor() as pool:
        answers = pool.map(lambda index: [index.apply(*each, history.tokens("tax")) for each in commits], devices)
        assert [history.found(each[-1]) for each in answers] == [[list(range(2, 15))]] * 3


def test_dropping_one_index_spares_its_neighbour(connect):
    dropped, kept = (connect(secrets.token_bytes(16)) for _ in range(2))
    history = History("fastio", kept)
    dropped.create("fastio", history.position)
    for commit in (history.update(tax=[1], invoice=[2]), history.fold("tax")):
        dropped.apply(*commit)
        kept.apply(*commit)
    dropped.drop()
    assert dropped.position() is None
    dropped.create("fastio", history.position)
    fold = history.fold("invoice")
    assert history.found(dropped.apply(*fold, history.tokens("tax", "invoice"))) == [[], []]
    assert history.found(kept.apply(*fold, history.tokens("tax", "invoice"))) == [[1], [2]]


@pytest.mark.integration
@both_schemes
def test_more_keywords_than_one_request_holds(connect, index, scheme):
    history = History(scheme, index)
    words = [f"word{number}" for number in range(30 if "slices" in connect.kind else wire.MAX_TOKENS + 1)]
    index.apply(*history.update(**{word: [number, 5000] for number, word in enumerate(words)}))
    history.check(index, *words)
