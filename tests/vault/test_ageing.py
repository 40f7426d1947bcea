from concurrent.futures import ThreadPoolExecutor

from syncsearch.store.directory import DirectoryStore
from syncsearch.vault.history import retention
from syncsearch.vault.history.checkpoints import Checkpoints


def test_a_search_goes_on_while_a_checkpoint_is_written_and_stays_out_of_it(kind, a, device, monkeypatch):
    b = device("b")
    number = a.sync({"one.txt": "walrus"}).vault.catalog.position.number
    b.join().sync({"two.txt": "walrus otter"})
    put, found = Checkpoints._put, []

    def after_a_search(checkpoints, name, record):
        with ThreadPoolExecutor(1) as other_thread:
            found.append(other_thread.submit(a.find, "walrus").result(timeout=60))
        put(checkpoints, name, record)

    monkeypatch.setattr(Checkpoints, "_put", after_a_search)
    retention.write_checkpoints(a.vault, 1)
    assert found[0] == {"one.txt", "two.txt"}
    [written] = a.vault.replica.checkpoints.listing()
    assert a.vault.replica.checkpoints.manifest(written.name).position.number == written.number == number
    c = device("c").join()
    assert c.find("walrus") == found[0] and c.find("otter") == {"two.txt"} and not c.session.verify().problems


def test_the_store_is_not_listed_at_each_edit_to_learn_that_no_checkpoint_is_due(a, monkeypatch):
    monkeypatch.setattr(retention, "_MOST_TAIL_COMMITS", 8)
    a.sync({"one.txt": "draft"})
    listed, listing = [], DirectoryStore.list
    monkeypatch.setattr(
        DirectoryStore, "list", lambda store, prefix, after="": listed.append(prefix) or listing(store, prefix, after)
    )
    for number in range(5):
        a.sync({"one.txt": f"draft{number}"})
    assert "log/" in listed and "checkpoints/" not in listed
    for number in range(5, 8):
        a.sync({"one.txt": f"draft{number}"})
    assert [checkpoint.number for checkpoint in a.vault.replica.checkpoints.listing()] == [9]


def test_a_prune_folds_away_what_edits_left_in_a_private_index(private, a):
    for text in ["walrus kept", "kept"] * 3 + ["walrus kept"]:
        a.sync({"one.txt": text})
    assert a.vault.keywords.rows(["walrus"])["walrus"][1:3] == (7, 1)
    a.session.prune(keep_days=0)
    assert {word: row[1:3] for word, row in a.vault.keywords.rows(["walrus", "kept"]).items()} == {
        "walrus": (0, 1),
        "kept": (1, 1),
    }
    assert a.find("walrus") == a.find("kept") == {"one.txt"}
