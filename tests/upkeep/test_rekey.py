"""Changing the master key after a device was lost, and what the old key can still do."""

import contextlib
import shutil

import pytest

import syncsearch
from syncsearch.daemon import chores
from syncsearch.errors import IntegrityError, LockedError, UnreachableError, UsageError
from syncsearch.keys.master import MasterKey
from syncsearch.keys.passphrase import belongs_to, wrap
from syncsearch.upkeep import rekey
from syncsearch.vault.history.slots import slot_name
from syncsearch.vault.passphrases import opens
from syncsearch.vault.records import RekeyCommit
from tests.support.devices import PASSPHRASE, eventually, tree
from tests.vault import reader
from tests.vault.disks import Backup, after_each_crash, assert_whole, flip, objects, pack_of, slowly, texts, versions
from tests.vault.keyed import NEW, opened_by

FILES = {"one.txt": "amber birch", "two.txt": "birch cedar"}
EDITED = FILES | {"one.txt": "amber dune"}
LATE = {"late.txt": "birch ember"}
NEWER = "another five random words here"


def readable(device, recovery_key):
    """Without the `rekey` commits, which must stay readable."""
    announcements = {slot_name(each.last_slot) for each in device.vault.key.generations}
    return opened_by(recovery_key, device.store, device.vault.key.vault_id) - announcements


def stops(device):
    with pytest.raises(LockedError, match="key was changed"):
        device.sync()
    return device


def cut_short(device, owner, step, passphrase=NEW):
    """A rekey that ends just before this step. Returns the recovery key that it showed."""
    shown = []
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(owner, step, lambda *_, **__: 1 / 0)
        device.session.rekey(passphrase=passphrase, show_key=shown.append)
    device.close()
    return shown[0]


@pytest.fixture(params=["shared", *slowly("private")])
def format_2(request, monkeypatch):
    monkeypatch.setattr("tests.support.devices.Device.kind", request.param)


def test_the_old_key_opens_nothing_new_and_after_a_reseal_nothing_at_all(format_2, a, device):
    old = a.sync(FILES).recovery_key
    a.session.prune(keep_days=0)
    a.sync(EDITED).find("amber")
    before = readable(a, old)
    assert {name.partition("/")[0] for name in before} == {"log", "packs", "checkpoints"}
    a.rekey().sync(LATE).find("ember")
    assert readable(a, old) == {name for name in before if not name.startswith("checkpoints")}
    assert a.session.status().unresealed_since
    assert a.session.reseal() == syncsearch.Checkup([], [])
    assert (readable(a, old), a.session.status().unresealed_since) == (set(), None)
    newcomer = device("b").join(NEW)
    assert_whole(newcomer, EDITED | LATE)
    assert versions(newcomer) == ["amber dune", "amber birch"]


def test_no_old_secret_joins_restores_or_unlocks(a, device, tmp_path):
    old, storage = a.sync(FILES).recovery_key, syncsearch.Storage(store=str(a.store))
    a.rekey().close()
    for secret in ({"passphrase": PASSPHRASE}, {"recovery_key": old}):
        with pytest.raises(LockedError):
            syncsearch.open(a.home, **secret)
        with pytest.raises(LockedError):
            syncsearch.recover(storage, tmp_path / "stolen", **secret)
    assert syncsearch.recover(storage, tmp_path / "restored", recovery_key=a.recovery_key).complete
    assert tree(tmp_path / "restored") == a.tree()


def test_a_device_with_the_old_key_changes_nothing_whatever_it_is_asked(a, device, seat):
    b = device("b").join(mirror=True)
    a.sync(FILES), b.sync().write(LATE), a.rekey()
    before, since, session = tree(a.store), len(seat.requests), b.session
    for attempt in (
        *(b.sync, b.stored, lambda: b.find("amber"), session.prune, session.repair, session.verify),
        *(lambda: session.repair(accept_loss=True), lambda: session.set_passphrase(NEWER)),
        lambda: session.rekey(passphrase=NEWER),
    ):
        with pytest.raises(LockedError, match="syncsearch unlock"):
            attempt()
    assert (tree(a.store), seat.telling(since)) == (before, [])


