import errno
import os
from pathlib import Path

import pytest

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.store import open_store
from syncsearch.system import durable, renaming


@pytest.fixture
def root(tmp_path):
    return tmp_path / "disk" / "store"


@pytest.fixture
def store(root):
    return open_store(str(root), AwsSettings(), create=True)


def test_an_unplugged_disk_is_unreachable_and_is_not_made_again(root, store):
    store.create("log/0/1", b"x")
    root.rename(root.with_name("away"))
    for opened in (store, open_store(str(root), AwsSettings())):
        for method, *arguments in [
            ("read", "log/0/1"),
            ("create", "log/0/2", b"x"),
            ("replace", "vault", b"x"),
            ("delete", "log/0/1"),
            ("list", "log/"),
        ]:
            with pytest.raises(UnreachableError, match="is missing"):
                list(getattr(opened, method)(*arguments))
    assert not root.exists()


def test_a_full_disk_is_named_and_leaves_no_part_of_the_object(root, store, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(durable, "flush_file", full)
    with pytest.raises(UnreachableError, match="is full"):
        store.create("vault", b"x")
    assert os.listdir(root) == []


def test_a_write_flushes_every_directory_on_its_path(root, store, monkeypatch):
    (root / "packs" / "ab").mkdir(parents=True)  # as a writer that died would leave them
    flushed = []
    monkeypatch.setattr(durable, "flush_directory", flushed.append)
    store.create("packs/ab/1", b"x")
    assert flushed == [root, root / "packs", root / "packs" / "ab"]


def test_only_objects_are_listed_and_abandoned_files_are_cleared(root, store):
    store.create("vault", b"x")
    abandoned, under_way = (root / f"{renaming.TEMPORARY_PREFIX}{name}.tmp" for name in "ab")
    (root / "index").mkdir()
    for path in (abandoned, under_way, root / ".DS_Store", root / "index" / "000001.log"):
        path.write_bytes(b"x")
    os.utime(abandoned, (0, 0))
    assert [found.name for found in store.list("")] == ["vault"]
    assert under_way.exists()
    assert not abandoned.exists()


def test_a_directory_sorts_where_its_objects_do(store):
    wanted = ["a-b", "a.c", "a/b", "a0"]
    for name in wanted:
        store.create(name, b"")
    assert [found.name for found in store.list("")] == wanted


def test_listing_the_end_of_the_log_skips_older_directories(store, monkeypatch):
    for number in range(4):
        store.create(f"log/{number}/0", b"")
    scanned, scandir = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: scanned.append(Path(path).name) or scandir(path))
    assert [found.name for found in store.list("log/", "log/2/0")] == ["log/3/0"]
    assert scanned == ["log", "2", "3"]


def test_deleting_the_last_object_removes_its_directories_but_not_the_root(root, store):
    store.create("checkpoints/1-a/0001", b"x")
    store.delete("checkpoints/1-a/0001")
    assert os.listdir(root) == []


def test_a_file_in_place_of_a_directory_is_not_mistaken_for_a_taken_name(store):
    store.create("log", b"x")
    with pytest.raises(UnreachableError):
        store.create("log/1", b"x")


@pytest.mark.parametrize("location", ["relative", "", "ftp://me:hunter2@host/x", "s3://", "s3://me:hunter2@bucket"])
def test_other_locations_are_refused(location):
    with pytest.raises(UsageError, match="s3://bucket") as refusal:
        open_store(location, AwsSettings())
    assert "hunter2" not in str(refusal.value)
