"""Files are written in many ways, and at any moment."""

import os
import random

import pytest

import syncsearch
from syncsearch.sync.disk import folder as folder_module
from syncsearch.sync.disk import reading
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.uploader import Uploader
from syncsearch.vault.records import CHUNK_SIZE
from tests.extract import samples


def stored_bytes(device):
    return sum(path.stat().st_size for path in device.store.glob("packs/*/*"))


def freeze_stamps(monkeypatch, stamp):
    """Every file has this stamp, and it never stops being recent."""
    for module in "scanner", "folder", "reading":
        monkeypatch.setattr(f"syncsearch.sync.disk.{module}.stamp_of", lambda status: stamp)
    monkeypatch.setattr(folder_module, "RECENT_NS", 2**63)


def after_each_chunk(monkeypatch, action):
    """Runs the action whenever a chunk of a file has been read."""
    real = reading.chunks_of

    def chunks_of(*arguments):
        for chunk in real(*arguments):
            action()
            yield chunk

    monkeypatch.setattr(reading, "chunks_of", chunks_of)


def test_saving_as_editors_do_makes_one_new_version_of_the_same_document(a):
    document = a.sync({"one.txt": "first"}).vault.catalog.current(b"one.txt").document
    a.write({".one.txt.swp": "second"})
    (a.folder / "one.txt").rename(a.folder / "one.txt~")
    (a.folder / ".one.txt.swp").rename(a.folder / "one.txt")
    assert a.sync().stored() == {"one.txt"}
    assert len(a.session.history("one.txt")) == 2
    assert a.vault.catalog.current(b"one.txt").document == document


def test_a_file_renamed_between_the_scan_and_the_upload_has_its_new_name_alone(a, before):
    before(Uploader, "batches", lambda: (a.folder / "untitled").rename(a.folder / "named.txt"))
    assert a.sync({"untitled": "walrus"}).sync().stored() == {"named.txt"}


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of last change")
@pytest.mark.parametrize("in_place", [True, False])
def test_new_bytes_with_the_old_size_and_mtime_are_noticed(a, old_stamps, in_place):
    path = a.sync({"one.txt": "aaaa"}).folder / "one.txt"
    was = path.stat()
    while path.stat().st_ctime_ns == was.st_ctime_ns:
        if not in_place:
            path.unlink()
        path.write_text("bbbb")
        os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert a.sync().find("bbbb") == {"one.txt"}


def test_a_write_within_the_same_tick_of_the_clock_is_noticed(a, monkeypatch):
    frozen = folder_module.Stamp(size=4, mtime_ns=1, ctime_ns=1, inode=1)
    freeze_stamps(monkeypatch, frozen)
    assert a.sync({"one.txt": "aaaa"}).sync({"one.txt": "bbbb"}).get("one.txt") == b"bbbb"


def test_unchanged_files_are_not_read(a, old_stamps, monkeypatch):
    a.sync({"one.txt": "walrus"})
    monkeypatch.setattr(Folder, "digesting", lambda *_: pytest.fail("it was read"))
    assert a.sync().outcome.changes == []


