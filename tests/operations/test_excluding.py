"""Leaving paths out after they were stored."""

import pytest

import syncsearch
from syncsearch.sync.disk.ignore import IGNORE_FILE

BUILD = {"build/out.txt": b"walrus", "build/deep/more.txt": b"otter"}


def exclude(device, *roots, **options):
    return device.session.exclude(list(roots), **options)


def work(device):
    return {path: data for path, data in device.tree().items() if not path.startswith(IGNORE_FILE)}


@pytest.fixture
def pair(device, a):
    return a.sync(BUILD | {"note.txt": "heron"}), device("b").join(mirror=True).sync()


def test_an_excluded_directory_is_no_longer_synced_and_stays_everywhere(pair):
    a, b = pair
    exclude(a, "build")
    a.sync({"build/out.txt": "edited", "src/build": "synced"})
    assert work(b.sync()) == BUILD | {"note.txt": b"heron", "src/build": b"synced"}
    assert a.get("build/out.txt") == b"walrus"


@pytest.mark.parametrize("meanwhile", ["nothing", "sent other patterns", "has unsent patterns", "edited the file"])
def test_stored_copies_go_to_the_trash_and_every_device_keeps_its_own(pair, meanwhile):
    a, b = pair
    if "patterns" in meanwhile:
        b.write({IGNORE_FILE: "*.log"})
    if meanwhile == "sent other patterns":
        b.sync()
    if meanwhile == "edited the file":
        b.write({"build/out.txt": "theirs"})
    before = work(a.write({"build/out.txt": "edited", "build/new.txt": "never stored"})), work(b)
    outcome = exclude(a, "build", remove_stored=True)
    assert outcome.complete and {change.path for change in outcome.changes} == BUILD.keys()
    for each in (b, a, b, a):
        each.sync()
    assert (work(a), work(b)) == before
    assert {path for path in a.stored() if not path.startswith(IGNORE_FILE)} == {"note.txt"}
    assert {each.path for each in a.session.deleted()} == BUILD.keys() and not a.vault.catalog.holds("build")
    assert len(a.session.conflicts()) == (meanwhile == "has unsent patterns")


def test_removing_the_pattern_afterwards_stores_the_files_again(pair):
    a, b = pair
    exclude(a, "build", remove_stored=True)
    b.sync()
    a.sync({IGNORE_FILE: ""})
    assert work(b.sync()) == work(a.sync()) == BUILD | {"note.txt": b"heron"} and BUILD.keys() <= a.stored()


def test_a_file_of_which_this_device_has_no_copy_is_refused_before_anything_changes(pair):
    a, _ = pair
    a.session.evict("build/deep")
    with pytest.raises(syncsearch.UsageError, match=r"no copy of the newest version of build/deep/more\.txt"):
        exclude(a, "build", remove_stored=True)
    assert IGNORE_FILE not in a.tree() and BUILD.keys() <= a.stored()


def test_nothing_is_removed_while_another_devices_patterns_have_won(pair):
    a, b = pair
    b.sync({IGNORE_FILE: "theirs"})
    a.write({IGNORE_FILE: "mine"})
    with pytest.raises(syncsearch.SyncError, match="no stored copy was removed"):
        exclude(a, "build", remove_stored=True)
    assert BUILD.keys() <= a.stored()
    assert exclude(a, "build", remove_stored=True).complete and BUILD.keys() <= b.sync().tree().keys() - b.stored()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_users_own_patterns_stay_and_no_path_is_added_twice(a, encoding):
    a.write({IGNORE_FILE: "# privé\r\n*.log".encode(encoding), "a [1].txt": "", "a 1.txt": "", "x.log": ""})
    for _ in range(2):
        exclude(a, "a [1].txt", "x.log", "a [1].txt")
    assert a.tree()[IGNORE_FILE].decode() == "# privé\r\n*.log\r\n/a \\[1].txt\r\n"
    assert a.sync().stored() == {IGNORE_FILE, "a 1.txt"}


def test_it_works_with_the_store_away_and_says_when_a_path_names_nothing(a):
    notices = []
    a.sync().store.rename(a.root / "unplugged")
    exclude(a, "biuld", progress=lambda progress: notices.append(progress.notice))
    assert a.tree()[IGNORE_FILE] == b"/biuld\n" and "Nothing is named biuld" in "".join(notices)


@pytest.mark.parametrize("path", ["", IGNORE_FILE, "two\nlines"])
def test_what_no_pattern_can_exclude_is_refused(a, path):
    with pytest.raises(syncsearch.UsageError):
        exclude(a, "fine", path)
    assert a.tree() == {}


@pytest.mark.parametrize("was_excluded", [False, True])
def test_a_stored_version_is_not_removed_for_an_older_copy_but_is_for_a_later_edit(a, device, was_excluded):
    a.sync({"d/old.txt": "first", "e/edited.txt": "first"})
    device("b").join(mirror=True).sync().sync({"d/old.txt": "second"})
    if was_excluded:
        a.write({".syncsearchignore": "/d\n/e\n"}).sync()
    with pytest.raises(syncsearch.UsageError, match=r"newest version of d/old\.txt"):
        a.session.exclude("d", remove_stored=True)
    a.write({"e/edited.txt": "a later edit"}).session.exclude("e", remove_stored=True)
    assert a.stored() == {".syncsearchignore", "d/old.txt"}


@pytest.mark.parametrize(("patterns", "stored"), [("*\n!notes.txt\n", 2), ("", 2), ("*conflict*\n", 1)])
def test_a_conflict_copy_is_synced_like_its_original_unless_a_pattern_singles_it_out(a, device, patterns, stored):
    a.sync({".syncsearchignore": patterns, "notes.txt": "base"})
    b = device("b").join(mirror=True).sync()
    a.sync({"notes.txt": "walrus"})
    b.sync({"notes.txt": "otter"})
    assert len(b.stored() - {".syncsearchignore"}) == stored and {b"walrus", b"otter"} <= set(b.tree().values())


@pytest.mark.parametrize(
    ("pattern", "is_malformed"), [("secret[a*", True), ("secret\\", True), ("# [", False), ("[ab]\\ ", False)]
)
def test_a_malformed_pattern_is_named_by_sync_and_by_status(a, pattern, is_malformed):
    notices = []
    a.sync({".syncsearchignore": f"{pattern}\n"}, progress=lambda each: notices.append(each.notice))
    said = [*notices, *(each.sentence for each in a.session.status().concerns)]
    assert sum(pattern in each for each in said) == 2 * is_malformed
