import base64
import hashlib
import secrets
import threading
from types import SimpleNamespace

import pytest
from werkzeug import Response

from syncsearch.aws import patience
from syncsearch.aws.patience import ATTEMPTS
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import CancelledError, ErrorKind, UnreachableError, UsageError
from syncsearch.store import open_store
from syncsearch.store.probe import require_fit
from tests.integration.moto_server import error, half_a_body, timeout_after_success, web_page
from tests.integration.real_servers import BUCKET, plain_client, rclone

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


def no_body(request, forward):
    whole = forward()
    return Response(iter([b""]), whole.status, whole.headers)


@pytest.mark.parametrize(("offset", "length"), [(0, None), (7, None), (7, 2**20 + 1), (0, 2**22)])
def test_a_download_that_breaks_off_goes_on_from_there_however_often(cloud, store, offset, length):
    data, starts = secrets.token_bytes(2**21), []

    def cut(request, forward):
        starts.append(request.range.ranges[0][0] if request.range else 0)
        return half_a_body(request, forward)

    store.create("pack", data)
    cloud.fail("GET", cut, times=ATTEMPTS + 2)
    assert store.read("pack", offset, length) == data[offset:][:length]
    assert starts == sorted(set(starts)) and starts[0] == offset


def test_a_download_that_gets_nowhere_is_never_returned_short(cloud, store):
    store.create("pack", b"0123456789")
    cloud.fail("GET", no_body, times=ATTEMPTS)
    with pytest.raises(UnreachableError, match="breaking off"):
        store.read("pack")


def test_a_download_starts_again_if_the_object_was_replaced_meanwhile(cloud, store):
    def cut_and_replace(request, forward):
        half = half_a_body(request, forward)
        store.replace("key", b"b" * 100)
        return half

    store.replace("key", b"a" * 100)
    cloud.fail("GET", cut_and_replace)
    assert store.read("key") == b"b" * 100


def test_retries_outlast_a_blip_of_several_seconds(cloud, store, no_waiting):
    cloud.fail("PUT", error(503, "ServiceUnavailable"), times=ATTEMPTS - 1)
    assert store.create("log/1", b"commit")
    assert 8 <= sum(no_waiting) <= 17


def test_once_an_outage_is_old_requests_give_up_quickly_until_one_is_answered(cloud, store, monkeypatch):
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(patience, "time", clock)
    for attempts in (ATTEMPTS, patience.QUICK_ATTEMPTS):
        cloud.fail("PUT", error(503, "ServiceUnavailable"), times=attempts)
        with pytest.raises(UnreachableError):
            store.replace("key", b"")
        clock.now += patience.OUTAGE_SECONDS
    store.replace("key", b"")
    cloud.fail("PUT", error(503, "ServiceUnavailable"), times=ATTEMPTS - 1)
    store.replace("key", b"")


def test_a_request_that_its_caller_has_given_up_is_not_sent_again(cloud, store):
    given_up = threading.Event()
    token = patience.abandoned.set(given_up)
    cloud.fail("PUT", lambda *request: given_up.set() or error(503, "ServiceUnavailable")(*request))
    with pytest.raises(CancelledError):
        store.replace("key", b"")
    patience.abandoned.reset(token)
    assert cloud.count("PUT") == 1


def test_every_write_has_the_checksum_that_object_lock_demands(cloud, store):
    checksums = []
    cloud.fail("PUT", lambda request, forward: checksums.append(request.headers["Content-MD5"]) or forward(), 2)
    store.create("log/1", b"commit")
    store.replace("key", b"commit")
    assert checksums == [base64.b64encode(hashlib.md5(b"commit").digest()).decode()] * 2