@pytest.mark.parametrize("stamps_tell", [True, False])
def test_a_write_during_the_upload_commits_no_mixed_version(a, monkeypatch, stamps_tell):
    old, new = (word * (CHUNK_SIZE // len(word) + 100) for word in (b"walrus ", b"otters "))
    a.write({"big.txt": old})
    if not stamps_tell:
        freeze_stamps(monkeypatch, folder_module.stamp_of((a.folder / "big.txt").stat()))
    saves = [new]
    after_each_chunk(monkeypatch, lambda: saves and a.write({"big.txt": saves.pop()}))
    a.sync()
    assert len(a.session.history("big.txt")) == 1 and a.get("big.txt") == new
    assert (a.find("otters"), a.find("walrus")) == ({"big.txt"}, set())


def test_a_large_file_is_indexed_by_the_bytes_that_were_stored(a, before, monkeypatch):
    monkeypatch.setattr("syncsearch.sync.uploader.LARGEST_SMALL_FILE", 0)
    before(type(a.engine.pool), "submit", lambda: a.write({"one.txt": "otter now"}))
    assert a.sync({"one.txt": "walrus"}).get("one.txt") == b"walrus"
    assert (a.find("walrus"), a.find("otter")) == ({"one.txt"}, set())
    assert a.sync().find("otter") == {"one.txt"}


def test_a_file_that_keeps_growing_is_stored_as_far_as_it_had_got(a, monkeypatch):
    def append():
        with (a.folder / "app.log").open("a") as file:
            file.write(" otter")

    with monkeypatch.context() as patch:
        after_each_chunk(patch, append)
        assert a.sync({"app.log": "walrus"}).get("app.log") == b"walrus" and a.find("otter") == set()
    assert a.sync().get("app.log") == a.tree()["app.log"]


@pytest.fixture
def unnoticed(a, b, old_stamps, monkeypatch):
    """A change on b that no timestamp shows, as through a memory map."""
    a.sync({"one.txt": "aaaa"})
    b.sync().sync()
    stamp = b.engine.ledger.entry("one.txt")
    b.write({"one.txt": "bbbb"})
    b.engine.ledger.update({"one.txt": stamp._replace(stamp=b.engine.open_folder().stamp("one.txt"))})
    assert b.sync().outcome.changes == []


def test_reading_all_finds_what_timestamps_miss(b, unnoticed):
    assert b.sync(read_all=True).get("one.txt") == b"bbbb"


def test_the_daily_slices_find_what_timestamps_miss(b, unnoticed):
    for hours, expected in ((1, b"aaaa"), (20, b"aaaa"), (26, b"bbbb")):
        b.engine.ledger.distrust_daily_slice(1e9 + hours * 3600)
        assert b.sync().get("one.txt") == expected


def test_a_missed_change_does_not_block_its_file(a, b, unnoticed):
    a.sync({"one.txt": "theirs"})
    assert sorted(b.sync().tree().values()) == [b"bbbb", b"theirs"]


def test_a_file_whose_id_changes_at_a_rename_can_be_replaced_and_evicted(a, b, monkeypatch):
    a.sync({"one.txt": "first"})
    b.sync()
    stamp = Folder.stamp
    monkeypatch.setattr(
        Folder, "stamp", lambda *args: stamp(*args)._replace(inode=7) if "conflict" in args[1] else stamp(*args)
    )
    a.sync({"one.txt": "second"})
    assert b.sync().tree() == {"one.txt": b"second"}
    assert b.session.evict("one.txt").complete and b.tree() == {}


def test_status_names_ignored_files_that_may_be_somebodys_work(a):
    files = ["drafts~/novel.txt", "gearbox.part", "build/out.o", ".DS_Store", "~$lock.docx", ".git/index.lock"]
    a.sync(dict.fromkeys(files[:-1], "x") | {".syncsearchignore": "build/"})
    assert [each.path for each in a.session.status().ignored] == ["build", "gearbox.part"]
    (a.folder / "gearbox.part").unlink()
    assert a.session.status().ignored_count == 1
    assert a.sync(dict.fromkeys(files, "x")).stored() == {".syncsearchignore", "drafts~/novel.txt"}


def test_a_file_that_never_holds_still_is_reported_and_blocks_nothing(a, monkeypatch):
    numbers = iter(range(100, 999))
    after_each_chunk(monkeypatch, lambda: a.write({"busy.txt": str(next(numbers))}))
    outcome = a.write({"busy.txt": "log", "calm.txt": "walrus"}).session.sync()
    assert [(each.path, each.kind) for each in outcome.problems] == [("busy.txt", "waiting")]
    assert not outcome.complete and a.stored() == {"calm.txt"}


def test_half_a_pdf_and_then_the_rest_is_indexed_whole(a):
    whole = samples.pdf(b"BT /F 12 Tf 50 700 Td (walrus ledger) Tj ET")
    a.sync({"paper.pdf": whole[:100]})
    assert [each.path for each in a.session.status().unindexed] == ["paper.pdf"]
    assert a.sync({"paper.pdf": whole}).find("walrus") == {"paper.pdf"}
    assert a.session.status().unindexed == []


def test_a_small_edit_uploads_one_chunk_and_a_copy_shares_none(a):
    content = bytearray(random.Random(1).randbytes(3 * CHUNK_SIZE))
    first = stored_bytes(a.sync({"one.bin": content}))
    content[CHUNK_SIZE + 5] ^= 1
    second = stored_bytes(a.sync({"one.bin": content}))
    assert CHUNK_SIZE < second - first < 1.1 * CHUNK_SIZE
    assert stored_bytes(a.sync({"copy.bin": content})) - second > 3 * CHUNK_SIZE


@pytest.mark.parametrize("same_key", [True, False])
def test_a_large_upload_resumes_after_a_restart_under_the_same_key(a, monkeypatch, same_key):
    monkeypatch.setattr("syncsearch.vault.packs.PACK_SIZE", CHUNK_SIZE + 10_000)
    content = random.Random(2).randbytes(10 * CHUNK_SIZE)

    def stop_near_the_end(progress):
        if progress.activity == "Uploading" and progress.done >= 7 * CHUNK_SIZE:
            raise syncsearch.CancelledError

    with pytest.raises(syncsearch.CancelledError):
        a.sync({"big.bin": content}, progress=stop_near_the_end)
    interrupted = stored_bytes(a.close())
    if not same_key:
        a.vault.database.set_setting("uploads under", a.vault.key.ids[0][::-1])
    assert (stored_bytes(a.sync()) - interrupted < 5 * CHUNK_SIZE) == same_key
    assert a.get("big.bin") == content


def test_changes_are_batched_into_bounded_commits_that_the_index_follows(a, monkeypatch):
    monkeypatch.setattr("syncsearch.operations.service.COMMIT_PAIRS", 50)
    lags = []
    a.vault.replica.changes.on_change = lambda: lags.append(
        a.vault.catalog.position.number - a.vault.keywords.cursor.number
    )
    a.sync({f"{n}.txt": " ".join(f"w{n}x{k}" for k in range(20)) for n in range(12)})
    assert len(lags) >= 4 and max(lags) <= 2


def test_files_are_stored_while_the_index_is_down_and_found_afterwards(shared_kind, a):
    index = a.store / "index"
    index.rename(a.close().root / "away")
    with pytest.raises(syncsearch.UnreachableError, match="Your files are synced"):
        a.sync({"one.txt": "walrus"})
    assert a.get("one.txt") == b"walrus" and a.find("name:one") == {"one.txt"}
    (a.root / "away").rename(index)
    assert a.find("walrus") == {"one.txt"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_the_ignore_file_is_read_however_it_was_saved(a, encoding, line_end):
    patterns = line_end.join(["*.log", "# comment", "/privé/", "!keep.log", "!*.part", ""]).encode(encoding)
    files = dict.fromkeys(
        ["a.log", "keep.log", "privé/x", "sub/privé/x", "film.part", "~$lock.docx", "d/.DS_Store"], "x"
    )
    assert a.sync(files | {".syncsearchignore": patterns}).stored() == {
        ".syncsearchignore",
        "keep.log",
        "sub/privé/x",
        "film.part",
    }


def test_an_edit_does_not_inherit_chunks_that_are_known_to_be_damaged(a):
    start = random.Random(3).randbytes(CHUNK_SIZE)
    for pack in a.sync({"one.bin": start + b"old"}).store.glob("packs/*/*"):
        pack.unlink()
    assert a.session.verify().problems
    assert a.sync({"one.bin": start + b"newer"}).get("one.bin") == start + b"newer"


def test_files_are_stored_though_the_index_is_not_set_up_on_this_device(a, monkeypatch):
    def unusable(*_, **__):
        raise syncsearch.UsageError("No AWS region is set.")

    monkeypatch.setattr("syncsearch.vault.locations.open_index", unusable)
    for name in ("one.txt", "two.txt"):
        with pytest.raises(syncsearch.UsageError, match="Your files are synced"):
            a.close().sync({name: "walrus"})
    assert a.stored() == {"one.txt", "two.txt"} and "region" in a.session.status().detail
