import contextlib
import secrets
import socket

import pytest

import syncsearch
from syncsearch.aws.connection import make_client
from syncsearch.aws.settings import AwsSettings
from syncsearch.operations import setup
from syncsearch.operations.stores import aws_for
from tests.integration.moto_server import error
from tests.integration.real_servers import BUCKET
from tests.support.devices import PASSPHRASE, tree


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """A typed key ignores the suite's dead-end endpoint, so a mistake here could otherwise reach Amazon."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        assert host == "127.0.0.1"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


def test_keys_typed_at_set_up_are_kept_sealed_and_need_no_environment(cloud, device, monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    a, keys = device(), {"access_key_id": "typed-key-id", "secret_access_key": "typed-dummy-secret"}
    storage = syncsearch.Storage(store=f"s3://{BUCKET}/vault", s3_endpoint=cloud.url, **keys)
    syncsearch.create(a.folder, storage, home=a.home, passphrase=PASSPHRASE, use_keyring=False)
    assert a.sync({"one.txt": "walrus"}).get("one.txt") == b"walrus"
    assert b"typed-" not in b"".join(tree(a.close().home).values())
    assert "typed-" not in f"{storage!r} {AwsSettings(**keys)!r}"


def test_a_typed_key_goes_to_its_own_endpoint_whatever_the_shell_or_the_profile_says(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    typed = syncsearch.Storage(store="s3://bucket", access_key_id="typed", secret_access_key="dummy")
    # The clients are only looked at. No request is sent.
    for service in ("s3", "dynamodb", "lambda"):
        assert make_client(service, aws_for(typed)).meta.endpoint_url.endswith(".amazonaws.com")
    own = aws_for(typed)._replace(s3_endpoint="http://127.0.0.1:2")
    assert make_client("s3", own).meta.endpoint_url == "http://127.0.0.1:2"


@contextlib.contextmanager
def accepting_only(cloud, key_id):
    def check(request, forward):
        if f"Credential={key_id}/" in request.headers["Authorization"]:
            return forward()
        return error(403, "InvalidAccessKeyId")(request, forward)

    with cloud.failing("GET", check), cloud.failing("PUT", check):
        yield


@pytest.mark.parametrize("names_the_store", [False, True])
def test_a_revoked_key_is_replaced_by_one_that_works(cloud, device, no_waiting, names_the_store):
    def key(key_id):
        store = location if names_the_store else ""
        return syncsearch.Storage(store=store, access_key_id=key_id, secret_access_key="dummy")

    a, location = device(), f"s3://{BUCKET}/{secrets.token_hex(4)}"
    storage = syncsearch.Storage(store=location, s3_endpoint=cloud.url, access_key_id="old", secret_access_key="dummy")
    syncsearch.create(a.folder, storage, home=a.home, passphrase=PASSPHRASE, use_keyring=False)
    a.sync({"one.txt": "walrus"})

    with accepting_only(cloud, "new"):
        for attempt in (lambda: a.sync({"two.txt": "otter"}), lambda: a.session.configure(store=key("mistyped"))):
            with pytest.raises(syncsearch.UnreachableError, match="revoked") as refusal:
                attempt()
            assert refusal.value.kind == syncsearch.ErrorKind.ACCESS_KEY
        a.session.configure(store=key("new"))
        assert a.sync().stored() == {"one.txt", "two.txt"}
        assert a.close().get("two.txt") == b"otter"


def test_a_replaced_key_reaches_the_index_without_a_restart(cloud, device, monkeypatch):
    a, table, signed_by = device(), secrets.token_hex(4), []
    # Nothing names a typed key's DynamoDB endpoint but the saved settings, so it is put there.
    monkeypatch.setattr(setup, "aws_for", lambda storage: aws_for(storage)._replace(dynamodb_endpoint=cloud.url))
    old = {"access_key_id": "old", "secret_access_key": "dummy"}
    storage = syncsearch.Storage(store=str(a.store), index=f"dynamodb://{table}", **old)
    syncsearch.create(a.folder, storage, home=a.home, passphrase=PASSPHRASE, use_keyring=False)
    a.sync({"one.txt": "walrus"}).session.configure(store=syncsearch.Storage(**old | {"access_key_id": "new"}))
    cloud.fail("BatchGetItem", lambda request, forward: signed_by.append(request.headers["Authorization"]) or forward())
    assert a.find("walrus") == {"one.txt"} and "Credential=new/" in signed_by[0]
