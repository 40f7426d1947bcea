"""Moving the store, and telling a device its new address."""

import shutil

import pytest

import syncsearch
from syncsearch.errors import UsageError
from syncsearch.store.directory import DirectoryStore
from syncsearch.upkeep import moving
from syncsearch.vault import header
from syncsearch.vault.history.slots import slot_name
from tests.support.devices import tree
from tests.vault.disks import Backup, after_each_crash, assert_whole, objects, texts, versions
from tests.vault.keyed import NEW, opened_by

FILES = {"one.txt": "amber birch", "two.txt": "birch cedar"}
EDITED = FILES | {"one.txt": "amber dune"}
LATE = {"late.txt": "birch ember"}


@pytest.fixture
def new(tmp_path):
    return tmp_path / "new"


def joined_at(device, store, *secret):
    device.store = store
    return device.join(*secret)


@pytest.mark.parametrize("made", ["private", "format_1"])
def test_other_devices_follow_and_the_old_place_can_go(request, made, device, new):
    request.getfixturevalue(made)
    a, b = device().init().sync(FILES), device("b").join(mirror=True)
    b.sync().write(LATE)
    a.sync(EDITED).session.move_store(new)
    assert (b.sync().session.status().store, texts(b)) == (str(new), EDITED | LATE)
    a.close(), b.close(), shutil.rmtree(a.store)
    for each in (a, b, joined_at(device("c"), new)):
        assert_whole(each, EDITED | LATE, ["birch"])
        assert versions(each) == ["amber dune", "amber birch"]


def test_a_named_index_that_stays_behind_is_mentioned(a, new):
    assert "repair --index" in a.sync(FILES).session.move_store(new).notes[-1]
    assert a.find("birch") == set(FILES)


@pytest.mark.integration
@pytest.mark.parametrize("made", ["private", "format_1"])
def test_it_is_run_again_after_a_crash_at_any_step(request, made, device, new):
    request.getfixturevalue(made)
    a, b = device().init().sync(FILES), device("b").join()
    for _ in after_each_crash([a, b], lambda: a.session.move_store(new)):
        a.session.move_store(new)
        assert b.sync(LATE).session.status().store == str(new)
        assert_whole(a, FILES | LATE, ["birch"])


@pytest.mark.parametrize("order", ["before the signpost", "after the signpost"])
def test_a_file_that_another_device_stores_meanwhile_arrives(private, a, device, new, once_before, order):
    b = device("b").join()
    a.sync(FILES), b.write(LATE)
    if order == "before the signpost":
        once_before(a.vault.replica.log, "append", b.sync)
        a.session.move_store(new)
    else:
        b.stored()
        once_before(b.vault.store.unguarded, "create", lambda: a.session.move_store(new))
        b.sync()
    shutil.rmtree(a.store)
    assert_whole(joined_at(device("c"), new), FILES | LATE)


def test_a_log_that_another_device_shrinks_during_the_last_look_arrives_with_its_checkpoints(
    private, a, device, new, monkeypatch
):
    b, listing, looks = device("b").join(), DirectoryStore.list, []
    a.sync(FILES)

    def pruned_in_between(store, prefix, after=""):
        found = list(listing(store, prefix, after))
        if (store, prefix) == (a.vault.store.unguarded, "checkpoints/") and (new / "log").exists() and not looks:
            looks.append(b.session.prune(keep_days=0))
        return iter(found)

    monkeypatch.setattr(DirectoryStore, "list", pruned_in_between)
    a.session.move_store(new)
    assert looks[0].commits == 2
    assert_whole(joined_at(device("c"), new), FILES)


def test_there_and_back_with_a_device_that_slept_through_it(private, a, device, new):
    sleeper, follower = device("b").join(), device("c").join()
    a.sync(FILES).session.move_store(new)
    follower.stored()
    a.session.move_store(a.store), a.session.move_store(new)
    a.sync(EDITED).session.move_store(a.store)
    sleeper.sync(LATE)
    for each in (a, sleeper, follower):
        assert_whole(each, EDITED | LATE, ["birch"])
        assert each.session.status().store == str(a.store)


@pytest.mark.parametrize(
    "step", ["_require_vacant", "_copy_what_is_new", "_is_old_signpost", "_remove_what_is_gone", "append"]
)
def test_two_devices_move_the_store_to_one_place(private, a, device, new, once_before, step):
    b = device("b").join()
    a.sync(FILES)
    if step == "_is_old_signpost":  # which only a place that the vault has been in calls for
        a.session.move_store(new), b.stored()
        new = a.store

    def overtake():
        a.session.move_store(new)
        a.sync(EDITED).session.prune(keep_days=0)

    once_before(*((b.vault.replica.log, step) if step == "append" else (moving._Move, step)), overtake)
    b.session.move_store(new)
    a.sync(LATE)
    for each in (a, b, joined_at(device("c"), new)):
        assert_whole(each, EDITED | LATE, ["birch"])
        assert each.session.status().store == str(new)


