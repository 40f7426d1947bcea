"""Pruning reclaims space and never costs a file."""

import random
import time

import pytest

from syncsearch.daemon import chores
from syncsearch.errors import IntegrityError, UnreachableError
from syncsearch.keys.sealing import Role
from syncsearch.store.directory import DirectoryStore
from syncsearch.upkeep import prune, prune_plan
from syncsearch.vault.contents import Contents
from syncsearch.vault.history.checkpoints import Checkpoints
from syncsearch.vault.history.retention import write_checkpoints
from syncsearch.vault.history.slots import HEADER_SIZE
from syncsearch.vault.indexing.shared import SharedIndexer
from tests.support.devices import eventually, tree
from tests.upkeep import traces
from tests.vault import reader
from tests.vault.disks import DAY, age, assert_whole, flip, objects, pack_of, versions

FILES = {"one.txt": "amber birch", "two.txt": "birch cedar"}
EDITED = FILES | {"one.txt": "amber dune"}


@pytest.fixture
def clock(monkeypatch):
    """`clock(days)` sets what the vault takes for the time. The store's own clock stays right."""

    class Clock:
        days = 0

        def __call__(self, days):
            self.days = days

        def time(self):
            return time.time() + self.days * DAY

    setting = Clock()
    for module in ("upkeep.prune", "vault.updates"):
        monkeypatch.setattr(f"syncsearch.{module}.time", setting)
    return setting


def size(device, prefix):
    return sum(path.stat().st_size for path in objects(device, prefix))


def test_retention_counts_from_when_a_version_was_replaced(a, clock):
    clock(-100)
    a.sync({"one.txt": "first", "two.txt": "untouched"})
    age(a, 69)
    clock(-31)
    a.sync({"one.txt": "second"})
    age(a, 2)
    clock(-29)
    a.sync({"one.txt": "third"})
    age(a, 29)
    clock(0)
    assert a.session.prune(keep_days=32).versions == 0
    assert a.session.prune().versions == 1
    assert versions(a) == ["third", "second"]
    assert_whole(a, {"one.txt": "third", "two.txt": "untouched"})


def test_a_mostly_dead_pack_is_repacked_and_a_dry_run_says_so_beforehand(a):
    a.sync(FILES | {"big.bin": random.Random(1).randbytes(200_000)}).session.remove("big.bin")
    before = tree(a.store)
    forecast = a.session.prune(keep_days=0, dry_run=True)
    assert tree(a.store) == before
    assert a.session.prune(keep_days=0) == forecast
    assert forecast.reclaimed > 200_000 > 5000 > size(a, "packs")
    assert_whole(a, FILES)


def test_keeping_no_history_removes_even_a_few_bytes(a):
    pack, offset = pack_of(a.sync(FILES | {"big.bin": random.Random(1).randbytes(50_000)}), "one.txt")
    sealed = pack.read_bytes()[offset : offset + 60]
    a.sync(EDITED).session.prune(keep_days=0)
    assert not any(sealed in path.read_bytes() for path in objects(a, "packs"))


def test_many_small_packs_are_merged(a, monkeypatch):
    monkeypatch.setattr(prune_plan, "_SMALL_PACKS_WORTH_MERGING", 6)
    files = {f"{number}.txt": f"word{number}" for number in range(3)}
    for path, text in files.items():
        assert a.session.prune().packs == 0
        a.sync({path: text})
    assert a.session.prune().packs == 6
    assert len(objects(a, "packs")) == 2
    assert_whole(a, files)


def test_a_pack_that_no_commit_names_goes_only_when_asked_and_a_foreign_file_never(a):
    a.sync(FILES)
    orphan, foreign = a.store / "packs/ab" / ("ab" * 16), a.store / "packs/notes"
    orphan.parent.mkdir(exist_ok=True)
    orphan.write_bytes(b"x"), foreign.write_bytes(b"x")
    age(a, 0.99), a.session.prune(unclaimed=True)
    age(a, 400)
    assert a.session.prune(keep_days=0).unclaimed == 1 and orphan.exists()
    a.session.prune(unclaimed=True)
    assert (orphan.exists(), foreign.exists()) == (False, True)
    assert_whole(a, FILES)


