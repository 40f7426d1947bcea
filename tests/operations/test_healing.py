"""Damage stays in the status until its cause goes, and a device with a good copy mends it by itself."""

import random
import shutil
import time

import pytest

from syncsearch import ConcernKind, IntegrityError, UnreachableError
from syncsearch.daemon.caretaker import RETRY_SECONDS, Caretaker
from syncsearch.upkeep.health import read_back
from syncsearch.vault.history.slots import slot_name
from syncsearch.vault.packs import pack_name
from tests.support.devices import eventually, tree

DAY = read_back.DAY


def noise(seed, size=5000):
    return b"\0" + random.Random(seed).randbytes(size)


def content(device, path):
    return device.vault.catalog.current(path.encode()).content


def flip(file, offset):
    data = bytearray(file.read_bytes())
    data[offset] ^= 1
    file.chmod(0o600)
    file.write_bytes(data)


def spoil(device, extent):
    """Flips a bit of the extent. A second call puts it back."""
    flip(device.store / pack_name(extent.pack), extent.offset + extent.length // 2)


def damaged(device):
    concerns = [each for each in device.session.status().concerns if each.kind == ConcernKind.DAMAGED_FILES]
    return {problem.path for concern in concerns for problem in concern.examples}


def meet_damage(device, path):
    with pytest.raises(IntegrityError, match=f"{path} is damaged") as caught:
        device.get(path)
    assert "packs/" not in str(caught.value)


class Clock:
    def __init__(self):
        self.now = time.time()

    def __call__(self):
        return self.now


@pytest.fixture
def only_copy_damaged(a):
    a.sync({"film.bin": noise(1), "other.bin": noise(2)}).session.evict("film.bin")
    spoil(a, content(a, "film.bin").chunks[0])
    meet_damage(a, "film.bin")
    return a


def test_damage_outlasts_a_restart_and_a_sync(only_copy_damaged):
    reports = []
    a = only_copy_damaged.close().sync(progress=reports.append)
    assert any("could not mend" in each.notice for each in reports)
    assert damaged(a) == {"film.bin"}
    assert a.session.status().headline == "1 file damaged in the storage"


@pytest.mark.parametrize("cure", ["pack put back", "file put back", "copy under another name", "pruned", "erased"])
def test_damage_goes_when_its_cause_does(only_copy_damaged, cure):
    a = only_copy_damaged
    if cure == "pack put back":
        spoil(a, content(a, "film.bin").chunks[0])
    elif cure == "file put back":
        a.write({"film.bin": noise(1)})
    elif cure == "copy under another name":
        a.write({"backup/film copy.bin": noise(1)})
    elif cure == "pruned":
        a.session.remove("film.bin")
        assert damaged(a) == {"film.bin"}  # its last version can still be asked for
        a.session.prune(keep_days=0)
    else:
        a.session.erase("film.bin")
    assert a.sync().session.status().headline == "Up to date"
    assert not a.session.verify(read_data=True).problems


def test_device_with_a_good_copy_mends_what_another_found(kind, a, device):
    b = device("b").join()
    a.sync({"film.bin": noise(1)})
    spoil(a, content(a, "film.bin").chunks[0])
    meet_damage(b, "film.bin")
    a.sync()
    assert b.get("film.bin") == noise(1)
    assert not damaged(a) and not damaged(b)
    assert len(a.session.history("film.bin")) == 1


def test_a_local_file_with_other_bytes_is_no_good_copy(only_copy_damaged):
    a = only_copy_damaged.sync({"copy.bin": noise(3)})
    position = a.vault.catalog.position
    assert damaged(a.sync()) == {"film.bin"} and a.vault.catalog.position == position


def test_damaged_text_that_stops_a_new_devices_index_is_mended(a, device):
    a.sync({"memo.txt": "walrus"})
    spoil(a, content(a, "memo.txt").text)
    b = device("b").join()
    with pytest.raises(IntegrityError):
        b.sync()
    a.sync()
    assert b.sync().find("walrus") == a.find("walrus") == {"memo.txt"}
    assert not b.session.verify(read_data=True).problems


@pytest.mark.parametrize("seed", range(6))
def test_random_damage_is_mended_exactly_where_some_device_has_a_copy(a, device, seed):
    chance = random.Random(seed)
    files = {f"{number}.bin": noise(number) for number in range(8)}
    names = list(files)
    a.sync({name: files[name] for name in names[:4]}).sync(files)
    b, c = device("b").join().sync(), device("c").join().sync()
    b.session.fetch(on_b := chance.sample(names, 3))
    a.session.evict(evicted := chance.sample(names, 5))
    spoiled = set(chance.sample(names, 4))
    for name in spoiled:
        spoil(a, content(a, name).chunks[0])
    if seed % 2:
        lost = content(a, chance.choice(names)).chunks[0].pack
        (a.store / pack_name(lost)).unlink()
        spoiled |= {name for name in names if content(a, name).chunks[0].pack == lost}
    assert {each.path for each in c.session.verify(read_data=True).problems} == damaged(c) == spoiled
    for each in (*chance.sample([a, b], 2), a, b, c):
        each.sync()
    without_copy = (spoiled & set(evicted)) - set(on_b)
    assert damaged(a) == damaged(b) == damaged(c) == without_copy
    assert all(c.get(name) == files[name] for name in files.keys() - without_copy)


def test_a_hint_is_checked_once_and_never_acted_on_unseen(a, device, monkeypatch):
    a.sync({"film.bin": noise(1)})
    b = device("b").join()
    chunk = content(a, "film.bin").chunks[0]
    spoil(a, chunk)
    meet_damage(b, "film.bin")
    spoil(a, chunk)  # so b's note is wrong now
    position, read, names = a.vault.catalog.position, a.vault.store.read, []
    monkeypatch.setattr(a.vault.store, "read", lambda name, *rest: names.append(name) or read(name, *rest))
    a.sync().sync()
    assert names.count(pack_name(chunk.pack)) == 1
    assert a.vault.catalog.position == position and not damaged(a)


def test_damage_to_the_log_stays_in_view_until_any_device_repairs_it(a, device):
    b = device("b").join()
    a.sync({"one.txt": "walrus"}).sync({"two.txt": "otter"})
    b.sync()
    flip(a.store / slot_name(2), -1)
    for each in (a, b):
        assert each.session.verify().problems
        assert each.sync().session.status().headline == "The vault needs repair"
    a.session.repair()
    assert a.session.status().headline == b.sync().session.status().headline == "Up to date"


def test_daemon_heals_by_itself(a, device, monkeypatch):
    monkeypatch.setattr("syncsearch.daemon.caretaker.TURN_SECONDS", 0.05)
    a.sync({"film.bin": noise(1)})
    b = device("b").join()
    spoil(a, content(a, "film.bin").chunks[0])
    with a.watching():
        meet_damage(b, "film.bin")
        eventually(lambda: b.session.status().headline == "Up to date")
    assert b.get("film.bin") == noise(1)


def test_daemon_tries_ever_more_rarely_what_it_cannot_mend(only_copy_damaged, monkeypatch):
    a, clock, tries = only_copy_damaged, Clock(), []
    monkeypatch.setattr("syncsearch.upkeep.health.healing._confirm", lambda *_: tries.append(clock.now))
    caretaker = Caretaker(a.service.device, a.service.loop, clock)
    for _ in range(100):
        caretaker.turn()
        clock.now += 10
    assert [round(later - tries[0]) for later in tries] == [0, 10, 30, 70, 150, 310, 630]


def test_daily_slices_keep_to_their_budget_and_read_everything(a, monkeypatch):
    monkeypatch.setattr(read_back, "_SMALLEST_LOCAL_SLICE", 12_000)
    for number in range(3):
        a.sync({f"{number}-{each}.bin": noise(f"{number}-{each}") for each in range(4)})
    a.session.evict("")
    for name in a.stored():
        spoil(a, content(a, name).chunks[0])
    clock = Clock()
    caretaker, found = Caretaker(a.service.device, a.service.loop, clock), []
    for _ in range(5):
        assert a.session.status().last_checked is None
        caretaker.turn()
        caretaker.turn()
        found.append(len(damaged(a)))
        clock.now += DAY
    assert found == [0, 3, 6, 9, 12]
    assert a.session.status().last_checked.timestamp() == int(clock.now - 4 * DAY)


def test_interrupted_slice_goes_on_where_it_stopped(a, monkeypatch):
    monkeypatch.setattr(read_back, "_STEP_BYTES", 1)
    a.sync({f"{number}.bin": noise(number) for number in range(5)})
    check, asked, tomorrow = read_back.damage.check, [], time.time() + DAY

    def failing_once(vault, extents, report):
        asked.extend(extents)
        if len(asked) == 3:
            raise UnreachableError("The line is down.")
        return check(vault, extents, report)

    monkeypatch.setattr(read_back.damage, "check", failing_once)
    clock = Clock()
    caretaker = Caretaker(a.service.device, a.service.loop, clock)
    for seconds in (0, 1, RETRY_SECONDS + 1):
        assert a.session.status().last_checked is None and a.session.status().headline == "Up to date"
        clock.now = tomorrow + seconds
        caretaker.turn()
    assert a.session.status().last_checked and len(asked) == len(set(asked)) + 1


def test_daily_slice_finds_any_missing_pack_at_once_and_the_daemon_mends_it(a, monkeypatch):
    monkeypatch.setattr(read_back, "_SMALLEST_LOCAL_SLICE", 1)
    for number in range(4):
        a.sync({f"{number}.bin": noise(number)})
    shutil.rmtree(a.store / "packs")
    Caretaker(a.service.device, a.service.loop, lambda: time.time() + DAY).turn()
    assert not a.session.verify(read_data=True).problems


def test_another_vault_in_the_stores_place_is_not_taken_for_damage(a, device, tmp_path):
    a.sync({"film.bin": noise(1)})
    other = device("other", tmp_path / "other").init().close()
    a.store.rename(tmp_path / "away")
    other.store.rename(a.store)
    before = tree(a.store)
    Caretaker(a.service.device, a.service.loop, lambda: time.time() + DAY).turn()
    assert not a.vault.suspects.versions() and tree(a.store) == before


def test_reading_all_data_on_one_device_counts_for_the_others(a, device):
    a.sync({"film.bin": noise(1)}).session.verify()
    assert a.session.status().last_checked is None
    b = device("b").join()
    b.session.verify(read_data=True)
    checked = b.sync().session.status().last_checked
    assert checked and a.sync().session.status().last_checked == checked


def test_a_bucket_is_read_back_once_a_year_and_a_directory_monthly():
    assert read_back.daily_bytes("s3://bucket/vault", 365 * 10**9) == 10**9
    assert read_back.daily_bytes("/mnt/vault", 30 * 10**9) == 10**9
    assert read_back.daily_bytes("s3://bucket/vault", 1000) == 1000