def test_a_bucket_that_keeps_or_guards_what_is_deleted_is_known(cloud, store):
    name = f"locked-{secrets.token_hex(4)}"
    plain_client("s3", cloud.url).create_bucket(Bucket=name, ObjectLockEnabledForBucket=True)
    locked = open_store(f"s3://{name}", AwsSettings(s3_endpoint=cloud.url))
    for each in (store, locked):
        each.create("packs/1", b"old")
        each.delete("packs/1")
    assert (store.keeps_deleted, locked.keeps_deleted) == (False, True)
    cloud.fail("DELETE", error(400, "InvalidRequest", "Object is WORM protected and cannot be overwritten"))
    with pytest.raises(UnreachableError, match="Object Lock"):
        store.delete("packs/1")


@pytest.mark.parametrize(
    ("status", "code", "words"),
    [
        (507, "XMinioStorageFull", "Storage backend has reached its minimum free drive threshold"),
        (400, "XMinioAdminBucketQuotaExceeded", "Bucket quota exceeded"),
        (403, "QuotaExceeded", ""),
        (403, "AccessDenied", "Cannot upload files, storage cap exceeded"),
    ],
)
def test_a_full_bucket_is_called_full_in_the_providers_words(cloud, store, status, code, words):
    cloud.fail("PUT", error(status, code, words))
    with pytest.raises(UnreachableError, match=f"is full.*{words or code}") as refusal:
        store.create("packs/1", b"data")
    assert refusal.value.kind == ErrorKind.STORE_FULL


def test_a_quota_on_the_rate_of_requests_is_not_a_full_bucket(cloud, store):
    fault = error(429, "TooManyRequests", "Rate quota exceeded")
    with cloud.failing("PUT", fault), pytest.raises(UnreachableError, match="keep failing"):
        store.create("packs/1", b"data")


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


PAGE = "<html><head><title>Welcome</title></head><body>Please log in</body></html>"


@pytest.mark.parametrize(
    "answer",
    [
        web_page,
        lambda *_: Response(PAGE, 200, {"ETag": '"1"'}, content_type="text/html"),
        lambda *_: Response(PAGE, 200, content_type="application/octet-stream"),
        lambda *_: Response("", 302, {"Location": "http://127.0.0.1:9/login"}, content_type="text/plain"),
        lambda *_: Response(PAGE, 404, content_type="text/html"),
        lambda *_: Response(PAGE, 511, content_type="text/html"),
    ],
)
def test_a_login_page_is_never_taken_for_a_listing_an_object_or_a_write(cloud, store, answer):
    uses = [
        ("GET", lambda: list(store.list("log/"))),
        ("GET", lambda: store.read("vault")),
        ("GET", lambda: store.read("vault", 20, 10)),
        ("PUT", lambda: store.replace("vault", b"header")),
    ]
    for method, use in uses:
        with cloud.failing(method, answer), pytest.raises(UnreachableError, match=r"Cannot reach the bucket|failing"):
            use()


def test_only_a_large_write_waits_for_leave_to_send(cloud, store):
    expectations = []
    cloud.fail("PUT", lambda request, forward: expectations.append(request.headers.get("Expect")) or forward(), 2)
    store.create("log/1", bytes(1000))
    store.create("packs/1", bytes(2**20))
    assert expectations == [None, "100-continue"]


def test_no_network_is_unreachable_at_once(no_waiting):
    with pytest.raises(UnreachableError, match="Cannot reach the bucket"):
        open_store(f"s3://{BUCKET}", AwsSettings(s3_endpoint="http://127.0.0.1:9")).read("vault")
    assert sum(no_waiting) < 0.5


@pytest.mark.parametrize(
    ("fault", "times"), [(without_header("HTTP_IF_NONE_MATCH"), 2), (error(501, "NotImplemented"), 1)]
)
def test_the_probe_refuses_a_provider_without_conditional_writes(cloud, store, fault, times):
    cloud.fail("PUT", fault, times)
    with pytest.raises(UsageError, match="put-if-absent"):
        require_fit(store)
    assert list(store.list("")) == []


@pytest.mark.integration
def test_the_probe_refuses_rclone():
    store = open_store(f"s3://{BUCKET}/probed", AwsSettings(s3_endpoint=rclone()))
    with pytest.raises(UsageError, match="ignores put-if-absent"):
        require_fit(store)
    assert list(store.list("")) == []