def test_what_a_device_uploaded_and_never_committed_goes_after_a_day_when_that_device_prunes(a, device):
    with a.vault.pack_writer() as writer:
        writer.add(Role.CHUNK, b"abandoned")
        writer.flush()
    assert a.session.prune().packs == 0
    age(a, 1.01)
    assert (device("b").join().session.prune().packs, a.session.prune().packs) == (0, 1)


def test_a_new_device_starts_from_a_shrunken_log(device, scheme, seat):
    a = device().init(scheme).sync(FILES)
    a.find("birch")
    a.sync(EDITED).session.prune(keep_days=0)
    a.session.prune(keep_days=0)
    assert size(a, "log") == HEADER_SIZE * len(objects(a, "log"))
    assert_whole(device("b").join().sync({"three.txt": "birch"}), EDITED | {"three.txt": "birch"})
    seat.check()


def test_a_device_that_was_away_for_months_catches_up_and_keeps_its_edits(device, scheme, seat):
    a, b = device().init(scheme).sync(FILES | {"gone.txt": "amber"}), device("b").join(mirror=True).sync()
    b.find("amber")
    b.close().write({"two.txt": "birch ember"})
    a.session.remove("gone.txt")
    a.sync(EDITED).find("amber")
    a.session.prune(keep_days=0)
    a.session.prune(keep_days=0)
    assert_whole(b.sync(), EDITED | {"two.txt": "birch ember"}, ["amber", "birch", "cedar", "dune"])
    assert b.tree() == a.sync().tree()
    seat.check()


def test_a_slow_upload_whose_packs_were_pruned_is_done_again(a, device, once_before):
    b = device("b").join()

    def prune_two_days_later():
        age(a, 2)
        assert a.session.prune(unclaimed=True).packs == 2

    once_before(b.vault.replica.log, "append", prune_two_days_later)
    assert_whole(b.sync(FILES), FILES)


def test_an_upload_that_commits_during_the_prune_keeps_its_packs(a, device, once_before, monkeypatch):
    b = device("b").join()
    append, held = b.vault.replica.log.append, []

    def hold_back(*given):
        held.append(given)
        raise KeyboardInterrupt

    monkeypatch.setattr(b.vault.replica.log, "append", hold_back)
    with pytest.raises(KeyboardInterrupt):
        b.sync(FILES)
    age(a, 2)
    once_before(a.vault.replica.log, "append", lambda: append(*held[0]))
    assert a.session.prune(unclaimed=True).packs == 0
    assert_whole(a, FILES)


def test_two_devices_prune_at_once(a, device, once_before):
    b = device("b").join()
    a.sync(FILES).sync(EDITED)
    once_before(a.vault.replica.log, "append", lambda: b.session.prune(keep_days=0))
    a.session.prune(keep_days=0)
    assert_whole(device("c").join(), EDITED)


def test_copies_that_another_devices_prune_has_just_retired_are_not_named(private, a, device):
    b = device("b").join()
    a.sync(FILES).sync(EDITED)

    def retire_the_copies():
        age(a, 2)
        assert b.session.prune(unclaimed=True).packs == 2

    copy = prune._copy
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prune, "_copy", lambda *given: (copy(*given), patch.undo(), retire_the_copies())[0])
        a.session.prune(keep_days=0)
    assert_whole(device("c").join(), EDITED)