@pytest.mark.parametrize("secret", ["passphrase", "recovery_key"])
@pytest.mark.parametrize("use_keyring", [False, True])
def test_another_device_is_told_once_and_keeps_its_edits_and_evictions(a, device, keyring, secret, use_keyring):
    b = device("b").join(use_keyring=use_keyring, mirror=True)
    a.sync(FILES), b.sync().session.evict("two.txt")
    a.rekey().session.reseal()
    stops(b.write(LATE)).session.unlock(**{secret: NEW if secret == "passphrase" else a.recovery_key})
    assert texts(b.reopen(None if use_keyring else NEW).sync()) == {"one.txt": FILES["one.txt"]} | LATE
    assert_whole(a, FILES | LATE, ["birch"])


def test_a_device_that_missed_two_changes_needs_only_the_last(format_2, a, device):
    b, keys = device("b").join(), [a.sync(FILES).recovery_key]
    keys.append(a.rekey().sync(EDITED).recovery_key)
    a.rekey(NEWER).sync(LATE).session.reseal()
    assert [readable(a, key) for key in keys] == [set(), set()]
    with pytest.raises(LockedError):
        stops(b).session.unlock(recovery_key=keys[1])
    assert_whole(b.reopen(NEWER), EDITED | LATE)


def test_it_needs_format_2_and_a_passphrase_that_is_new(a, device, tmp_path):
    before = tree(a.store)
    for passphrase, words in ((None, "needs a new one"), (PASSPHRASE, "has now"), ("short", "shorter")):
        with pytest.raises(UsageError, match=words):
            a.session.rekey(passphrase=passphrase)
    with pytest.raises(UsageError, match="never been changed"):
        a.session.reseal()
    assert tree(a.store) == before
    with pytest.raises(UsageError, match="syncsearch upgrade"):
        device(root=tmp_path / "other").init(format=1).rekey()


def test_a_thief_who_knows_the_old_passphrase_cannot_plant_a_key(a, device):
    b = device("b").join()
    thief = device("thief").join().rekey()
    (a.store / "keys/passphrase").write_bytes(wrap(thief.vault.key, PASSPHRASE))
    with pytest.raises(LockedError):
        stops(b.write(LATE)).session.unlock(passphrase=PASSPHRASE)
    stops(b.close())
    assert (len(b.vault.key.ids), thief.stored()) == (1, set())


def opens_anything(passphrase, key, *files):
    wrapped = [file.read_bytes() for file in files if file.is_file()]
    return any(belongs_to(each, key) and opens(each, passphrase) for each in wrapped)


@pytest.mark.parametrize("then", ["a rollback", "a lost store"])
@pytest.mark.parametrize("how", ["unlock", "join"])
def test_the_old_passphrase_beside_the_new_recovery_key_never_comes_to_open_the_store(private, a, device, how, then):
    b, storage = device("b"), syncsearch.Storage(store=str(a.sync(FILES).store))
    if how == "unlock":
        b.join().close()
    backup = Backup(a.close().store)
    secrets = {"passphrase": PASSPHRASE, "recovery_key": a.rekey().recovery_key}
    if how == "join":
        syncsearch.join(b.folder, storage, home=b.home, use_keyring=False, **secrets)
    with syncsearch.open(b.home, **secrets) as session:
        session.sync()
        backup.restore() if then == "a rollback" else shutil.rmtree(a.store)
        session.repair(refill=then == "a lost store")
    # A device that joins has never seen the old passphrase, so there it becomes the device's own.
    files = [a.store / "keys/passphrase", *(b.home.rglob("*") if how == "unlock" else [])]
    assert not opens_anything(PASSPHRASE, a.vault.key, *files)
    assert device("c").join(NEW).session.recovery_key() == a.recovery_key


def test_no_passphrase_of_an_earlier_key_can_be_chosen_again(private, a, device):
    b = device("b").join()
    a.rekey(), b.reopen(NEW).sync(), a.rekey(NEWER)
    for each in (a, b.reopen(NEWER)):
        for old in (PASSPHRASE, NEW):
            for choose in (each.session.set_passphrase, each.rekey):
                with pytest.raises(UsageError, match="before its key was changed"):
                    choose(old)


