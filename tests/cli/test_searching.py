import json
import sys

import pytest

from syncsearch import cli
from tests.support.devices import PASSPHRASE


@pytest.fixture
def search(a, monkeypatch, capsys):
    a.sync({"roof.txt": "new gutters", "shed.txt": "gutters and new tiles", "how.txt": "rsync -avz"}).close()

    def search(*arguments, exits=0, terminal=False):
        monkeypatch.setenv("SYNCSEARCH_PASSPHRASE", PASSPHRASE)
        monkeypatch.setenv("NO_COLOR", "1")
        monkeypatch.setattr(sys, "argv", ["syncsearch", "search", "--home", str(a.home), *arguments])
        monkeypatch.setattr("syncsearch.cli.searching.is_terminal", lambda stream: terminal and stream is sys.stdout)
        with pytest.raises(SystemExit) as ended:
            cli.main()
        assert ended.value.code == exits
        return capsys.readouterr()

    return search


def test_a_person_gets_best_match_and_a_script_exact(search):
    assert "roof.txt" in search("gutter", terminal=True).out
    assert "roof.txt" in search("gutter", "--best").out
    search("gutter", exits=1)
    search("gutter", "--exact", terminal=True, exits=1)
    assert json.loads(search("gutter", "--json", terminal=True, exits=1).out)["hits"] == []


def test_says_what_was_searched_for_and_what_a_file_lacks(search):
    out, err = search("guters", "tile", "--best", "--no-snippets")
    assert err == "Searched for: gutters tile\n"
    assert [line.partition("; ")[2] for line in out.splitlines()] == ["", "lacks tile"]
    assert "-avz as typed" in search("rsync", "-avz", "--best").err
    assert "1 of at most 2 files" in search('"new gutters"', "--best", "--limit", "1").err


def test_exact_search_with_a_shared_index_and_no_store_points_to_what_works(shared_kind, a, search):
    a.store.rename(a.root / "away")
    assert "--best" in search("gutters", exits=5).err
    assert "searched instead" in search("gutters", "--best").err


def test_offers_a_correction_beside_the_hits(search):
    out, err = search("butters", "tiles", "--best")
    assert "shed.txt" in out and err == "Did you mean: gutters tiles\n"


def test_searches_the_trash_and_says_how_to_get_a_file_back(a, search):
    (a.folder / "roof.txt").unlink()
    a.sync().close()
    out, err = search("gutters", "--deleted")
    assert "roof.txt" in out and ", deleted" in out and "shed.txt" not in out and "undelete" in err