def test_a_full_store_is_freed(private, a, monkeypatch):
    data = {f"{number}.bin": random.Random(number).randbytes(60_000) for number in range(8)}
    a.sync(data).sync({"old.bin": bytes(reversed(data["0.bin"])) + data["1.bin"][::2]})
    a.session.remove(["old.bin", *list(data)[:5]])
    capacity, write = size(a, ""), DirectoryStore._write

    def write_if_it_fits(store, name, content, **options):
        if size(a, "") + len(content) > capacity:
            raise UnreachableError("No space left on device.")
        return write(store, name, content, **options)

    monkeypatch.setattr(DirectoryStore, "_write", write_if_it_fits)
    with pytest.raises(UnreachableError):
        a.sync(FILES)
    assert a.session.prune(keep_days=0).reclaimed > 6 * 60_000
    assert {path: a.get(path) for path in a.sync().stored()} == a.tree()
    assert (len(a.tree()), (a.store / "reserve").exists()) == (5, True)


def test_keeping_no_history_leaves_no_byte_name_or_word_of_a_deleted_file(kind, a):
    a.sync(FILES | {"secret.txt": "zanzibar", "big.bin": random.Random(1).randbytes(99_000)}).find("zanzibar")
    (pack, offset), (text_pack, text_offset) = pack_of(a, "secret.txt"), pack_of(a, "secret.txt", "text")
    sealed = [pack.read_bytes()[offset:][:80], text_pack.read_bytes()[text_offset:][:80]]
    a.session.remove("secret.txt"), a.session.prune(keep_days=0)
    stored = b"".join(path.read_bytes() for path in objects(a, "packs"))
    assert [piece in stored for piece in sealed] == [False, False]
    assert {path.stat().st_size for path in objects(a, "log")[:3]} == {HEADER_SIZE}
    records = repr(reader.Reader(a.store, a.vault.key.secret).records)
    assert ("two.txt" in records, "secret" in records, "zanzibar" in records) == (True, False, False)
    assert (a.vault.keywords.rows(["zanzibar"]), a.session.complete("zanz")) == ({}, [])
    assert a.sync({"again.txt": "zanzibar"}).find("zanzibar OR birch") == {*FILES, "again.txt"}


def test_no_object_keeps_a_word_of_a_deleted_file(kind, a):
    a.sync(FILES | {"secret.txt": "zanzibar"}).session.remove("secret.txt")
    assert traces.holding(traces.in_store(a.store, a.recovery_key), ["zanzibar"])
    a.session.prune(keep_days=0)
    assert traces.holding(traces.in_store(a.store, a.recovery_key), ["zanzibar"]) == set()


def test_a_checkpoint_that_was_not_read_back_replaces_none_that_was(private, a, device, monkeypatch):
    a.sync(FILES).session.prune(keep_days=0)
    sound, create = objects(a, "checkpoints"), DirectoryStore.create

    def spoiling(store, name, data):
        return create(store, name, data[:-1] if name.endswith("/000000") else data)

    with monkeypatch.context() as patch:
        patch.setattr(DirectoryStore, "create", spoiling)
        for number in range(3):
            with pytest.raises(IntegrityError, match="did not keep"):
                write_checkpoints(a.sync({"one.txt": f"draft{number}"}).vault, 1)
    assert objects(a, "checkpoints") == sound
    assert_whole(device("b").join(), FILES | {"one.txt": "draft2"})


def test_the_daemon_prunes_only_once_it_is_told_how_much_to_keep(private, a, clock, monkeypatch):
    looks, prune_if_due = [], chores.Chores._prune
    monkeypatch.setattr(chores, "LOOK_SECONDS", 0.02)
    monkeypatch.setattr(chores.Chores, "_prune", lambda self: looks.append(prune_if_due(self)))
    clock(-40)
    age(a.sync(FILES).sync({"one.txt": "between"}), 40)
    clock(0)
    with a.sync(EDITED).watching() as session:
        eventually(lambda: looks)
        assert (len(session.history("one.txt")), session.status().keep_days) == (3, None)
        session.configure(keep_days=30)
        eventually(lambda: None in looks)  # it has pruned, and is not due again today
        assert session.status().keep_days == 30
        session.configure(keep_days=-1)
        assert session.status().keep_days is None
    assert versions(a) == ["amber dune", "between"]


