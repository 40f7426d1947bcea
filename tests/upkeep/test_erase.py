"""Erasing a file that was synced by mistake, and what someone with the key can find of it afterwards."""

import random
import shutil

import pytest

from syncsearch.errors import UnreachableError, UsageError
from syncsearch.upkeep import erase, prune
from tests.support.devices import eventually, tree
from tests.upkeep import traces
from tests.vault import reader
from tests.vault.disks import Backup, after_each_crash, assert_whole, flip, pack_of, slowly, texts, versions

FILES = {"one.txt": "amber birch", "two.txt": "birch cedar"}
SECRET = {"passport.txt": "birch zxqwvknumber"}
WORDS = ["passport", "zxqwvk"]

pytestmark = pytest.mark.usefixtures("private")


def in_store(device, words=WORDS):
    return traces.holding(traces.in_store(device.store, device.recovery_key), words)


def in_home(device, recovery_key, words=WORDS):
    return traces.holding(traces.in_home(device.home, recovery_key), words)


def test_nothing_is_left_in_the_store_and_other_files_keep_their_history(kind, a, device):
    a.sync(FILES | SECRET).sync({"passport.txt": "zxqwvksecond", "one.txt": "amber dune"}).find("zxqwvksecond")
    a.vault.replica.checkpoints.write()
    assert {name.partition("/")[0] for name in in_store(a)} == {"log", "packs", "checkpoints"}
    erased = a.session.erase("passport.txt")
    assert (erased.files, erased.versions, erased.problems) == (["passport.txt"], 2, [])
    assert in_store(a) == set()
    stored = reader.Reader(a.store, reader.key_from_recovery(a.recovery_key))
    assert sorted(stored.data(each) for each in stored.versions.values()) == [
        b"amber birch",
        b"amber dune",
        b"birch cedar",
    ]
    for each in (a.sync(), device("b").join(mirror=True).sync()):
        assert (texts(each), each.session.deleted()) == (FILES | {"one.txt": "amber dune"}, [])
        assert_whole(each, texts(each), ["birch", "zxqwvksecond"])
        assert versions(each) == ["amber dune", "amber birch"]


@pytest.mark.parametrize("reads_the_log", [False, True])
def test_nothing_is_left_in_the_state_of_a_device_that_has_synced_since(kind, a, device, once_before, reads_the_log):
    b = device("b").join()
    a.sync(FILES | SECRET), b.sync().session.fetch("passport.txt")
    for each in (a, b):
        each.session.evict("passport.txt")
        assert each.session.search("zxqwvknumber").hits[0].snippet  # which puts the text in the cache
        each.session.fetch("passport.txt")
        each.engine.ledger.distrust_daily_slice(1e10)
        assert in_home(each, a.recovery_key)
    indexes = {path for each in (a, b) for path in each.home.glob("private-index/*")}
    if reads_the_log:
        once_before(prune, "_shrink_log", b.stored)
    a.session.erase("passport.txt")
    assert in_home(a, a.recovery_key) == in_home(b.sync(), a.recovery_key) == set()
    assert (b.tree(), [path for path in indexes if path.exists()]) == ({}, [])
    assert b.find("birch") == set(FILES)


def test_a_running_daemon_scrubs_its_state_by_itself(a, device):
    b = device("b").join(mirror=True)
    a.sync(FILES | SECRET)
    with b.sync().watching() as session:
        a.session.erase("passport.txt")
        eventually(lambda: "passport.txt" not in b.tree() and not in_home(b, a.recovery_key))
        assert session.search("birch").total == 2


@pytest.mark.parametrize("seed", [0, 1, *slowly(*range(2, 12))])
def test_whatever_has_happened_to_the_files_nothing_of_them_is_left(a, device, seed):
    chance, b = random.Random(seed), device("b").join(mirror=True)
    a.sync(FILES | {"zxqwvkdir/first.txt": "zxqwvkstart"})
    for step in range(10):
        actor = chance.choice([a, b]).sync()
        secrets, name = sorted(actor.folder.glob("zxqwvkdir/*.*")), f"zxqwvkdir/passport{chance.randrange(3)}"
        match chance.choice(["write", "write", "rename", "delete", "prune", "other", "search"]):
            case "write":
                actor.write({f"{name}.txt": f"birch zxqwvk{step}", "two.txt": f"cedar step{step}"})
            case "rename" if secrets:
                chance.choice(secrets).replace(actor.folder / (name + chance.choice([".txt", ".html"])))
            case "delete" if secrets:
                chance.choice(secrets).unlink()
            case "prune":
                actor.session.prune()
            case "other":
                actor.write({"one.txt": f"amber step{step}"})
            case "search":
                actor.session.search("birch")
        actor.sync(deletions="allow")
    kept = {path: versions(a.sync(), path) for path in FILES}
    chance.choice([a, b]).session.erase("zxqwvkdir")
    assert in_store(a) == in_home(a.sync(), a.recovery_key) == in_home(b.sync(), a.recovery_key) == set()
    assert {path: versions(b, path) for path in FILES} == kept
    assert_whole(a, {path: history[0] for path, history in kept.items()})
    assert not (a.folder / "zxqwvkdir").exists() and not (b.folder / "zxqwvkdir").exists()


