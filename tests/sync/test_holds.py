"""Changes that look like an accident wait for an answer, and each hold is answered by itself."""

import os
import shutil
import time

import pytest

import syncsearch
from syncsearch.models.progress import ignore_progress
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.guards import triggers

PAPERS = {f"papers/{number}.txt": f"walrus {number}".encode() for number in range(60)}
FIRST = {f"thesis/{number}.txt": f"first {number}".encode() for number in range(6)}
SECOND = {f"thesis/{number}.txt": f"second wording {number}".encode() for number in range(7)}


def answer(device, hold, choice):
    return device.engine.answer_hold(hold.id, choice, ignore_progress)


def delete(device, files):
    for path in files:
        (device.folder / path).unlink()
    return device.close().session.sync()


def back_up(device, directory):
    """Copies a directory, whose files have old times. Returns what puts the copy in its place."""
    for path in (device.folder / directory).rglob("*.txt"):
        os.utime(path, (1e9, 1e9))
    backup = shutil.copytree(device.sync().folder / directory, device.root / f"backup of {directory}")

    def put_back():
        shutil.rmtree(device.folder / directory)
        shutil.copytree(backup, device.folder / directory)
        device.session.sync()

    return put_back


def test_deletions_count_over_several_commands_and_all_come_back(a, b):
    files = list(a.sync(PAPERS).tree())
    packs = set(a.store.glob("packs/*/*"))
    assert [delete(a, files[start : start + 19]).complete for start in (0, 19, 38)] == [True, False, False]
    [hold] = a.close().engine.holds()
    assert (hold.kind, hold.path, hold.files, hold.sent, len(a.stored())) == ("deletions", "papers", 38, 19, 41)
    preview = a.session.sync(dry_run=True, deletions="restore")
    assert sorted(change.path for change in preview.changes) == sorted(files[:57]) and len(a.tree()) == 3
    assert answer(a, hold, "restore").complete
    assert a.tree() == b.sync().tree() == PAPERS and a.engine.holds() == []
    assert set(a.store.glob("packs/*/*")) == packs


def test_an_hour_without_a_deletion_ends_the_episode(a, monkeypatch):
    files = list(a.sync(PAPERS).tree())
    assert delete(a, files[:19]).complete
    later = time.time() + triggers.EPISODE_GAP_SECONDS
    monkeypatch.setattr(time, "time", lambda: later)
    assert delete(a, files[19:38]).complete


def test_files_that_come_and_go_all_day_are_no_accident(a):
    a.sync({f"kept/{number}": str(number) for number in range(10)})
    for round in range(4):
        built = {f"build/{round}-{number}": f"{round} {number}" for number in range(10)}
        assert delete(a.sync(built), built).complete


def test_gits_own_deletions_are_never_held_and_a_deleted_repository_comes_back_whole(a):
    objects = {f"{name}/.git/objects/{n}": f"{name} {n}".encode() for name in ("papers", "other") for n in range(70)}
    a.sync(PAPERS | objects)
    assert delete(a, [path for path in objects if path.startswith("other")][:65]).complete
    shutil.rmtree(a.folder / "papers/.git")
    shutil.rmtree(a.sync().folder / "papers")
    assert not a.session.sync().complete
    assert len(a.sync(deletions="restore").tree()) == 60 + 70 + 5


@pytest.mark.parametrize("mode", [{"mirror": True}, {}, {"one_way": True}])
def test_taking_a_hold_back_touches_nothing_else(device, a, mode):
    a.sync({"elsewhere.txt": "otter"})
    c = device("c").write(PAPERS).join(**mode)
    for empty in ("papers/empty", "unrelated"):
        (c.folder / empty).mkdir()
    before = c.sync().tree()
    shutil.rmtree(c.folder / "papers")
    (c.folder / "unrelated").rmdir()
    assert not c.session.sync().complete
    assert c.sync(deletions="restore").sync().tree() == before
    assert (c.folder / "papers/empty").is_dir() and not (c.folder / "unrelated").exists()


@pytest.mark.parametrize("first", ["deletions", "old-versions"])
@pytest.mark.parametrize("choice", ["allow", "restore"])
def test_one_hold_is_answered_without_the_other(a, first, choice):
    put_back = back_up(a.write(PAPERS | FIRST), "thesis")
    shutil.rmtree(a.sync(SECOND).folder / "papers")
    put_back()
    holds = {hold.kind: hold for hold in a.close().engine.holds()}
    assert {kind: hold.path for kind, hold in holds.items()} == {"deletions": "papers", "old-versions": "thesis"}
    answered = holds.pop(first)
    answer(a, answered, choice)
    assert a.close().engine.holds() == list(holds.values())
    folder, vault = FIRST, PAPERS | SECOND
    if choice == "allow":
        vault = SECOND if first == "deletions" else PAPERS | FIRST
    else:
        folder = PAPERS | FIRST if first == "deletions" else SECOND
    assert a.tree() == folder and {path: a.get(path) for path in a.stored()} == vault
    with pytest.raises(syncsearch.UsageError, match=f"number {answered.id}"):
        answer(a, answered, choice)


