"""Getting files back: deleted ones, earlier versions, and the whole vault as it was."""

import json
import os
import random
import shlex
import shutil
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from syncsearch.errors import UsageError
from syncsearch.system import paths
from syncsearch.vault import updates
from tests.support.devices import tree
from tests.vault.disks import Backup, assert_whole, pack_of, slowly, texts, versions

FILES = {"one.txt": "amber birch", "dir/two.txt": "birch cedar", "dir/deep/three.txt": "cedar"}
MANY = {f"photos/{number}.txt": f"photo{number}" for number in range(20)}

pytestmark = pytest.mark.usefixtures("private")


@pytest.fixture
def later(monkeypatch):
    """`later()` lets ten minutes pass between commits, and returns the time halfway."""
    clock = SimpleNamespace(now=time.time() - 86400, time=lambda: clock.now)
    monkeypatch.setattr("syncsearch.vault.updates.time", clock)
    monkeypatch.setattr("syncsearch.vault.state.catalog_writer.time", clock)

    def pass_time():
        clock.now += 600
        return datetime.fromtimestamp(clock.now - 300, UTC)

    return pass_time


def delete(device, *names):
    for path in (device.folder / name for name in names):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    return device.sync(deletions="allow")


def rename(device, name, target):
    (device.folder / name).rename(device.folder / target)
    return device.sync()


def now(device):
    return f"{device.vault.catalog.position.number}.0"


def restored(device, at):
    shutil.rmtree(target := device.root / "restored", ignore_errors=True)
    outcome = device.session.restore(target, at=at)
    return {path: data.decode() for path, data in tree(target).items()}, outcome.complete


def test_a_deleted_directory_is_listed_and_comes_back_on_every_device(kind, a, device, run):
    b = device("b").join(mirror=True)
    delete(a.sync(FILES).sync({"dir/two.txt": "dune"}), "dir"), b.sync()
    listed = json.loads(run(b, "ls", "--deleted", "--json")[0])["files"]
    assert [(file["path"], file["size"]) for file in listed] == [("dir/deep/three.txt", 5), ("dir/two.txt", 4)]
    run(b, "undelete", "dir")
    assert texts(a.sync()) == texts(b) == FILES | {"dir/two.txt": "dune"}
    assert (a.find("dune"), a.session.deleted()) == ({"dir/two.txt"}, [])
    assert versions(a, "dir/two.txt") == ["dune", "dune", "birch cedar"]


def test_undelete_says_so_if_the_files_are_online_only_on_this_device(a, device):
    delete(a.sync(FILES), "dir")
    outcome = device("b").join().session.undelete("dir")
    assert outcome.complete and "2 of the files are back in the vault, but online-only" in outcome.problems[0].reason


def test_what_was_deleted_earlier_stays_deleted_unless_a_time_is_given(later, a):
    a.sync(FILES)
    start = later()
    delete(a, "dir/two.txt"), later(), delete(a, "dir")
    (problem,) = a.session.undelete("dir").problems
    assert (set(texts(a)), "1 more" in problem.reason) == ({"one.txt", "dir/deep/three.txt"}, True)
    a.session.undelete("dir", since=start)
    assert texts(a) == FILES


def test_a_renamed_file_is_not_deleted_and_a_new_file_is_never_replaced(a):
    delete(rename(a.sync(FILES), "one.txt", "first.txt"), "dir/two.txt")
    assert [file.path for file in a.session.deleted()] == ["dir/two.txt"]
    for path in ("one.txt", "dir/two.txt"):
        with pytest.raises(UsageError, match="Nothing deleted is kept"):
            a.write({"dir/two.txt": "not synced yet"}).session.undelete(path)
    assert texts(a)["dir/two.txt"] == "not synced yet"


def test_a_file_whose_place_is_taken_comes_back_beside_it_once_and_one_whose_data_is_gone_is_named(a):
    pack = pack_of(a.sync(FILES).sync({"dir/lost.txt": "ember"}), "dir/lost.txt")[0]
    delete(a, "dir").sync({"dir/deep": "now a file"}), pack.unlink()
    problems = {problem.kind: problem.path for problem in a.session.undelete("dir").problems}
    beside = problems.pop("conflict")
    assert beside.startswith("dir/deep (conflict from a ") and problems == {"damaged": "dir/lost.txt"}
    assert a.session.undelete("dir").changes == []
    assert texts(a) == {
        "one.txt": "amber birch",
        "dir/two.txt": "birch cedar",
        "dir/deep": "now a file",
        beside: "cedar",
    }


