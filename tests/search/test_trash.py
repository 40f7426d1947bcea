"""Searching deleted files."""

import pytest

from syncsearch import UnreachableError
from syncsearch.vault.records import PruneCommit
from syncsearch.vault.updates import relocations

FILES = {"kept.txt": "grey heron", "old/gone.txt": "a grey heron, total 1,250.00", "otter.html": "<p>herons, grey</p>"}


@pytest.fixture
def emptied(a):
    a.sync(FILES | {"moved.txt": "heron"})
    (a.folder / "old/gone.txt").unlink()
    (a.folder / "otter.html").unlink()
    (a.folder / "moved.txt").rename(a.folder / "here.txt")
    return a.sync()


def deleted(device, query, **options):
    return {hit.path: hit.snippet for hit in device.session.search(query, deleted=True, **options).hits}


def test_both_kinds_of_search_find_only_what_is_in_the_trash(kind, emptied, monkeypatch):
    monkeypatch.setattr(emptied.vault.indexer, "ask", lambda *_: pytest.fail("The index was asked."))
    assert deleted(emptied, "heron") == deleted(emptied, '"grey heron"') == {"old/gone.txt": FILES["old/gone.txt"]}
    assert deleted(emptied, "heron", best=True).keys() == {"old/gone.txt", "otter.html"}
    assert deleted(emptied, "1250", best=True).keys() == deleted(emptied, "in:old").keys() == {"old/gone.txt"}
    assert deleted(emptied, "otter -total", snippets=False) == {"otter.html": ""}


def test_a_file_that_is_brought_back_leaves_the_results(emptied):
    assert len(deleted(emptied, "grey")) == 2
    emptied.session.undelete("otter.html")
    assert deleted(emptied, "grey").keys() == {"old/gone.txt"}


def test_a_file_whose_text_was_pruned_is_read_again(emptied):
    vault = emptied.vault
    versions = vault.catalog.deleted_below(b"")
    dropped = list(relocations(versions, {version.content.text: None for version in versions}))
    vault.commit(lambda: PruneCommit([], dropped, []))
    assert not any(version.content.text for version in vault.catalog.deleted_below(b""))
    assert deleted(emptied, "herons") == {"otter.html": "herons, grey"}


def test_without_the_store_best_match_has_the_names_and_exact_search_fails(emptied):
    emptied.store.rename(emptied.root / "unplugged")
    result = emptied.session.search("otter", best=True, deleted=True)
    assert [hit.path for hit in result.hits] == ["otter.html"] and "could not be searched: 2" in result.notice
    assert deleted(emptied, "name:gone") == {"old/gone.txt": ""}
    with pytest.raises(UnreachableError):
        deleted(emptied, "heron")
