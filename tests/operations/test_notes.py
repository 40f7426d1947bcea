"""The devices' notes: what they show, and that they last through every change to the store."""

import shutil
import time

import pytest

import syncsearch
from syncsearch import ConcernKind, IntegrityError, Storage, UsageError
from syncsearch.keys.sealing import Role
from syncsearch.upkeep.health import notes
from syncsearch.vault.records import Extent
from tests.support.devices import tree

DAY = 24 * 3600
NEW_PASSPHRASE = "quartz meadow bicycle ember"


@pytest.fixture
def b(a, device):
    a.sync({"one.txt": "walrus"})
    return device("b").join().sync({"two.txt": "otter"})


def listed(device):
    return [(each.name, each.this, bool(each.id)) for each in device.session.devices()]


def stored_notes(device):
    return tree(device.store / "devices")


def silent(device):
    return [each for each in device.session.status().concerns if each.kind == ConcernKind.SILENT_DEVICE]


def days_later(monkeypatch, days):
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + days * DAY)


def test_devices_are_listed_with_release_and_last_sync(a, b):
    assert listed(a) == [("a", True, True), ("b", False, True)]
    other = a.session.devices()[1]
    assert (other.id, other.release) == (b.device_id, syncsearch.__version__)
    assert other.last_sync.timestamp() == int(b.engine.last_synced())


def test_device_without_a_note_is_known_by_its_changes_and_a_renamed_one_is_listed_once(a, b):
    a.session.configure(device="desk")
    (a.store / "devices" / b.device_id).unlink()
    assert listed(a.sync()) == [("desk", True, True), ("b", False, False)]


def test_devices_are_listed_while_the_store_is_away(a, b, tmp_path):
    a.sync().store.rename(tmp_path / "away")
    assert listed(a) == [("a", True, True), ("b", False, True)]


def test_note_is_rewritten_once_a_day(a, b, monkeypatch):
    before = stored_notes(a)
    days_later(monkeypatch, 0.9)
    assert stored_notes(a.sync({"three.txt": "seal"})) == before
    days_later(monkeypatch, 0.2)
    after = stored_notes(a.sync())
    assert after[a.device_id] != before[a.device_id] and after[b.device_id] == before[b.device_id]


def test_the_fullest_note_is_as_long_as_an_empty_one(a, b):
    bad = [Extent(number.to_bytes(16), number, 1, b"") for number in range(1000)]
    names = [str(number) + "\N{OTTER}" * 63 for number in range(20)]
    for name in names:
        notes.exchange(a.vault, notes.Note(name=name, release="2", damaged_packs=notes.describe_damage(bad)))
    assert len({len(data) for data in stored_notes(a).values()}) == 1
    assert notes.fetch(b.vault)[a.device_id].name == names[-1]


@pytest.mark.parametrize("harm", ["emptied", "altered", "another's", "no JSON", "a time out of range"])
def test_note_that_cannot_be_used_is_passed_over_and_written_again(a, b, harm):
    def sealed(plaintext):
        return a.vault.key.sealer.seal(Role.DEVICE_NOTE, plaintext, b.device_id)

    before = stored_notes(a)
    harmed = {
        "emptied": b"",
        "altered": before[b.device_id][:-1] + b"ab",
        "another's": before[a.device_id],
        "no JSON": sealed(b"\xff"),
        "a time out of range": sealed(b'{"name": "b", "release": "9", "last_sync": 1000000000000000}'),
    }
    a.vault.store.replace(f"devices/{b.device_id}", harmed[harm])
    assert listed(a.sync()) == [("a", True, True), ("b", False, False)]
    assert a.session.status().headline == "Up to date"
    b.sync()
    assert listed(a) == [("a", True, True), ("b", False, True)]


def test_device_that_has_stopped_is_warned_of_until_it_syncs_or_is_forgotten(a, b, monkeypatch):
    days_later(monkeypatch, 6)
    assert not silent(a.sync())
    days_later(monkeypatch, 2)
    assert not silent(a)  # it has not looked since
    assert "b" in silent(a.sync())[0].sentence
    b.sync()
    assert not silent(a.sync())
    days_later(monkeypatch, 8)
    assert silent(a.sync())
    a.session.forget_device(b.device_id)
    assert not silent(a)


def test_only_another_devices_note_can_be_forgotten(a, b):
    before = tree(a.store)
    for device_id in (a.device_id, "00000000", "../vault", ""):
        with pytest.raises(UsageError):
            a.session.forget_device(device_id)
    assert tree(a.store) == before


def test_device_that_only_follows_writes_no_note_and_is_not_blamed_for_it(a, b, monkeypatch):
    a.session.take_over()
    before = stored_notes(a)
    days_later(monkeypatch, 30)
    assert stored_notes(b.sync()) == before
    assert not silent(a.sync())


@pytest.mark.parametrize("command", ["reseal", "sync"])
def test_after_a_rekey_the_old_key_opens_no_note_and_none_is_lost(a, b, command):
    old = a.vault.key.sealer
    a.session.rekey(passphrase=NEW_PASSPHRASE)
    getattr(a.session, command)()
    for device_id, data in stored_notes(a).items():
        with pytest.raises(IntegrityError):
            old.open(Role.DEVICE_NOTE, data, device_id)
    assert notes.fetch(a.vault).keys() == {a.device_id, b.device_id}


def test_notes_outlast_prune_erase_and_a_move(a, b, tmp_path):
    before = stored_notes(a)
    a.session.erase("one.txt")
    a.session.prune(keep_days=0, unclaimed=True)
    a.session.move_store(Storage(store=str(tmp_path / "new")))
    assert tree(tmp_path / "new" / "devices") == before


def test_notes_come_back_after_they_are_lost(a, b):
    shutil.rmtree(a.store / "devices")
    b.sync()
    assert stored_notes(a.sync()).keys() == {a.device_id, b.device_id}


def test_note_that_reports_damage_names_no_file(a, b):
    a.sync({"secret plan.bin": b"\0" * 100}).session.evict("")
    shutil.rmtree(a.store / "packs")
    assert a.session.verify().problems
    plaintext = a.vault.key.sealer.open(Role.DEVICE_NOTE, stored_notes(a)[a.device_id], a.device_id)
    assert notes.fetch(a.vault)[a.device_id].damaged_packs and b"secret" not in plaintext