def test_a_download_follows_data_that_is_repacked_under_it(a, device, once_before):
    a.sync(FILES).sync(EDITED)
    b = device("b").join()
    once_before(b.vault.contents, "stream", lambda: a.session.prune(keep_days=0))
    assert b.get("two.txt") == b"birch cedar"


def test_a_checkpoint_that_another_device_is_writing_is_left_alone(a, device, monkeypatch):
    a.sync(FILES).find("amber")
    b = device("b").join()
    put = Checkpoints._put

    def overtaken(checkpoints, name, record):
        if name.endswith("manifest"):
            monkeypatch.setattr(Checkpoints, "_put", put)
            b.sync(EDITED | {"one.txt": FILES["one.txt"], "three.txt": "dune"})
            write_checkpoints(b.vault, 1)
        put(checkpoints, name, record)

    monkeypatch.setattr(Checkpoints, "_put", overtaken)
    write_checkpoints(a.vault, 1)
    assert_whole(a, FILES | {"three.txt": "dune"})


@pytest.mark.parametrize("prefix", ["packs/", "checkpoints/"])
def test_a_store_that_drops_a_write_stops_the_prune_in_time(a, device, prefix):
    a.sync(FILES).sync(EDITED)
    create = DirectoryStore.create
    with pytest.MonkeyPatch.context() as patch, pytest.raises(IntegrityError):
        patch.setattr(DirectoryStore, "create", lambda *given: given[1].startswith(prefix) or create(*given))
        a.session.prune(keep_days=0)
    assert_whole(device("b").join(), EDITED)


def test_a_pack_with_a_damaged_chunk_is_kept(a):
    pack, offset = pack_of(a.sync(FILES).sync(EDITED), "two.txt")
    flip(pack, offset)
    a.session.prune(keep_days=0)
    flip(pack, offset)
    assert_whole(a, EDITED)


@pytest.mark.parametrize("days", [-3650, 3650])
@pytest.mark.parametrize("wrong_on", ["the editing device", "the pruning device", "both"])
def test_a_clock_that_is_years_wrong_costs_no_history(a, clock, days, wrong_on):
    clock(0 if wrong_on == "the pruning device" else days)
    a.sync(FILES).sync(EDITED)
    clock(0 if wrong_on == "the editing device" else days)
    assert a.session.prune() == prune.Pruned(0, 0, 0, 0)
    assert versions(a) == ["amber dune", "amber birch"]


@pytest.mark.parametrize("days", [-3650, 3650])
def test_a_store_whose_clock_was_years_wrong_costs_no_history(a, days):
    age(a.sync(FILES).sync(EDITED), days)
    assert a.session.prune().versions == 0
    assert versions(a) == ["amber dune", "amber birch"]


def test_a_version_dated_years_ahead_expires_all_the_same(a, clock):
    clock(3650)
    age(a.sync(FILES).sync(EDITED), 31)
    clock(0)
    assert a.session.prune().versions == 1


def test_a_file_that_is_replaced_and_pruned_under_a_download_is_no_damage(a, device, once_before):
    b = device("b").join(mirror=True)
    a.sync({"racing.txt": "first"})
    once_before(Contents, "streams", lambda: a.sync({"racing.txt": "second"}).session.prune(keep_days=0))
    assert b.sync().tree()["racing.txt"] == b"second" and b.vault.suspects.versions() == set()


def test_an_index_that_another_device_moves_during_the_prune_is_followed(a, device, once_before):
    b = device("b").join()
    once_before(SharedIndexer, "confirm", lambda: a.session.repair(scheme="fast"))
    b.session.prune()
    assert b.session.status().scheme == "fast"


def test_a_checkpoint_that_is_replaced_while_it_is_being_read_is_no_damage(a, device, once_before):
    b = device("b").join()
    a.sync({"first.txt": "heron"}).session.prune(keep_days=0)
    once_before(Checkpoints, "manifest", lambda: a.sync({"second.txt": "heron"}).session.prune(keep_days=0))
    assert b.find("heron") == {"first.txt", "second.txt"}
