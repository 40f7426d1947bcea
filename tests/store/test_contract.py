"""What every store promises."""

import random
import secrets
import threading
import time

import pytest

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import IntegrityError
from syncsearch.store import open_store
from syncsearch.store.base import ObjectMissingError
from syncsearch.store.names import SINGLE_WRITER_MARK
from syncsearch.store.parallel import in_parallel
from syncsearch.store.probe import require_fit
from tests.integration.real_servers import BUCKET, seaweedfs
from tests.store.sftp_server import on_a_pipe, sshd

REAL_SERVERS = [pytest.param(name, marks=pytest.mark.integration) for name in ("seaweedfs", "sshd")]


@pytest.fixture(params=["directory", "moto", "sftp", "marked sftp", *REAL_SERVERS])
def store_at(request, tmp_path, monkeypatch):
    def at(name):
        store = open_store(f"{root}/{name}", aws, create=True)
        if request.param == "marked sftp":
            store.replace(SINGLE_WRITER_MARK, b"")
        return store

    root, aws = str(tmp_path), AwsSettings()
    if request.param in ("moto", "seaweedfs"):
        root = f"s3://{BUCKET}/{secrets.token_hex(4)}"
        aws = AwsSettings(s3_endpoint=request.getfixturevalue("cloud").url if request.param == "moto" else seaweedfs())
    elif request.param != "directory":
        root = f"sftp://nas{tmp_path}"
        monkeypatch.setenv("SYNCSEARCH_SSH", sshd().ssh() if request.param == "sshd" else on_a_pipe())
    return at


@pytest.fixture
def store(store_at):
    return store_at("My Vault")


def names(store, prefix="", after=""):
    return [found.name for found in store.list(prefix, after)]


def test_the_first_create_wins(store):
    assert store.create("log/0/1", b"first") is True
    assert store.create("log/0/1", b"second") is False
    assert store.read("log/0/1") == b"first"


def test_a_race_for_one_name_has_one_winner(store):
    for slot in range(5):
        start = threading.Barrier(6)

        def enter(rival, name=f"log/{slot}", start=start):
            start.wait()
            return store.create(name, bytes([rival]) * 1000)

        won = list(in_parallel(enter, range(6)))
        assert won.count(True) == 1
        assert store.read(f"log/{slot}") == bytes([won.index(True)]) * 1000


def test_replace_writes_whether_or_not_the_name_exists(store):
    store.replace("keys/passphrase", b"a long first value")
    store.replace("keys/passphrase", b"short")
    assert store.read("keys/passphrase") == b"short"


def test_ranges_stop_at_the_end_of_the_object(store):
    data = b"0123456789"
    store.create("pack", data)
    for offset, length in [(0, 1), (3, 4), (3, None), (9, 1), (8, 50), (10, 1), (11, None), (2, 0), (0, 2**40)]:
        assert store.read("pack", offset, length) == data[offset:][:length]


def test_empty_and_large_objects_come_back_whole(store):
    large = random.Random(1).randbytes(9 * 2**20)
    store.create("empty", b"")
    store.create("large", large)
    assert store.read("empty") == store.read("empty", 0, 5) == b""
    assert store.read("large") == large
    assert store.read("large", 4 * 2**20 - 1, 2**20) == large[4 * 2**20 - 1 : 5 * 2**20 - 1]


def test_a_missing_object_is_told_apart_from_an_empty_one(store):
    store.create("packs/ab/1", b"x")
    for name, length in [("nothing", None), ("packs/ab/2", 4), ("packs/cd/1", 0)]:
        with pytest.raises(ObjectMissingError):
            store.read(name, 0, length)


def test_listing_is_in_order_from_any_point(store):
    log = ["log/0000000/998", "log/0000000/999", "log/0000001/000", "log/0000002/000", "log/0000002/001"]
    everything = ["keys/passphrase", *log, "logs", "packs/ab/1", "vault"]
    for name in random.Random(2).sample(everything, len(everything)):
        store.create(name, name.encode())
    assert names(store) == everything
    assert names(store, "checkpoints/") == []
    for after in ["", "a", *log, "log/0000000/9985", "log/0000001", "log/0000001/", "log/9", "z"]:
        assert names(store, "log/", after) == [name for name in log if name > after], after


def test_listing_gives_sizes_and_times(store):
    store.create("vault", b"12345")
    [found] = store.list("")
    assert found.size == 5
    assert abs(found.modified - time.time()) < 3600


@pytest.mark.integration
def test_listing_goes_past_a_page_of_a_thousand(store):
    wanted = [f"log/{number // 1000:07}/{number % 1000:03}" for number in range(1100)]
    assert all(in_parallel(lambda name: store.create(name, b"x"), wanted))
    assert names(store, "log/") == wanted
    assert names(store, "log/", wanted[49]) == wanted[50:]


def test_a_deleted_name_is_gone_and_free(store):
    store.create("packs/ab/1", b"old")
    store.delete("packs/ab/1")
    store.delete("packs/ab/1")
    assert names(store) == []
    assert store.create("packs/ab/1", b"new")


def test_a_store_does_not_see_its_neighbour(store_at):
    store_at("vault2").create("log/1", b"theirs")
    assert names(store_at("vault")) == []


@pytest.mark.parametrize("name", ["../outside", "/absolute", "a//b", "a\\b", "c:x", "Upper", "", "index/x"])
def test_a_name_cannot_leave_the_store(store, name):
    for use in (store.read, store.delete, lambda name: store.create(name, b"x")):
        with pytest.raises(IntegrityError, match="cannot be the name"):
            use(name)


def test_the_probe_passes_and_leaves_nothing(store):
    require_fit(store, single_writer=True)
    assert names(store) == []