def test_a_file_is_searchable_again_although_a_prune_took_its_text(a):
    delete(a.sync(FILES), "dir", "one.txt").session.prune()
    a.session.undelete("")
    assert_whole(a, FILES)


def test_a_held_deletion_is_taken_back_together_with_one_that_went_through(a):
    delete(a.sync(FILES | MANY | {f"photos/more{number}": "" for number in range(40)}), "one.txt")
    before = texts(a)
    shutil.rmtree(a.folder / "photos")
    assert {problem.kind for problem in a.session.sync().problems} == {"held"}
    assert a.session.undelete(["photos", "one.txt"]).problems == []
    assert texts(a.sync()) == before | FILES


def test_undelete_takes_back_a_whole_hold_with_the_deletions_that_were_sent_before_it(a):
    files = {f"photos/{number}.txt": f"photo{number}" for number in range(60)}
    a.sync(files)
    for start in (0, 19, 38):
        for name in list(files)[start : start + 19]:
            (a.folder / name).unlink()
        a.session.sync()
    assert a.session.undelete("photos").problems == []
    assert texts(a.sync()) == files


def test_undelete_takes_back_only_the_named_part_of_a_hold(a):
    a.sync(FILES | MANY | {f"more/{number}": str(number) for number in range(40)})
    shutil.rmtree(a.folder / "photos"), shutil.rmtree(a.folder / "more")
    assert a.session.undelete("photos").complete
    assert texts(a) == FILES | MANY and "more/0" in a.stored()


def test_revert_takes_back_a_backup_that_is_being_held_and_refuses_to_for_part_of_it(a):
    backup = Backup(a.sync(MANY).folder)
    then = now(a.sync(dict.fromkeys(MANY, "newer")))
    backup.restore(a.folder / "photos")
    assert not a.session.sync().complete
    with pytest.raises(UsageError, match="put back from a backup"):
        a.session.revert("photos/1.txt", a.session.history("photos/1.txt")[0].version)
    assert a.session.revert("photos", then).problems == []
    assert set(texts(a.sync()).values()) == {"newer"}


def test_a_file_goes_back_to_a_version_and_that_can_be_undone(kind, a):
    first = a.sync(FILES).session.history("one.txt")[0].version
    rename(a.sync({"one.txt": "dune"}), "one.txt", "new.txt").write({"new.txt": "not synced yet"})
    a.session.revert("new.txt", first)
    assert versions(a, "new.txt") == ["amber birch", "not synced yet", "dune", "amber birch"]
    assert (texts(a)["new.txt"], a.find("amber")) == ("amber birch", {"new.txt"})
    a.session.revert("new.txt", a.session.history("new.txt")[1].version)
    assert texts(a)["new.txt"] == "not synced yet"


def test_a_directory_goes_back_to_a_time_and_a_dry_run_says_how(later, a):
    a.sync(FILES)
    then = later()
    rename(a, "dir/deep/three.txt", "dir/3.txt").sync({"dir/two.txt": "x", "dir/new/four.txt": "x", "one.txt": "x"})
    before, foreseen = tree(a.store), a.session.revert("dir", then, dry_run=True).changes
    assert tree(a.store) == before
    assert [(each.action, each.path) for each in foreseen] == [
        *(("delete", "dir/new/four.txt"), ("rename", "dir/3.txt"), ("revert", "dir/two.txt"))
    ]
    assert a.session.revert("dir", then).changes == foreseen
    assert (texts(a), (a.folder / "dir/new").exists()) == (FILES | {"one.txt": "x"}, False)


@pytest.mark.parametrize("to", ["last tuesday", "99.0", "2.77", "2001-01-01"])
def test_a_moment_that_the_file_never_saw_changes_nothing(a, to):
    with pytest.raises(UsageError):
        a.sync(FILES).session.revert("one.txt", to)
    assert (texts(a), versions(a)) == (FILES, ["amber birch"])


@pytest.mark.parametrize("seed", [0, 1, *slowly(*range(2, 6))])
def test_any_moment_can_be_restored_and_gone_back_to(a, seed):
    chance, moments, names = random.Random(seed), {}, ["p", "q", "r", "d/p", "d/q", "e", "e/p"]
    a.sync({"kept": "kept"})
    for step in range(14):
        held, name = sorted(set(texts(a)) - {"kept"}), chance.choice(names)
        if moments and chance.random() < 0.25:
            planned = a.session.revert("", moment := chance.choice(sorted(moments)), dry_run=True)
            assert a.session.revert("", moment) == planned and planned.problems == []
            assert texts(a) == moments[moment]
        elif held and chance.random() < 0.15:
            delete(a, chance.choice(held))
        elif name.startswith("e") and (a.folder / "e").exists() and (a.folder / "e").is_dir() == (name == "e"):
            delete(a, "e")
        elif held and chance.random() < 0.5:
            (a.folder / name).parent.mkdir(exist_ok=True)
            (a.folder / chance.choice(held)).replace(a.folder / name)
        else:
            a.write({name: f"step{step}"})
        moments[now(a.sync(deletions="allow"))] = texts(a)
    for moment, files in moments.items():
        assert restored(a, moment) == (files, True)
    assert_whole(a, texts(a))


