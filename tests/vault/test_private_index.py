"""With no index named, each device has its own."""

import shutil

import pytest

from syncsearch.errors import CancelledError, UnreachableError
from syncsearch.store.directory import DirectoryStore
from syncsearch.vault.indexing import private as private_module
from tests.support.devices import tree
from tests.vault import reader
from tests.vault.disks import Backup, after_each_crash, assert_whole, slowly

FILES = {"one.txt": "amber birch", "two.txt": "birch cedar", "three.txt": "birch"}
EDITED = FILES | {"one.txt": "amber dune"}

pytestmark = pytest.mark.usefixtures("private")


@pytest.fixture(params=["fastio", *slowly("fast")])
def a(request, private, device):
    return device().init(request.param).sync(FILES)


@pytest.fixture
def one_at_a_time(monkeypatch):
    monkeypatch.setattr(private_module, "COMMIT_CHANGES", 1)


def on_progress(done, action):
    pending = [action]
    return lambda now: now.activity.startswith("Building") and now.done == done and pending and pending.pop()()


def test_devices_search_at_once_and_the_store_holds_nothing_of_it(a, device):
    b, before = device("b").join(), tree(a.store)
    assert a.find("birch") == b.find("birch") == set(FILES)
    assert tree(a.store) == before
    b.sync({"late.txt": "birch"}).session.prune(keep_days=0)
    assert a.find("birch") == {*FILES, "late.txt"}
    manifest, *parts = reader.Reader(a.store, a.vault.key.secret).records
    assert ([part[0] for part in parts], manifest[1]) == (["versions", "places"], manifest[2][0])
    own = {each.vault.keywords.private_index for each in (a, b)}
    assert len(own | {a.vault.catalog.index.commit.index_id}) == 3


def test_it_answers_offline_and_says_so(a, device):
    device("b").join().sync({"late.txt": "birch"})
    a.stored()
    a.close().store.rename(a.root / "unplugged")
    result = a.session.search("birch", snippets=False)
    assert ({hit.path for hit in result.hits}, bool(result.notice)) == ({*FILES, "late.txt"}, True)


def test_one_that_is_not_built_yet_gives_no_empty_answer_offline(a, device):
    b = device("b").join().close()
    a.close().store.rename(a.root / "unplugged")
    with pytest.raises(UnreachableError):
        b.find("birch")


def test_a_new_device_searches_a_store_that_it_cannot_write_to(a, device, monkeypatch):
    def refuse(*_, **__):
        raise UnreachableError("The store is read-only.")

    monkeypatch.setattr(DirectoryStore, "_write", refuse)
    monkeypatch.setattr(DirectoryStore, "delete", refuse)
    assert_whole(device("b").join(), FILES)


@pytest.mark.parametrize("fault", ["missing", "damaged", "older", "newer"])
def test_one_that_is_not_as_it_was_left_is_built_again_by_itself(a, fault):
    index, backup = a.home / "private-index", Backup(a.close().home)
    a.sync(EDITED).find("birch"), a.close()
    if fault == "missing":
        shutil.rmtree(index)
    elif fault == "damaged":
        for file in index.glob("*/*"):
            file.write_bytes(file.read_bytes()[::-1])
    else:
        backup.restore(index if fault == "older" else a.home / "state.db")
    before = tree(a.store)
    assert_whole(a, EDITED)
    assert (tree(a.store), len([*index.iterdir()])) == (before, 1)


@pytest.mark.parametrize("has_read_the_commits", [False, True])
def test_one_that_is_behind_a_prune_is_built_again(a, device, has_read_the_commits):
    b = device("b").join()
    b.find("birch"), a.sync(EDITED)
    if has_read_the_commits:
        b.vault.refresh()
    b.close(), a.session.prune(keep_days=0)
    assert_whole(b, EDITED, ["birch", "dune"])


def test_a_build_that_was_cancelled_goes_on_where_it_stopped(a, device, one_at_a_time):
    def cancel():
        raise CancelledError

    b, shown = device("b").join(), []
    with pytest.raises(CancelledError):
        b.session.search("birch", progress=on_progress(1, cancel))
    assert b.close().session.search("birch", progress=shown.append).total == 3
    assert {now.total for now in shown if now.activity.startswith("Building")} == {2}


def test_files_that_change_during_the_build_are_found_as_they_are(a, device, one_at_a_time):
    b, files = device("b").join(), {"one.txt": "dune", "two.txt": "dune dune cedar", "late.txt": "birch"}

    def edit():
        (a.folder / "three.txt").unlink()
        a.sync(files).session.prune(keep_days=0)

    b.session.search("birch", progress=on_progress(1, edit))
    assert_whole(b, files, ["amber", "birch", "cedar", "dune"])


def test_a_crash_at_any_step_of_a_build_a_search_or_an_update_leaves_exact_results(a, device, one_at_a_time):
    b = device("b").join()
    for _ in after_each_crash([a, b], lambda: (b.find("birch"), b.sync({"late.txt": "birch"}))):
        assert_whole(b.sync({"late.txt": "birch"}), FILES | {"late.txt": "birch"}, ["birch"])


def test_a_vault_goes_to_a_named_index_and_back(a, device, tmp_path):
    b = device("b").join()
    b.find("birch"), a.session.repair(index=str(tmp_path / "shared"))
    assert (b.find("birch"), (b.home / "private-index").exists()) == (set(FILES), False)
    a.sync(EDITED).session.repair(index="")
    assert_whole(b, EDITED, ["birch"])
    assert [*(tmp_path / "shared").iterdir()] == []