def test_a_file_in_the_trash_or_edited_since_it_was_stored_goes_too(a):
    a.sync(FILES | SECRET | {"zxqwvkold.txt": "zxqwvkgone"}).session.remove("zxqwvkold.txt")
    a.write({"passport.txt": "zxqwvkedited"}).session.erase(["passport.txt", "zxqwvkold.txt"])
    assert (texts(a.sync()), in_store(a)) == (FILES, set())


def test_an_edit_of_a_file_that_another_device_has_moved_out_of_the_directory_is_kept(a, device):
    b = device("b").join(mirror=True)
    a.sync({"scans/passport.txt": "zxqwvk", "scans/thesis.txt": "draft"}), b.sync()
    (b.folder / "scans/thesis.txt").rename(b.folder / "thesis.txt"), b.sync()
    assert a.write({"scans/thesis.txt": "more work"}).session.erase("scans").files == ["scans/passport.txt"]
    assert list(texts(a.sync()).values()) == ["more work"]


@pytest.mark.parametrize("synced_between", [False, True])
def test_every_device_keeps_its_copy_of_a_file_that_was_excluded_first(a, device, synced_between):
    b = device("b").join(mirror=True)
    a.sync(FILES | SECRET), b.sync(), a.session.exclude("passport.txt")
    if synced_between:
        a.sync()
    assert any("still has passport.txt" in note for note in a.session.erase("passport.txt").remains)
    assert texts(b.sync())["passport.txt"] == texts(a.sync())["passport.txt"] == SECRET["passport.txt"]
    assert in_store(a, ["zxqwvk"]) == set()


def test_a_file_that_was_never_stored_stays_beside_one_that_was_just_excluded(a):
    a.sync({"scans/passport.txt": "zxqwvk"}).session.exclude("scans/passport.txt")
    erased = a.write({"scans/new.txt": "never stored"}).close().session.erase("scans")
    assert erased.files == ["scans/passport.txt"] and {"scans/new.txt", "scans/passport.txt"} <= set(texts(a))


def test_the_earlier_moments_of_other_files_stay_beyond_doubt(a, tmp_path):
    then = a.sync(FILES | SECRET).session.history("one.txt")[0].version
    a.sync({"late.txt": "ember"}).session.erase("passport.txt")
    (note,) = a.session.revert("", then).problems
    assert "empty directories" in note.reason
    assert texts(a) == FILES


def test_it_says_where_the_bytes_or_the_name_remain(a):
    a.sync(FILES | {"passport.txt": "once"})
    (a.folder / "passport.txt").rename(a.folder / "renamed.txt")
    a.sync().sync(SECRET).sync({"copy.txt": SECRET["passport.txt"]})
    (a.store / "packs/ff").mkdir(exist_ok=True), (a.store / "packs/ff" / ("f" * 32)).write_bytes(b"cut short")
    a.session.configure(one_way=True)
    said = " ".join(a.session.erase("passport.txt").remains)
    for words in ("remain in copy.txt", "history of renamed.txt", "folder still has passport.txt", "--unclaimed"):
        assert words in said
    assert a.get("copy.txt") == b"birch zxqwvknumber" and "passport.txt" not in a.sync().stored()


def test_an_index_that_costs_money_is_left_for_the_user_to_rebuild(device, tmp_path, monkeypatch):
    monkeypatch.setattr(prune, "index_is_billed", lambda vault: True)
    a = device().init(index=tmp_path / "index").sync(FILES | SECRET | {"many.txt": "a b c d e f g h i j k"})
    assert any("until the index is rebuilt" in note for note in a.session.erase("passport.txt").remains)
    assert {name.partition("/")[0] for name in in_store(a)} == {"checkpoints"}
    a.session.repair()
    assert in_store(a) == set()