@pytest.mark.parametrize("named", ["old.txt", "report.txt", ""])
def test_a_new_file_with_the_old_name_of_a_renamed_one_is_replaced_only_if_it_was_named(later, a, named):
    a.sync({"report.txt": "last year"})
    then = later()
    rename(a, "report.txt", "old.txt").sync({"report.txt": "this year", "old.txt": "spoiled"})
    problems = a.session.revert(named, then).problems
    if named == "old.txt":
        assert (texts(a), [each.kind for each in problems]) == (
            {"report.txt": "this year", "old.txt": "last year"},
            ["conflict"],
        )
    else:
        assert (texts(a), problems) == ({"report.txt": "last year"}, [])
        assert "this year" in versions(a, "report.txt")


@pytest.mark.parametrize("seed", [0, 1, *slowly(*range(2, 20))])
def test_a_revert_of_one_path_changes_no_file_that_is_neither_there_nor_was_there(later, a, seed):
    chance, names = random.Random(seed), ["p", "q", "d/p", "d/q", "e/p"]
    a.sync({name: f"first {name}" for name in names[:4]})
    then, root = later(), chance.choice(["p", "d", "d/p"])
    origins = {name: name for name in names[:4]}
    for step in range(6):
        name, source = chance.choice(names), chance.choice(sorted(origins))
        if name in origins:
            a.sync({name: f"step{step}"})
        else:
            (a.folder / name).parent.mkdir(exist_ok=True)
            origins[name] = rename(a, source, name) and origins.pop(source)
            if chance.random() < 0.6:
                origins[source] = a.sync({source: f"new{step}"}) and ""
    covered = {
        name for name, origin in origins.items() if any(paths.is_within(each, [root]) for each in (name, origin))
    }
    others = {name: text for name, text in texts(a).items() if name not in covered}
    planned = a.session.revert(root, then, dry_run=True)
    assert a.session.revert(root, then) == planned
    wanted = {f"first {origins[name]}" for name in covered if origins[name]}
    assert texts(a).items() >= others.items() and set(texts(a).values()) >= wanted


@pytest.mark.parametrize("edited", [False, True])
def test_a_file_that_goes_back_to_another_extension_is_read_again(later, a, edited):
    a.sync({"page.html": "<b>wal</b>rus"})
    then = later()
    assert rename(a, "page.html", "page.txt").find("walrus") == set()
    a.sync({"page.txt": "otter"} if edited else {}).session.revert("page.txt", then)
    assert a.sync().find("walrus") == {"page.html"}


@pytest.mark.parametrize("part", ["", "log"])
def test_no_device_takes_what_a_repair_put_back_for_newer_than_it_is(later, a, device, monkeypatch, part):
    monkeypatch.setattr("syncsearch.upkeep.repair.lost_history.time", updates.time)
    a.sync({"zero.txt": "x"})
    before = later()
    backup = Backup(a.sync({"one.txt": "amber"}).close().store)
    later(), a.sync({"two.txt": "birch"})
    during = later()
    backup.restore(a.close().store / part)
    a.session.repair(), a.sync()
    after = later()
    a.sync({"one.txt": "spoiled", "three.txt": "cedar"}).vault.replica.checkpoints.write()
    b = device("b").join(mirror=True).sync()
    assert [restored(b, moment)[1] for moment in (before, during, after)] == [True, False, True]
    assert "lost some history" in b.session.revert("", during).problems[0].reason
    assert texts(b) == {"zero.txt": "x", "one.txt": "amber", "two.txt": "birch", "three.txt": "cedar"}


def test_two_files_that_swapped_names_go_back(a):
    then = now(a.sync(FILES))
    rename(rename(rename(a, "one.txt", "spare"), "dir/two.txt", "one.txt"), "spare", "dir/two.txt")
    a.session.revert("", then)
    assert texts(a) == FILES
    assert_whole(a, FILES)