def test_a_device_that_is_given_the_key_before_its_commit_waits_and_writes_nothing(private, a, device):
    b = device("b").join().close()
    shown = cut_short(a.sync(FILES), a.vault.replica.log, "append")
    with syncsearch.open(b.home, recovery_key=shown) as session:
        before = objects(a, "log")
        assert session.sync().complete and session.status().problems == []
        with pytest.raises(LockedError, match="does not use yet"):
            session.remove("one.txt")
        assert objects(a, "log") == before
        a.reopen(NEW).sync()
        assert session.remove("one.txt").complete


def test_that_device_finishes_the_change_if_the_user_says_so(private, a, device):
    b = device("b").join().close()
    shown = cut_short(a.sync(FILES), a.vault.replica.log, "append")
    with syncsearch.open(b.home, recovery_key=shown) as session:
        assert session.rekey(passphrase=NEWER) == shown
    assert_whole(device("c").join(NEWER), FILES)


def test_a_commit_under_the_old_key_is_not_taken_after_the_change(a, device):
    old = MasterKey(reader.key_from_recovery(a.sync(FILES).recovery_key))
    log = type(a.rekey().vault.replica.log)(a.vault.store, old)
    log.append(a.vault.catalog.position, RekeyCommit(old.vault_id))
    with pytest.raises(IntegrityError):
        a.stored()


@pytest.mark.parametrize("opened_with", slowly("old", "new", "keyring", "key"))
def test_after_a_crash_at_any_step_the_secrets_that_were_shown_open_the_vault(device, keyring, opened_with):
    first = device().init().sync(FILES).close()
    a, b, shown = device("own").join(use_keyring=opened_with in ("keyring", "key")), device("b"), []
    usual = a.passphrase
    for _ in after_each_crash([a, b, first], lambda: a.session.rekey(passphrase=NEW, show_key=shown.append)):
        if opened_with == "key":
            with contextlib.suppress(LockedError), syncsearch.open(a.home, recovery_key=shown[0]) as session:
                session.sync()
        try:
            a.reopen(NEW if opened_with == "new" else usual).sync(LATE)
        except LockedError:
            assert usual, "the keyring alone must do"
            a.reopen(PASSPHRASE if opened_with == "new" else NEW).sync(LATE)
        changed = a.session.recovery_key() != first.recovery_key
        assert a.session.recovery_key() == (shown[0] if changed else first.recovery_key)
        assert a.session.status().problems == []
        assert_whole(b.join(NEW if changed else PASSPHRASE), FILES | LATE, ["birch"])
        assert len([*(a.store / "index").iterdir()]) == 1


def test_unlock_takes_the_new_passphrase_on_the_device_whose_change_was_cut_short(a):
    cut_short(a.sync(FILES), a.vault.replica, "apply")
    stops(a).session.unlock(passphrase=NEW)
    assert_whole(a.reopen(NEW).sync(), FILES)


def test_running_it_again_finishes_the_same_change_and_ignores_no_passphrase(a, device, keyring):
    b = device("b").join(use_keyring=True)
    shown = cut_short(b, rekey, "announce_key")
    with pytest.raises(UsageError, match="with the passphrase that was given then"):
        b.rekey(NEWER)
    assert device("c").join(NEW).session.recovery_key() == shown
    shown = cut_short(b, rekey, "write_checkpoints", NEWER)
    assert b.rekey(NEWER).recovery_key == shown


def test_a_keyring_that_was_locked_does_not_use_up_the_new_passphrase(a, device, keyring, monkeypatch):
    b = device("b").join(use_keyring=True)
    for attempt in (b.rekey, lambda: (a.rekey(NEWER), b.session.unlock(passphrase=NEWER))):
        with monkeypatch.context() as patch, pytest.raises(LockedError, match="keyring"):
            patch.setattr(keyring, "set_password", lambda *_: 1 / 0)
            attempt()
        if attempt == b.rekey:
            b.rekey(), a.reopen(NEW)
    b.session.unlock(passphrase=NEWER)
    assert b.close().session.recovery_key() == a.recovery_key


def test_the_old_index_goes_also_when_another_device_started_the_new_one(a, device):
    b, (old,) = device("b").join(), (a.sync(FILES).store / "index").iterdir()
    with syncsearch.open(b.close().home, recovery_key=cut_short(a, rekey, "write_header")) as session:
        assert session.search("birch").total == 2
    a.reopen(NEW).sync()
    assert not old.exists()