@pytest.mark.parametrize("paths", [[""], ["missing.txt"], ["passport.txt", "missing.txt"]])
def test_the_whole_vault_or_an_unknown_path_is_refused_and_nothing_changes(a, paths):
    before = tree(a.sync(FILES | SECRET).store)
    with pytest.raises(UsageError):
        a.session.erase(paths)
    assert (tree(a.store), texts(a)) == (before, FILES | SECRET)


def test_a_version_that_another_device_stores_meanwhile_is_not_erased_unasked(a, device, once_before):
    b = device("b").join(mirror=True)
    a.sync(FILES | SECRET), b.sync()
    once_before(erase, "begin", lambda: b.sync({"passport.txt": "renewed"}))
    erased = a.session.erase("passport.txt")
    assert [problem.path for problem in erased.problems] == ["passport.txt"]
    assert (versions(a, "passport.txt"), in_store(a, ["zxqwvk"])) == (["renewed"], set())


@pytest.mark.parametrize("by", ["a sync", "erasing again"])
def test_one_that_was_cut_short_shows_in_the_status_and_is_finished(a, monkeypatch, by):
    def away(*_):
        raise UnreachableError("The store is away.")

    a.sync(FILES | SECRET)
    with monkeypatch.context() as patch:
        patch.setattr(prune, "_repack", away)
        with pytest.raises(UnreachableError):
            a.session.erase("passport.txt")
        a.sync({"late.txt": "ember"})  # which it does not hold up
    assert "interrupted" in a.close().session.status().problems[0].reason
    a.sync() if by == "a sync" else a.session.erase("passport.txt")
    assert (in_store(a), a.session.status().problems) == (set(), [])


@pytest.mark.integration
def test_after_a_crash_at_any_step_the_file_is_whole_or_the_next_sync_erases_it(kind, a):
    for _ in after_each_crash([a.sync(FILES | SECRET)], lambda: a.session.erase("passport.txt")):
        if "passport.txt" in a.sync().stored():
            assert_whole(a, FILES | SECRET)
        else:
            assert (in_store(a), in_home(a, a.recovery_key)) == (set(), set())
            assert_whole(a, FILES)


@pytest.mark.parametrize("by", ["repair", "healing"])
def test_damage_beside_the_erased_bytes_is_named_and_mending_it_finishes_the_work(a, by):
    flip(*pack_of(a.sync(FILES | SECRET), "two.txt"))
    assert [problem.path for problem in a.session.erase("passport.txt").problems] == ["two.txt"]
    assert any("keeps erased files" in problem.reason for problem in a.session.status().problems)
    a.session.repair(read_data=True) if by == "repair" else a.sync().sync()
    assert (in_store(a), a.session.status().problems) == (set(), [])


def test_repair_says_so_if_a_backup_of_the_store_has_brought_the_file_back(a):
    backup = Backup(a.sync(FILES | SECRET).close().store)
    a.session.erase("passport.txt")
    backup.restore(a.close().store)
    assert any("erase those again" in note for note in a.session.repair().notes)
    a.session.erase("passport.txt")
    assert in_store(a) == in_home(a, a.recovery_key) == set()


def test_a_store_that_is_moved_back_holds_nothing_that_was_erased_meanwhile(a, tmp_path):
    a.sync(FILES | SECRET).vault.replica.checkpoints.write()
    a.session.move_store(tmp_path / "new"), a.session.erase("passport.txt"), a.session.move_store(a.store)
    shutil.rmtree(tmp_path / "new")
    assert in_store(a) == set()
    assert_whole(a, FILES)


def test_the_command_asks_first_and_says_what_remains(a, run, monkeypatch):
    a.sync(FILES | SECRET)
    assert "--yes" in run(a, "erase", "passport.txt", exits=2)[1]
    monkeypatch.setattr("syncsearch.cli.upkeep.can_ask", lambda: True)
    monkeypatch.setattr("click.termui.visible_prompt_func", lambda prompt: "n")
    printed, said = run(a, "erase", "passport.txt", exits=1)
    assert "passport.txt" in said and "passport.txt" in a.stored()
    printed, said = run(a, "erase", "passport.txt", "--yes")
    assert "Erased 1 file" in printed and "backups" in said and "passport.txt" not in a.stored()


def test_an_erase_ends_although_its_new_index_replaces_a_text_record_of_format_1(device, tmp_path):
    a = device().init(index=tmp_path / "index", format=1).sync(FILES)
    (a.folder / "one.txt").unlink()
    a.sync().session.upgrade()
    a.session.undelete("one.txt")
    assert a.sync(SECRET).session.erase("passport.txt").problems == []
    assert a.find("birch") == set(FILES)