def test_of_two_devices_that_move_it_to_different_places_the_slower_is_told(private, a, device, new, once_before):
    b = device("b").join()
    once_before(b.vault.replica.log, "append", lambda: a.sync(FILES).session.move_store(new))
    with pytest.raises(UsageError, match="has just moved the store"):
        b.session.move_store(new.with_name("other"))
    assert b.sync(LATE).session.status().store == str(new)
    assert_whole(a, FILES | LATE)


def test_a_store_that_is_moved_back_holds_nothing_that_a_reseal_removed(private, a, device, new):
    old = a.sync(FILES).sync(EDITED).recovery_key
    a.vault.replica.checkpoints.write()
    a.session.move_store(new)
    a.rekey().session.reseal()
    a.session.move_store(a.store)
    assert opened_by(old, a.store, a.vault.key.vault_id) == {slot_name(a.vault.key.changed_at)}
    assert_whole(device("b").join(NEW), EDITED)


def test_a_device_that_still_uses_the_first_place_cannot_write_to_the_copy_there(private, a, device, new, once_before):
    sleeper = device("b").join()
    a.sync(FILES).session.move_store(new)
    once_before(moving._Move, "_remove_what_is_gone", lambda: sleeper.sync(LATE))
    a.sync(EDITED).session.move_store(a.store)
    assert_whole(device("c").join(), EDITED | LATE)


@pytest.mark.parametrize("is_decided", [False, True])
def test_a_move_back_that_is_cut_short_leaves_one_live_store(private, a, device, new, once_before, is_decided):
    sleeper = device("b").join()
    a.sync(FILES).session.move_store(new)
    a.sync(EDITED)

    def fail():
        raise syncsearch.UnreachableError("The store has gone.")

    once_before(*((moving, "_replace_old_signposts") if is_decided else (a.vault.replica.log, "append")), fail)
    with pytest.raises(syncsearch.UnreachableError):
        a.session.move_store(a.store)
    sleeper.sync(LATE)
    for each in (a, sleeper):
        assert_whole(each, EDITED | LATE, ["birch"])
        assert each.session.status().store == str(a.store if is_decided else new)


@pytest.mark.parametrize("secret", ["passphrase", "recovery key"])
@pytest.mark.parametrize("use_keyring", [False, True])
def test_a_device_that_slept_through_a_move_and_a_rekey_is_unlocked_by_the_new_secret(
    private, a, device, new, keyring, run, secret, use_keyring
):
    b = device("b").join(use_keyring=use_keyring).write(LATE)
    a.sync(FILES).session.move_store(new)
    (a.rekey().store / "forwarding").unlink()  # as release 2.0 leaves the old store
    given = (
        {"SYNCSEARCH_NEW_PASSPHRASE": NEW} if secret == "passphrase" else {"SYNCSEARCH_RECOVERY_KEY": a.recovery_key}
    )
    run(b, "unlock", **given)
    b.reopen(None if use_keyring else NEW).sync()
    assert_whole(a, FILES | LATE)


@pytest.mark.parametrize("secret", ["passphrase", "recovery_key"])
def test_the_last_secret_alone_unlocks_it_after_any_number_of_moves_and_rekeys(private, a, device, new, secret):
    b = device("b").join().write(LATE).close()
    a.sync(FILES).session.move_store(new)
    a.rekey("another five random words here").session.move_store(new.with_name("newer"))
    a.rekey()
    with pytest.raises(syncsearch.LockedError, match="wrong"):
        syncsearch.open(b.home, passphrase="not any of the three")
    with syncsearch.open(b.home, **{secret: NEW if secret == "passphrase" else a.recovery_key}) as session:
        assert session.sync().complete and session.status().store.endswith("newer")
    assert_whole(a, FILES | LATE)


def test_a_device_that_slept_through_a_move_repairs_the_new_store_after_that_lost_commits(private, a, device, new):
    b = device("b").join()
    backup = Backup(a.sync(FILES).close().store)
    b.sync(LATE).session.evict("late.txt")
    a.session.move_store(new), a.close()
    backup.root = new
    backup.restore(new / "log")
    with pytest.raises(syncsearch.IntegrityError, match="restored from a backup"):
        b.sync()
    assert b.session.repair().problems == []
    assert_whole(joined_at(device("c"), new), FILES | LATE)


@pytest.mark.parametrize("repairing", ["the mover", "a sleeper"])
def test_repair_ends_a_circle_of_signposts_in_the_store_with_the_longer_log(private, a, device, new, repairing):
    b = device("b").join()
    a.sync(FILES).session.move_store(new)
    backup = Backup(a.close().store)
    a.sync(LATE).session.evict("late.txt")
    a.session.move_store(a.store), a.close(), backup.restore()
    first, second = (a, b) if repairing == "the mover" else (b, a)
    assert "stays where it was" in first.session.repair().notes[0]
    assert second.session.repair().problems == []
    for each in (a, b):
        assert_whole(each, FILES | LATE)
        assert each.session.status().store == str(new)


