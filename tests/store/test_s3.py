import secrets

import pytest

from syncsearch.aws.connection import ATTEMPTS
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.store import open_store
from syncsearch.store.probe import require_put_if_absent
from tests.integration.moto_server import error, half_a_body, timeout_after_success, web_page
from tests.integration.real_servers import BUCKET, rclone

pytestmark = pytest.mark.usefixtures("no_waiting")


@pytest.fixture
def store(cloud):
    return open_store(f"s3://{BUCKET}/{secrets.token_hex(4)}/", AwsSettings(s3_endpoint=cloud.url))


def without_header(name):
    def act(request, forward):
        del request.environ[name]
        return forward()

    return act


@pytest.mark.parametrize(
    "fault", [error(503, "SlowDown"), error(500, "InternalError"), error(409, "ConditionalRequestConflict")]
)
def test_a_passing_fault_is_retried(cloud, store, fault):
    cloud.fail("PUT", fault, times=3)
    assert store.create("log/1", b"commit") is True
    assert store.read("log/1") == b"commit"


def test_a_fault_that_does_not_pass_is_unreachable_and_never_a_lost_race(cloud, store):
    cloud.fail("PUT", error(500, "InternalError"), times=ATTEMPTS)
    cloud.fail("PUT", error(409, "ConditionalRequestConflict"), times=8)
    for _ in range(2):
        with pytest.raises(UnreachableError, match="keep failing"):
            store.create("log/1", b"commit")


def test_after_a_timeout_a_create_that_worked_says_the_name_exists(cloud, short_timeout, store):
    cloud.fail("PUT", timeout_after_success)
    assert store.create("log/1", b"mine") is False
    assert store.read("log/1") == b"mine"


def test_a_download_that_breaks_off_is_fetched_again_and_never_returned_short(cloud, store):
    store.create("pack", b"0123456789")
    cloud.fail("GET", half_a_body, times=2)
    assert store.read("pack", 2, 6) == b"234567"
    cloud.fail("GET", half_a_body, times=ATTEMPTS)
    with pytest.raises(UnreachableError, match="breaking off"):
        store.read("pack")


def test_a_server_that_ignores_ranges_still_gives_the_right_bytes(cloud, store):
    store.create("pack", b"0123456789")
    cloud.fail("GET", without_header("HTTP_RANGE"))
    assert store.read("pack", 2, 3) == b"234"


def test_listing_follows_pages(cloud, store):
    def two_to_a_page(request, forward):
        request.environ["QUERY_STRING"] += "&max-keys=2"
        return forward()

    for number in range(5):
        store.create(f"log/{number}", b"")
    cloud.fail("GET", two_to_a_page, times=2)
    assert [found.name for found in store.list("log/", "log/0")] == ["log/1", "log/2", "log/3", "log/4"]


@pytest.mark.parametrize(
    ("status", "code", "words"),
    [
        (400, "ExpiredToken", "expired"),
        (403, "InvalidAccessKeyId", "aws configure"),
        (403, "AccessDenied", "may not call GetObject"),
        (403, "RequestTimeTooSkewed", "clock"),
    ],
)
def test_a_permanent_fault_is_explained_at_once_without_the_servers_words(cloud, store, status, code, words):
    fault = error(status, code, "x-amz-security-token:hunter2")
    with cloud.failing("GET", fault), pytest.raises(UnreachableError, match=words) as refusal:
        store.read("vault")
    assert cloud.count("GET") == 1 or code == "ExpiredToken"  # boto3 may look for fresher credentials
    assert "hunter2" not in str(refusal.value)


def test_renewed_credentials_are_used_without_a_restart(cloud, store, monkeypatch):
    with cloud.failing("PUT", error(400, "ExpiredToken")), pytest.raises(UnreachableError):
        store.create("vault", b"x")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "renewed")
    signatures = []
    cloud.fail("PUT", lambda request, forward: signatures.append(request.headers["Authorization"]) or forward())
    assert store.create("vault", b"x")
    assert "Credential=renewed/" in signatures[0]


def test_a_missing_bucket_is_not_a_missing_object(cloud):
    store = open_store("s3://no-such-bucket", AwsSettings(s3_endpoint=cloud.url))
    for use in (store.read, store.delete, lambda name: list(store.list(""))):
        with pytest.raises(UnreachableError, match="Cannot find the bucket no-such-bucket"):
            use("vault")


def test_keys_past_their_expiry_are_explained(store, monkeypatch):
    monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", "2020-01-01T00:00:00Z")
    with pytest.raises(UnreachableError, match="expired"):
        store.read("vault")


def test_a_web_page_is_not_an_empty_listing(cloud, store):
    with cloud.failing("GET", web_page), pytest.raises(UnreachableError, match="the bucket"):
        list(store.list("log/"))


def test_only_a_large_write_waits_for_leave_to_send(cloud, store):
    expectations = []
    cloud.fail("PUT", lambda request, forward: expectations.append(request.headers.get("Expect")) or forward(), 2)
    store.create("log/1", bytes(1000))
    store.create("packs/1", bytes(2**20))
    assert expectations == [None, "100-continue"]


def test_no_network_is_unreachable():
    with pytest.raises(UnreachableError, match="Cannot reach the bucket"):
        open_store(f"s3://{BUCKET}", AwsSettings(s3_endpoint="http://127.0.0.1:9")).read("vault")


@pytest.mark.parametrize(
    ("fault", "times"), [(without_header("HTTP_IF_NONE_MATCH"), 2), (error(501, "NotImplemented"), 1)]
)
def test_the_probe_refuses_a_provider_without_conditional_writes(cloud, store, fault, times):
    cloud.fail("PUT", fault, times)
    with pytest.raises(UsageError, match="put-if-absent"):
        require_put_if_absent(store)
    assert list(store.list("")) == []


@pytest.mark.integration
def test_the_probe_refuses_rclone():
    store = open_store(f"s3://{BUCKET}/probed", AwsSettings(s3_endpoint=rclone()))
    with pytest.raises(UsageError, match="ignores put-if-absent"):
        require_put_if_absent(store)
    assert list(store.list("")) == []
