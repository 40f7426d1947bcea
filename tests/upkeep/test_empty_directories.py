"""Empty directories come back with their files. A git repository does not open without them."""

import os
import random
import shutil

import pytest

from syncsearch.errors import UsageError
from syncsearch.system.renaming import TEMPORARY_PREFIX
from tests.support.devices import tree
from tests.upkeep.test_going_back import delete, later, now  # noqa: F401
from tests.vault.disks import slowly

pytestmark = pytest.mark.usefixtures("private")


def directories(root):
    found = {path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_dir()}
    return {path for path in found if not path.startswith(".syncsearch")}


def make(device, *names):
    for name in names:
        (device.folder / name).mkdir(parents=True)
    return device.sync()


def restored(device, at):
    shutil.rmtree(target := device.root / "restored", ignore_errors=True)
    assert device.session.restore(target, at=at).complete
    return directories(target)


def test_undelete_brings_them_back_on_a_device_that_started_from_a_checkpoint(a, device):
    make(a.write({"site/index.txt": "walrus", "note.txt": "otter"}), "site/cache/empty", "site/old")
    delete(delete(a, "site/old"), "site").sync({"note.txt": "seal"}).session.prune()
    a.vault.replica.checkpoints.write()
    b = device("b").join(mirror=True)
    b.session.undelete("site")
    assert directories(b.folder) == directories(a.sync().folder) == {"site", "site/cache", "site/cache/empty"}


def test_undelete_brings_back_a_directory_that_had_no_file(a):
    delete(make(a.write({"note.txt": "otter"}), "inbox/new"), "inbox").session.undelete("inbox")
    assert directories(a.folder) == {"inbox", "inbox/new"}
    with pytest.raises(UsageError, match="Nothing deleted"):
        a.session.undelete("inbox")


def test_undelete_leaves_the_old_name_of_a_renamed_directory_alone(a):
    make(a.write({"work/gone.txt": "x", "work/draft/one.txt": "y"}), "work/draft/empty")
    (delete(a, "work/gone.txt").folder / "work/draft").rename(a.folder / "work/final")
    a.sync().session.undelete("work")
    assert directories(a.folder) == {"work", "work/final", "work/final/empty"}


def test_they_come_back_with_a_deletion_that_was_being_held(a):
    make(a.write({f"repo/{number}.txt": str(number) for number in range(60)}), "repo/refs/tags")
    shutil.rmtree(a.folder / "repo")
    assert not a.session.sync().complete
    a.session.undelete("repo")
    assert directories(a.sync().folder) == {"repo", "repo/refs", "repo/refs/tags"}


def test_one_that_a_file_was_moved_into_stays_when_the_file_goes_back(later, a):  # noqa: F811
    make(a.write({"note.txt": "otter"}), "inbox")
    then = later()
    (a.folder / "note.txt").rename(a.folder / "inbox/note.txt")
    a.sync().session.revert("inbox/note.txt", then)
    assert (set(a.tree()), directories(a.folder)) == ({"note.txt"}, {"inbox"})


def test_a_time_counts_for_a_directory_that_was_made_after_the_last_file(later, a):  # noqa: F811
    a.sync({"note.txt": "otter"}), later(), make(a, "before")
    then = later()
    delete(make(a, "after"), "before")
    assert restored(a, then) == {"before"}
    a.session.revert("", then)
    assert directories(a.folder) == {"before"}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no permission bits")
def test_one_whose_permissions_changed_since_is_not_taken_for_new(a):
    then = now(make(a.write({"repo/HEAD": "x"}), "repo/tags"))
    (a.folder / "repo").chmod(0o700), (a.folder / "repo/tags").chmod(0o700)
    assert restored(a.sync(), then) == {"repo", "repo/tags"}


@pytest.mark.parametrize("seed", [0, 1, *slowly(*range(2, 12))])
def test_the_directories_of_any_moment_can_be_restored_and_gone_back_to(a, seed):
    chance, moments = random.Random(seed), {}
    a.sync({"kept": "kept"})
    for step in range(14):
        place = a.folder / "/".join(chance.choices("pq", k=chance.randint(1, 3)))
        if moments and chance.random() < 0.25:
            assert a.session.revert("", moment := chance.choice(sorted(moments))).problems == []
            assert directories(a.folder) == moments[moment]
        elif not place.exists():
            place.mkdir(parents=True)
        elif chance.random() < 0.4:
            (place / "file").write_text(f"step{step}")
        elif chance.random() < 0.4:
            place.rename(place.with_name(f"moved{step}"))
        else:
            shutil.rmtree(place)
        moments[now(a.sync(deletions="allow"))] = directories(a.folder)
    assert {moment: restored(a, moment) for moment in moments} == moments


def test_a_restore_that_was_killed_and_is_run_again_leaves_nothing_of_its_own(a, tmp_path):
    a.sync({"one.txt": "amber", "dir/two.txt": "birch"})
    target = tmp_path / "out"
    (target / "dir").mkdir(parents=True), (target / "other").mkdir()
    for directory in ("", "dir", "other"):
        (target / directory / f"{TEMPORARY_PREFIX}0123456789abcdef.tmp").write_bytes(b"half")
    assert a.session.restore(target).complete
    assert tree(target) == a.tree() | {f"other/{TEMPORARY_PREFIX}0123456789abcdef.tmp": b"half"}
