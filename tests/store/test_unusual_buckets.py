"""Buckets without conditional writes or with another order, and set-ups that lose the network."""

import re
import secrets

import pytest
from werkzeug import Response

import syncsearch
from syncsearch.config.home import Home
from syncsearch.operations import setup
from tests.integration.moto_server import error
from tests.integration.real_servers import BUCKET
from tests.support.devices import PASSPHRASE

pytestmark = pytest.mark.usefixtures("no_waiting")


@pytest.fixture
def on_bucket(cloud, device, monkeypatch):
    """Makes devices that share one place in the bucket."""
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", cloud.url)
    location = f"s3://{BUCKET}/{secrets.token_hex(4)}"

    def make(name):
        made = device(name)
        made.store = location
        return made

    return make


def create(device, **options):
    storage = syncsearch.Storage(store=device.store)
    syncsearch.create(device.folder, storage, home=device.home, passphrase=PASSPHRASE, use_keyring=False, **options)
    return device


def refuses_the_condition(request, forward):
    return error(501, "NotImplemented")(request, forward) if "If-None-Match" in request.headers else forward()


def ignores_the_condition(request, forward):
    request.environ.pop("HTTP_IF_NONE_MATCH", None)
    return forward()


@pytest.mark.parametrize("provider", [refuses_the_condition, ignores_the_condition])
def test_one_writer_at_a_time_can_use_a_bucket_without_conditional_writes(cloud, on_bucket, provider):
    a, b = on_bucket("a"), on_bucket("b")
    with cloud.failing("PUT", provider):
        with pytest.raises(syncsearch.UsageError, match="--single-writer") as refusal:
            create(a)
        assert refusal.value.kind == syncsearch.ErrorKind.NEEDS_SINGLE_WRITER
        create(a, single_writer=True).sync({"one.txt": "walrus"})
        assert not a.close().vault.store.unguarded.create("vault", b"another header")
        b.join().session.take_over()
        assert b.sync({"two.txt": "walrus"}).find("walrus") == a.find("walrus") == {"one.txt", "two.txt"}


def test_a_bucket_that_lists_in_another_order_is_refused(cloud, on_bucket):
    def backwards(request, forward):
        reply = forward()
        rows = re.findall(rb"<Contents>.*?</Contents>", reply.data, re.DOTALL)
        if not rows:
            return reply
        return Response(re.sub(rb"(?s)<Contents>.*</Contents>", b"".join(rows[::-1]), reply.data), 200, reply.headers)

    with cloud.failing("GET", backwards), pytest.raises(syncsearch.UsageError, match="order of their names"):
        create(on_bucket("a"))


@pytest.mark.parametrize("reply_is_lost", [False, True])
@pytest.mark.parametrize("last_write", ["/vault", "/keys/passphrase", "1", "2"])
def test_a_set_up_that_loses_the_network_can_be_run_again(cloud, on_bucket, monkeypatch, last_write, reply_is_lost):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    a, is_down = on_bucket("a"), []

    def line(request, forward):
        if (
            not is_down
            and request.method == "PUT"
            and request.path.endswith(last_write)
            and "probe" not in request.path
        ):
            is_down.append(reply_is_lost and forward())
        return error(503, "ServiceUnavailable")(request, forward) if is_down else forward()

    with (
        cloud.failing("PUT", line),
        cloud.failing("GET", line),
        cloud.failing("DELETE", line),
        pytest.raises(syncsearch.UnreachableError),
    ):
        create(a, single_writer=True)
    assert setup.check_storage(syncsearch.Storage(store=a.store), Home(a.home)) is False
    create(a).sync({"one.txt": "walrus"})
    assert on_bucket("b").join().find("walrus") == {"one.txt"}


def test_a_set_up_never_removes_a_vault_that_holds_files_or_is_anothers(on_bucket, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    a, b = on_bucket("a"), on_bucket("b")
    with monkeypatch.context() as dying, pytest.raises(KeyboardInterrupt):
        dying.setattr(setup, "_finish_set_up", killed)
        dying.setattr(setup.unfinished_setup, "remove_objects_quietly", lambda _: None)
        create(a)
    with pytest.raises(syncsearch.UsageError, match="holds a vault already"):
        create(b)
    b.join().sync({"one.txt": "walrus"})
    with pytest.raises(syncsearch.UsageError, match="holds a vault already"):
        create(a)
    assert a.join().get("one.txt") == b"walrus"