def test_an_index_that_is_down_during_the_change_holds_up_no_file_and_is_told_nothing(a, seat, monkeypatch):
    def down(*_):
        raise UnreachableError("The index is down.")

    old_index = a.sync(FILES).vault.catalog.index.commit.index_id
    with monkeypatch.context() as patch:
        patch.setattr("syncsearch.index.service.Service.call", down)
        with pytest.raises(UnreachableError):
            a.rekey()
        with pytest.raises(UnreachableError, match="files are synced"):
            a.reopen(NEW).sync(LATE)
    since = len(seat.requests)
    assert_whole(a.sync(), FILES | LATE, ["ember"])
    assert old_index not in {exchange.index for exchange in seat.telling(since)}


def test_a_file_that_another_device_commits_just_before_is_kept_and_resealed(format_2, a, device, once_before):
    b, old = device("b").join(), a.sync(FILES).recovery_key
    once_before(a.vault.replica.log, "append", lambda: b.sync(LATE))
    a.rekey().session.reseal()
    assert readable(a, old) == set()
    assert_whole(device("c").join(NEW), FILES | LATE)


def test_an_upload_that_the_change_overtakes_is_done_again_and_reseal_names_what_it_left(a, device, once_before):
    b, old = device("b").join(), a.sync(FILES).recovery_key
    once_before(b.vault.replica.log, "append", a.rekey)
    stops(b.write(LATE))
    assert "prune --unclaimed" in a.session.reseal().notes[0]
    assert readable(a, old)
    assert b.reopen(NEW).sync().session.reseal().notes == []
    assert readable(a, old) == set()
    assert_whole(a, FILES | LATE)


def test_of_two_devices_that_change_the_key_at_once_one_wins(a, device, once_before):
    b = device("b").join()
    once_before(a.sync(FILES).vault.replica.log, "append", lambda: b.rekey(NEWER))
    with pytest.raises(LockedError):
        a.rekey()
    assert a.reopen(NEWER).sync(LATE).session.recovery_key() == b.recovery_key
    with pytest.raises(LockedError):
        a.reopen(NEW).sync()
    assert_whole(device("c").join(NEWER), FILES | LATE)


@pytest.mark.parametrize("lost", ["the rekey", "two rekeys", "the upgrade too", "everything"])
def test_a_store_restored_from_before_is_brought_under_the_new_key_by_repair(private, device, lost):
    a = device().init(format=1 if lost == "the upgrade too" else 2).sync(FILES)
    old, backup = a.recovery_key, Backup(a.close().store)
    a.session.upgrade()
    (a.rekey(NEWER) if lost == "two rekeys" else a).rekey().write(LATE).sync().close()
    backup.restore()
    with pytest.raises(IntegrityError):
        a.sync()
    if lost == "everything":
        shutil.rmtree(a.store)
    assert a.session.repair(refill=lost == "everything").problems == []
    assert_whole(a.sync(), FILES | LATE, ["birch"])
    assert_whole(device("b").join(NEW), FILES | LATE, ["birch"])
    assert pack_of(a, "late.txt")[0].relative_to(a.store).as_posix() not in readable(a, old)
    assert a.session.status().unresealed_since


@pytest.mark.parametrize("announced_again", ["earlier", "later"])
def test_a_second_device_repairs_after_the_first_has_announced_the_key_again(private, a, device, announced_again):
    backup, stale = Backup(a.sync(FILES).close().store), device("c").join()
    b = device("b").join(mirror=True)
    a.sync(EDITED).rekey(), b.reopen(NEW).sync(LATE), b.close(), a.close()
    backup.restore()
    for number in range(6 * (announced_again == "later")):
        stale.sync({"stale.txt": f"draft{number}"})
    a.session.repair()
    for number in range(3):
        a.sync({"own.txt": f"draft{number}"})
    assert b.session.repair().problems == []
    files = texts(b.sync())
    assert files.items() >= (EDITED | LATE).items()
    assert_whole(device("d").join(NEW), files, ["birch"])