def test_allowing_a_hold_sends_only_what_it_had_when_it_was_shown(a):
    more = {f"more/{number}": str(number) for number in range(25)}
    delete(a.sync(PAPERS | more), PAPERS)
    [shown] = a.engine.holds()
    shutil.rmtree(a.folder / "more")
    assert not answer(a.close(), shown, "allow").complete and a.stored() == set(more)
    assert [hold.id > shown.id for hold in a.engine.holds()] == [True]


@pytest.mark.parametrize("one_way", [False, True])
def test_taking_a_backup_back_undoes_its_renames_and_deletions_and_keeps_all_new_work(device, one_way):
    a = device().init(one_way=one_way)
    put_back = back_up(a.write(FIRST | {"thesis/old/name.txt": "heron", "thesis/cut.txt": "lynx"}), "thesis")
    (a.folder / "thesis/old").rename(a.folder / "thesis/new")
    (a.folder / "thesis/cut.txt").unlink()
    newer = a.sync(SECOND).tree()
    put_back()
    a.write({"thesis/0.txt": "written on the old version", "thesis/idea.txt": "newt"}).session.sync()
    assert {path: a.get(path) for path in a.stored()} == newer | {"thesis/idea.txt": b"newt"}
    after = a.sync(deletions="restore").sync().tree()
    assert newer.items() <= after.items() and not (a.folder / "thesis/old").exists()
    assert {after[path] for path in after.keys() - newer} == {b"written on the old version", b"newt"}


@pytest.mark.parametrize("untouched", [0, 8])
def test_a_backup_from_before_a_directory_was_renamed_is_held_too(a, untouched):
    files = {path.replace("thesis/", "thesis/draft/"): data for path, data in FIRST.items()}
    put_back = back_up(a.write(files | {f"thesis/draft/same{n}.txt": str(n) for n in range(untouched)}), "thesis")
    (a.folder / "thesis/draft").rename(a.folder / "thesis/final")
    newer = a.sync().sync({path.replace("thesis/", "thesis/final/"): data for path, data in SECOND.items()}).tree()
    put_back()
    assert a.stored() == set(newer) and a.sync(deletions="restore").tree() == newer


def test_taking_back_goes_on_after_a_failure_even_where_no_new_file_is_downloaded(device, a, before):
    c = device("c").write(PAPERS).join()
    delete(c.sync(), PAPERS)

    def cut_off():
        raise syncsearch.UnreachableError("Cut off.")

    before(Folder, "create", cut_off)
    with pytest.raises(syncsearch.UnreachableError):
        c.sync(deletions="restore")
    assert c.close().sync().tree() == PAPERS
    assert c.session.evict("papers").complete and c.sync().tree() == {}


@pytest.mark.parametrize(("files", "keeps_times", "is_held"), [(4, True, False), (5, True, True), (6, False, False)])
def test_the_edge_of_holding_is_five_earlier_versions_with_their_times(a, files, keeps_times, is_held):
    back_up(a.write(FIRST), "thesis")
    a.sync(SECOND)
    for number in range(files):
        copy = shutil.copy2 if keeps_times else shutil.copy
        copy(a.root / f"backup of thesis/{number}.txt", a.folder / "thesis")
    assert a.session.sync().complete is not is_held


def test_an_old_directory_that_was_kept_in_the_folder_can_be_moved_back(a):
    back_up(a.write(FIRST), "thesis")
    shutil.copytree(a.folder / "thesis", a.folder / "thesis.old")
    shutil.rmtree(a.sync(SECOND).folder / "thesis")
    (a.folder / "thesis.old").rename(a.folder / "thesis")
    assert a.sync().stored() == set(FIRST)


@pytest.mark.parametrize("way", ["by hand", "fetch", "evict", "remove", "ignore"])
def test_a_hold_ends_with_its_cause(a, way):
    (a.sync(PAPERS).folder / "papers").rename(a.root / "dragged")
    a.session.sync()
    assert len(a.engine.holds()) == 1
    if way == "by hand":
        (a.root / "dragged").rename(a.folder / "papers")
        a.sync()
    elif way == "ignore":
        a.sync({".syncsearchignore": "papers/"})
    else:
        getattr(a.session, way)("papers")
    assert a.engine.holds() == a.engine.waiting() == []


def test_what_an_earlier_release_held_stays_held(a):
    delete(a.sync(PAPERS), PAPERS)
    for table in ("holds", "held_paths"):
        a.vault.database.execute(f"DELETE FROM {table}")
    a.engine.sync(set(), ignore_progress)
    a.write({f"more/{number}": str(number) for number in range(70)}).engine.sync({"more"}, ignore_progress)
    assert not a.close().session.sync().complete and a.engine.holds()[0].files == 60


def test_most_files_renamed_and_rewritten_in_place_count_as_vanished(a):
    for path in a.sync(PAPERS).tree():
        (a.folder / path).rename(a.folder / f"{path}.locked").write_text(f"encrypted {path}")
    assert not a.session.sync().complete and a.stored() >= set(PAPERS)


def test_what_waits_is_listed_with_its_size_and_reason(a):
    delete(a.sync(PAPERS), PAPERS)
    waiting = a.close().engine.waiting()
    assert {each.path: each.size for each in waiting} == {path: len(data) for path, data in PAPERS.items()}
    assert all(each.kind == "held" and "vanished" in each.reason for each in waiting)
