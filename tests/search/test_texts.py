"""Where texts come from, and searching with the store or the index out of reach."""

import os
import shutil
import threading

import pytest

from syncsearch import UnreachableError
from syncsearch.config.home import PRIVATE_INDEX
from syncsearch.search.texts import cache, source
from tests.support.devices import eventually

PAGE = "<html><body><p>Herons nest by the <b>weir</b></p></body></html>"


def snippets(device, query, **options):
    return {hit.path: hit.snippet for hit in device.session.search(query, **options).hits}


def cached(device):
    eventually(lambda: not device.service.device.searcher._cache._unwritten)
    rows = device.vault.database.rows("SELECT path FROM cached_texts LEFT JOIN versions ON version = id")
    return {row[0] for row in rows}


def unplug(device):
    device.store.rename(device.root / "unplugged")


def test_a_repeated_snippet_and_one_of_a_plain_file_here_read_no_pack(device):
    a = device().init().sync({"a.txt": "heron\r\nat dawn", "b.html": PAGE})
    b = device("b").join()
    first = snippets(b, "heron*")
    assert first == {"a.txt": "heron at dawn", "b.html": "Herons nest by the weir"} and len(cached(b)) == 2
    shutil.rmtree(a.store / "packs")
    assert snippets(b.close(), "heron*") == first
    assert a.session.preview("a.txt").text == b.session.preview("a.txt").text == "heron\nat dawn"


def test_a_file_that_changed_since_its_sync_is_not_taken_for_that_version(a):
    status = (a.sync({"a.txt": "heron one"}).folder / "a.txt").stat()
    os.utime(a.write({"a.txt": "heron two"}).folder / "a.txt", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert snippets(a, '"heron one"') == {"a.txt": "heron one"}


def test_the_cache_drops_a_replaced_or_deleted_file_at_once(device):
    a = device().init().sync({"edited": "heron", "deleted": "heron", "kept": "heron"})
    b = device("b").join()
    assert len(snippets(b, "heron")) == len(cached(b)) == 3
    (a.folder / "deleted").unlink()
    a.sync({"edited": "heron again"})
    assert b.stored() == {"edited", "kept"} and cached(b) == {b"kept"}
    assert snippets(b, "again") == {"edited": "heron again"}


def test_the_cache_is_bounded(device, monkeypatch):
    monkeypatch.setattr(cache, "CAPACITY", 4000)
    device().init().sync({f"{n}": f"word{n}" for n in range(20)})
    b = device("b").join()
    for n in range(20):
        assert snippets(b, f"word{n}") and f"{n}".encode() in cached(b)
    assert 1 < len(cached(b)) < 10


def test_a_preview_does_not_wait_for_a_busy_state(device):
    device().init().sync({"a": "heron"})
    b = device("b").join()
    shown = []
    with b.vault.database.transaction():
        threading.Thread(target=lambda: shown.append(b.session.preview("a").text)).start()
        assert eventually(lambda: shown) == ["heron"]
    assert cached(b) == {b"a"}


def test_a_private_index_is_searched_without_the_store(a, monkeypatch):
    monkeypatch.setattr(source, "OFFLINE_SECONDS_FOR_SNIPPETS", 60)
    a.sync({"a.txt": "grey heron", "b.html": PAGE, "away.txt": "grey heron too"}).session.evict("away.txt")
    unplug(a.close())
    assert snippets(a, "heron", best=True) == {
        "a.txt": "grey heron",
        "b.html": "Herons nest by the weir",
        "away.txt": "",
    }
    result = a.session.search("heron")
    assert result.total == 2 and "last saw" in result.notice
    result = a.session.search('"grey heron"', best=True)
    assert [hit.path for hit in result.hits] == ["a.txt"] and "could not be checked" in result.notice
    for needs_the_text in (a.session.search, lambda query: a.session.snippets(query, "away.txt")):
        with pytest.raises(UnreachableError):
            needs_the_text('"grey heron"')
    with pytest.raises(UnreachableError):
        a.session.preview("away.txt")


def test_with_a_shared_index_and_no_store_best_match_reads_this_device(shared_kind, a, monkeypatch):
    a.sync({"a.txt": "grey heron", "b.html": PAGE, "heron.txt": "draft", "away.txt": "heron"})
    a.session.evict(["heron.txt", "away.txt"])
    monkeypatch.setattr(a.vault.indexer, "ask", lambda *_: pytest.fail("A device that may be stale sent a token."))
    unplug(a)
    result = a.session.search("heron", best=True)
    assert {hit.path for hit in result.hits} == {"a.txt", "b.html", "heron.txt"}
    assert "2 of 4 files could not be searched" in result.notice
    lacks = {hit.path: hit.lacks for hit in a.session.search("grey heron", best=True).hits}
    assert lacks == {"a.txt": (), "b.html": ("grey",), "heron.txt": ()}
    assert snippets(a, "heron -draft", best=True).keys() == {"a.txt", "b.html"}
    with pytest.raises(UnreachableError):
        a.session.search("heron")


def test_words_that_the_index_never_got_are_found_while_it_is_away(shared_kind, a, monkeypatch):
    def refuse(*_):
        raise UnreachableError("The index is away.")

    a.sync({"old.txt": "heron"})
    a.vault.indexer.close()
    monkeypatch.setattr(a.vault.indexer, "connect", refuse)
    with pytest.raises(UnreachableError):
        a.sync({"new.txt": "two herons and a baron"})
    assert snippets(a, "heron", best=True).keys() == {"old.txt", "new.txt"}
    assert snippets(a, '"a baron"', best=True).keys() == {"new.txt"}


def test_a_private_index_that_cannot_be_built_again_leaves_this_devices_texts(a):
    a.sync({"a.txt": "grey herons"}).close()
    shutil.rmtree(a.home / PRIVATE_INDEX)
    unplug(a)
    assert snippets(a, "heron", best=True) == {"a.txt": "grey herons"}