def test_a_vault_whose_key_was_changed_moves_with_its_lineage(private, a, device, new):
    b = device("b").join()
    a.sync(FILES).rekey().session.move_store(new)
    assert_whole(b.reopen(NEW), FILES)
    assert_whole(joined_at(device("c"), new, NEW), FILES)


def test_a_device_to_which_the_address_means_nothing_stops_and_is_given_its_own(private, a, device, new, tmp_path):
    b = device("b").join().write(LATE)
    a.sync(FILES).session.move_store(new)
    new.rename(mounted := tmp_path / "mounted")
    before = tree(a.store)
    with pytest.raises(UsageError, match=r"has moved to .*new.*configure --store"):
        b.sync()
    assert tree(a.store) == before
    b.session.configure(store=mounted)
    assert_whole(b.sync().close(), FILES | LATE)


def test_the_signpost_stops_a_release_that_reads_only_format_1(format_1, a, device, new, monkeypatch):
    b = device("b").join().close().write(LATE)
    a.sync(FILES).session.move_store(new)
    monkeypatch.setattr(header, "FORMAT", 1)
    before = objects(a, "log"), objects(a, "packs")
    with pytest.raises(UsageError, match="has format 2"):
        b.sync()
    assert (objects(a, "log"), objects(a, "packs")) == before
    assert a.close().stored() == set(FILES)


def test_the_old_place_still_gives_back_its_files_and_says_that_they_are_old(private, a, new, tmp_path):
    a.sync(FILES).session.move_store(new)
    outcome = syncsearch.recover(syncsearch.Storage(store=str(a.store)), tmp_path / "out", recovery_key=a.recovery_key)
    assert (tree(tmp_path / "out"), outcome.complete) == (a.tree(), False)


def test_the_same_store_under_another_name_is_no_place_to_move_to(private, a, new):
    """As a share that is mounted twice, or a bucket's prefix with one more slash."""
    alias = DirectoryStore(a.sync(FILES).store)
    alias.location = str(new)
    with pytest.raises(UsageError, match="configure --store"):
        moving.move_store(a.vault, alias, lambda _: None)
    assert_whole(a.close(), FILES)


@pytest.mark.parametrize("place", ["another vault", "a fork", "inside the store", "inside the folder", "synced"])
def test_a_place_that_is_not_free_is_refused_untouched(private, a, device, new, tmp_path, place):
    a.sync(FILES)
    if place == "another vault":
        new = device(root=tmp_path / "other").init().store
    elif place == "a fork":
        backup = Backup(a.close().root)
        fork = Backup(a.sync(LATE).close().store)
        backup.restore()
        fork.root = new
        fork.restore()
    elif place == "synced":
        (tmp_path / "shared/.stfolder").mkdir(parents=True)
        new = tmp_path / "shared/store"
    else:
        new = (a.store if place == "inside the store" else a.folder) / "inner"
    before = tree(new), tree(a.store)
    with pytest.raises(UsageError):
        a.session.move_store(new)
    assert (tree(new), tree(a.store), a.session.status().store) == (*before, str(a.store))


def test_a_place_that_drops_a_write_ends_the_move(private, a, new, monkeypatch):
    create = DirectoryStore.create
    a.sync(FILES)
    with monkeypatch.context() as patch, pytest.raises(syncsearch.IntegrityError, match="has not moved"):
        patch.setattr(DirectoryStore, "create", lambda *given: given[1].startswith("packs/") or create(*given))
        a.session.move_store(new)
    assert a.close().sync(LATE).session.status().store == str(a.store)


@pytest.mark.parametrize("made", ["private", "format_1"])
def test_a_store_that_was_moved_by_hand_is_found_again(request, made, device, new, run):
    request.getfixturevalue(made)
    a = device().init().sync(FILES).close()
    a.store.rename(new)
    run(a, "sync", exits=5)
    run(a, "configure", "--store", new)
    assert_whole(a.sync(LATE), FILES | LATE)
    assert not a.store.exists()


@pytest.mark.parametrize("held", ["nothing", "no directory", "another vault", "an older copy"])
def test_configure_takes_only_this_vault_as_this_device_has_seen_it(private, a, device, new, tmp_path, held):
    if held == "nothing":
        new.mkdir()
    elif held != "no directory":
        shutil.copytree(device(root=tmp_path / "other").init().store if held == "another vault" else a.store, new)
    before = tree(new)
    with pytest.raises(UsageError):
        a.sync(FILES).session.configure(store=new)
    assert (a.close().sync(LATE).session.status().store, tree(new)) == (str(a.store), before)
