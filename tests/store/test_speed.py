"""Speed limits, on a clock that only sleeping moves."""

import os
import secrets
from types import SimpleNamespace

import pytest

import syncsearch
from syncsearch.aws.settings import AwsSettings
from syncsearch.cli.settings import _speed
from syncsearch.store import open_store, speed
from tests.integration.moto_server import error, half_a_body
from tests.integration.real_servers import BUCKET

DATA = os.urandom(400_000)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0, naps=[], monotonic=lambda: clock.now)

    def sleep(seconds):
        clock.naps.append(seconds)
        clock.now += seconds

    clock.sleep = sleep
    monkeypatch.setattr(speed, "time", clock)
    return clock


@pytest.fixture
def store(cloud, no_waiting):
    return open_store(f"s3://{BUCKET}/{secrets.token_hex(4)}", AwsSettings(s3_endpoint=cloud.url))


def test_each_direction_keeps_to_its_own_limit_in_small_steps(store, clock):
    store.limits.set(100_000, 200_000)
    store.create("pack", DATA)
    assert sum(clock.naps) == pytest.approx(4, abs=0.1)
    assert store.read("pack") == DATA
    assert sum(clock.naps) == pytest.approx(6, abs=0.2)
    assert max(clock.naps) < 0.2


def test_a_limited_transfer_that_fails_is_repeated_whole(cloud, store, clock):
    store.create("first", b"")  # a store's first create also reads, which must not meet the fault below
    store.limits.set(100_000, 100_000)
    cloud.fail("PUT", error(500, "InternalError"))
    cloud.fail("GET", half_a_body)
    store.create("pack", DATA)
    assert sum(clock.naps) == pytest.approx(8, abs=0.1)
    assert store.read("pack") == DATA


def test_the_setting_holds_at_once_and_after_a_restart(cloud, device, clock, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", cloud.url)
    a = device()
    a.store, a.kind = f"s3://{BUCKET}/{secrets.token_hex(4)}", "private"
    a.init().session.configure(upload_limit=100_000)
    for name in "one", "two":
        began = clock.now
        a.sync({name: os.urandom(400_000)}).close()
        assert 3.9 < clock.now - began < 6
    assert (a.session.status().upload_limit, a.session.status().download_limit) == (100_000, 0)
    with pytest.raises(syncsearch.UsageError, match="at least 10,000"):
        a.session.configure(download_limit=500)
    a.session.configure(upload_limit=0)
    began = clock.now
    assert a.sync({"three": DATA}) and clock.now == began


def test_speeds_are_read_as_people_type_them():
    assert [_speed(each) for each in ("off", "20000", "500k", "1.5M", "2 MB/s")] == [0, 20_000, 500_000, 1_500_000, 2e6]
    for typed in "fast", "-1", "8Mb", "":
        with pytest.raises(ValueError, match="not a speed"):
            _speed(typed)