def test_a_new_device_restores_old_names_from_a_checkpoint(later, a, device, run, tmp_path):
    a.sync(FILES)
    then = later()
    rename(a, "dir", "other").vault.replica.checkpoints.write()
    assert restored(device("b").join(), then) == (FILES, True)
    run(a, "restore", tmp_path / "out", "--store", a.store, "--at", "1h")
    assert tree(tmp_path / "out") == a.tree()


@pytest.mark.parametrize("by", ["time", "version", "version in the same second"])
def test_a_moment_that_was_pruned_is_said_to_be_incomplete_and_deletes_nothing(later, a, by):
    then = now(a.sync(FILES))
    if by != "version in the same second":
        then = [later(), then][by == "version"]
    a.sync({"dir/two.txt": "dune"}).session.prune(keep_days=0)
    assert restored(a, then) == ({path: FILES[path] for path in ("one.txt", "dir/deep/three.txt")}, False)
    assert "pruned" in a.session.revert("dir", then).problems[0].reason
    assert texts(a) == FILES | {"dir/two.txt": "dune"}
    assert restored(a, later()) == (texts(a), True)


def test_a_device_that_joins_format_1_after_a_prune_doubts_the_past(later, format_1, a, device):
    a.sync(FILES)
    then = later()
    a.sync({"dir/two.txt": "dune"}).session.prune(keep_days=0)
    assert [restored(each, then)[1] for each in (a, device("b").join())] == [False, False]
    c = device("c").join()
    c.session.upgrade()
    assert [restored(each, then)[1] for each in (c, device("d").join())] == [False, False]


def test_a_home_that_release_1_has_moved_on_doubts_the_past_until_then(later, format_1, a):
    a.sync(FILES)
    then = later()
    a.sync({"dir/two.txt": "dune"})
    assert restored(a.close(), then) == (FILES, True)
    a.vault.database.set_setting("past kept to", a.vault.catalog.position.number - 1)
    assert restored(a.close(), then) == (FILES, False)
    assert restored(a.close(), later()) == (texts(a), True)


def test_status_shows_a_large_deletion_with_the_command_that_undoes_it(later, a, device, run):
    delete(a.sync(FILES | MANY | {"photos/unwanted.txt": "x"}), "photos/unwanted.txt"), later()
    assert a.session.status().upheavals == []
    delete(a, "photos")
    b = device("b").join()
    (upheaval,) = b.session.status().upheavals
    assert (upheaval.kind, upheaval.files, upheaval.path) == ("deleted", 20, "photos")
    assert upheaval.command in run(b, "status")[0]
    run(b, *shlex.split(upheaval.command, posix=os.name != "nt")[1:])
    assert (texts(a.sync()), a.session.status().upheavals) == (FILES | MANY, [])


@pytest.mark.parametrize("suffix", ["", ".locked"])
def test_status_shows_the_work_of_ransomware_with_the_command_that_undoes_it(later, a, run, suffix):
    a.sync(FILES | MANY), later()
    for path in FILES | MANY:
        (a.folder / path).unlink()
    a.sync({path + suffix: f"scrambled {path}" for path in FILES | MANY} | {"pay.txt": "now"}, deletions="allow")
    (upheaval,) = a.session.status().upheavals
    assert (upheaval.files, upheaval.path) == (23, "")
    later(), run(a, *shlex.split(upheaval.command, posix=os.name != "nt")[1:])
    assert texts(a).items() >= (FILES | MANY).items()
    assert a.session.status().upheavals == []


def test_a_path_that_starts_with_a_dot_is_relative_to_the_working_directory(a, monkeypatch, tmp_path):
    delete(a.sync(FILES | {"dir/one.txt": "inner"}), "dir/deep", "one.txt")
    monkeypatch.chdir(a.folder / "dir")
    assert [change.path for change in a.session.undelete(".").changes] == ["dir/deep/three.txt"]
    assert [change.path for change in a.session.undelete("../one.txt").changes] == ["one.txt"]
    assert (a.get("./one.txt"), a.get("one.txt")) == (b"inner", b"amber birch")
    with pytest.raises(UsageError, match="not in the synced folder"):
        a.get("../../one.txt")
    monkeypatch.chdir(tmp_path)
    assert a.get("./one.txt") == b"amber birch"


@pytest.mark.parametrize(
    ("path", "typed"), [(r"C:\Docs\é.txt", r"C:\Docs\é.txt"), ("R&D", '"R&D"'), ("C:\\My files\\", r'"C:\My files\\"')]
)
def test_a_path_in_a_suggested_command_is_quoted_for_windows(monkeypatch, path, typed):
    monkeypatch.setattr("syncsearch.system.paths.os", SimpleNamespace(name="nt"))
    assert paths.for_shell(path) == typed