def test_a_store_that_lost_both_copies_of_the_lineage_says_so_and_is_mended(private, a, device):
    for copy in a.sync(FILES).rekey().store.glob(f"keys/{a.vault.key.ids[-1]}*"):
        copy.unlink()
    with pytest.raises(IntegrityError, match="lost its record of the earlier ones"):
        device("b").join(NEW)
    assert a.session.repair().problems == []
    assert_whole(device("b").join(NEW), FILES, ["birch"])


def test_a_restore_that_undoes_a_reseal_shows_in_the_status(private, a):
    backup = Backup(a.sync(FILES).close().store)
    a.rekey().session.reseal()
    backup.restore(a.close().store)
    a.session.repair()
    assert a.session.status().unresealed_since


@pytest.mark.integration
def test_a_reseal_goes_on_after_a_crash_at_any_step(private, a):
    old = a.sync(FILES).sync(EDITED).recovery_key
    for _ in after_each_crash([a.rekey()], a.session.reseal):
        assert a.session.reseal().problems == []
        assert (readable(a, old), versions(a)) == (set(), ["amber dune", "amber birch"])


def test_a_reseal_leaves_no_checkpoint_that_was_never_finished(private, a):
    old = a.sync(FILES).recovery_key
    (a.store / a.vault.replica.checkpoints.write() / "manifest").unlink()
    a.rekey().session.reseal()
    assert readable(a, old) == set()


def test_a_reseal_names_the_damaged_file_that_it_cannot_rewrite(a):
    flip(*pack_of(a.sync(FILES), "two.txt"))
    assert [problem.path for problem in a.rekey().session.reseal().problems] == ["two.txt"]
    assert a.session.status().unresealed_since
    a.session.repair(read_data=True)
    assert a.session.reseal().problems == []


def test_running_daemons_change_the_key_stop_and_go_on(private, a, device):
    b = device("b").join(mirror=True)
    with a.sync(FILES).watching() as at_a, b.sync().watching() as at_b:
        at_a.rekey(passphrase=NEW)
        with pytest.raises(LockedError):
            at_b.search("birch")
        b.write(LATE)
        eventually(lambda: at_b.status().state == "blocked")
        at_b.unlock(passphrase=NEW)
        eventually(lambda: at_a.search("birch").total == 3)
    assert_whole(b.reopen(NEW), FILES | LATE, ["ember"])


def test_the_daemon_finishes_a_change_that_was_cut_short(private, a, device, monkeypatch):
    monkeypatch.setattr(chores, "LOOK_SECONDS", 0.02)
    cut_short(a.sync(FILES), rekey, "announce_key")
    with a.reopen(NEW).write(LATE).watching() as session:
        eventually(lambda: len(session.files()) == 3)
    assert_whole(device("b").join(NEW), FILES | LATE, ["birch"])


def test_the_commands_tell_someone_who_lost_a_laptop_what_is_safe(a, device, run):
    b, old = device("b").join(), a.sync(FILES).recovery_key
    assert "SYNCSEARCH_NEW_PASSPHRASE" in run(a, "rekey", exits=2)[1]
    printed, said = run(a, "rekey", SYNCSEARCH_NEW_PASSPHRASE=NEW)
    assert printed.strip() == a.reopen(NEW).session.recovery_key() != old
    assert all(words in said for words in ("NOT safe", "syncsearch reseal", "storage credentials", "token"))
    assert "syncsearch unlock" in run(b, "ls", exits=4)[1]
    run(b, "unlock", SYNCSEARCH_NEW_PASSPHRASE="not the new one", exits=4)
    run(b, "unlock", SYNCSEARCH_NEW_PASSPHRASE=NEW)
    assert "needs a new one" in run(a, "rekey", "--reseal", exits=2)[1]  # as after a second loss
    assert "only resealing is left" in run(a, "rekey", "--reseal", SYNCSEARCH_NEW_PASSPHRASE=NEW)[1]
    assert (readable(b.reopen(NEW), old), len(objects(a, "keys"))) == (set(), 3)


def test_a_checkpoint_that_a_rekey_elsewhere_replaces_is_no_damage(private, a, device, once_before):
    b = device("b").join()
    a.sync(FILES), b.sync()
    once_before(b.vault.replica.checkpoints, "is_sound", lambda: a.session.rekey(passphrase=NEW))
    with pytest.raises(LockedError, match="key was changed"):
        b.session.prune(keep_days=0)
