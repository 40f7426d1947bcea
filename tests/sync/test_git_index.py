"""Looking at a repository on one device never competes with work on another."""

import shutil
import subprocess

import pytest

from syncsearch.sync.git_index import staged_files

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


def git(directory, *arguments):
    command = ["git", "-c", "user.name=t", "-c", "user.email=t@example.org", *arguments]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True, check=True).stdout


@pytest.fixture
def b(a, device):
    a.write({"code/one.txt": "first", "code/two.txt": "first"})
    for arguments in (["init", "--template="], ["add", "."], ["commit", "-m", "first"]):
        git(a.folder / "code", *arguments)
    a.sync()
    return device("b").join(mirror=True).sync()


@pytest.mark.parametrize("looker_syncs_first", [True, False])
def test_a_refreshed_index_gives_way_to_a_commit(a, b, looker_syncs_first):
    a.write({"code/one.txt": "a day's work"})
    git(a.folder / "code", "commit", "-am", "second")
    before = b.tree()
    git(b.folder / "code", "status")
    assert b.tree() != before
    for each in (b, a, b) if looker_syncs_first else (a, b, a):
        each.sync()
    assert a.tree() == b.tree() and a.session.conflicts() == []
    assert [git(each.folder / "code", "status", "--short") for each in (a, b)] == ["", ""]


def test_what_was_staged_on_both_devices_is_kept_twice(a, b):
    for each, name in ((a, "one.txt"), (b, "two.txt")):
        each.write({f"code/{name}": "staged"})
        git(each.folder / "code", "add", name)
    a.sync()
    assert [each.original for each in b.sync().session.conflicts()] == ["code/.git/index"]


@pytest.mark.parametrize("hash_name", ["sha1", "sha256"])
@pytest.mark.parametrize("version", ["2", "3", "4"])
def test_every_entry_of_each_kind_of_index_is_read(tmp_path, version, hash_name):
    git(tmp_path, "init", "--template=", f"--object-format={hash_name}")
    for name in ["a" * 140, *("b" * length for length in range(1, 10))]:
        (tmp_path / name).write_text(name)
    git(tmp_path, "add", ".")
    if version != "2":
        git(tmp_path, "update-index", "--skip-worktree", "bbb")
    git(tmp_path, "update-index", "--index-version", version)
    index = (tmp_path / ".git/index").read_bytes()
    listed = [line.split() for line in git(tmp_path, "ls-files", "--stage").splitlines()]
    for entry, (mode, object_id, *_) in zip(staged_files(index), listed, strict=True):
        assert entry.hex().startswith(f"{int(mode, 8):08x}{object_id}")
    assert staged_files(index[:200]) is None
