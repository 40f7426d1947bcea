"""The drive's calls, made as FUSE would make them. tests/integration/test_drive.py mounts it."""

import contextlib
import errno
import os
from types import SimpleNamespace

import pytest

from syncsearch.drive.chunks import Chunks
from syncsearch.drive.filesystem import Filesystem


@pytest.fixture
def drive(a):
    tree = a.sync({"d/one.txt": "walrus"}).session.tree()
    with contextlib.closing(Chunks(a.session.read_range, tree.chunk_size)) as chunks:
        yield Filesystem(tree, chunks, lambda: None)


def opened(drive, path, flags=os.O_RDONLY):
    drive.open(path, info := SimpleNamespace(flags=flags))
    return info


def test_an_open_file_stays_the_version_that_was_opened(a, drive):
    old = opened(drive, "/d/one.txt")
    drive.show(a.sync({"d/one.txt": "an otter", "d/two.txt": ""}).session.tree())
    assert [name for name, *_ in drive.readdir("/d", None)] == [".", "..", "one.txt", "two.txt"]
    assert drive.read("/d/one.txt", 100, 3, old) == b"rus" and drive.getattr("/d/one.txt", old)["st_size"] == 6
    assert drive.read("/d/one.txt", 100, 3, opened(drive, "/d/one.txt")) == b"otter"


def test_what_cannot_be_done_gives_the_error_of_a_read_only_disk(a, drive):
    def error_of(path, flags=os.O_RDONLY):
        with pytest.raises(OSError) as raised:
            drive.read(path, 1, 0, opened(drive, path, flags))
        return raised.value.errno

    a.store.rename(a.root / "away")
    errors = [error_of("/d/one.txt", os.O_RDWR), error_of("/d"), error_of("/d/one.txt/x"), error_of("/d/one.txt")]
    assert errors == [errno.EROFS, errno.EISDIR, errno.ENOENT, errno.EIO]


def test_a_name_is_found_in_either_unicode_form(a, drive):
    drive.show(a.sync({"caf\u00e9/men\u00fc": "walrus"}).session.tree())
    assert drive.getattr("/cafe\u0301/menu\u0308")["st_size"] == 6
