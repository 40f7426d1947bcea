"""Best match, through the public API."""

import os
import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from syncsearch import QueryError
from syncsearch.search.best import plan
from syncsearch.search.candidates import MAX_EXPANSION
from syncsearch.search.texts.source import Texts

FILLER = " and so on" * 20
HOUSE = {
    "roof.txt": "We have asked the roofer's men about the gutters, and they quoted QT-1207.",
    "other quote.txt": "QT 9 was for 1207 tiles",
    "post.txt": "Die Kündigung für den Mietvertrag ist nicht bei der Post, und die Häuser sind leer.",
    "commands.txt": "copy it with rsync -avz photos/ nas:",
    "rsync.txt": "rsync is old",
    "Trips/Lisbon weekend/0001.raw": b"\0\1\2",
    "bus.txt": f"{FILLER} wiring of the CAN bus",
    "stop.txt": "bus",
    "onsen.txt": "北海道の温泉は有名です",
    "sea.txt": "北海 海道",
}


def best(device, query, **options):
    return device.session.search(query, best=True, **options)


def paths(device, query, **options):
    return [hit.path for hit in best(device, query, **options).hits]


def test_finds_what_was_meant(kind, a):
    a.sync(HOUSE)
    for query, first in {
        "gutter roofers": "roof.txt",
        "what did the roofer say about our gutter in spring": "roof.txt",
        "guters": "roof.txt",
        "vertrag": "post.txt",
        "mietverträge": "post.txt",
        "haus": "post.txt",
        "postkündigung": "post.txt",
        "weekends lisbonn": "Trips/Lisbon weekend/0001.raw",
        "*utters": "roof.txt",
        "rsync -avz photos/": "commands.txt",
        "北海道の有名な温泉": "onsen.txt",
    }.items():
        assert paths(a, query)[:1] == [first], query
    assert a.find("gutter") == a.find("lisbon") == set()


def test_quotes_codes_exclusions_and_filters_are_strict(a):
    a.sync(HOUSE)
    for query in '"gutter"', '"men roofer"', "gutters -roofer", "gutters ext:pdf", "gutters name:post", "the zzzzzzz":
        assert (paths(a, query), best(a, query).total) == ([], 0), query
    assert paths(a, "QT-1207") == paths(a, 'tiles "the gutters"') == ["roof.txt"]
    assert paths(a, 'about ("rsync is" OR name:none)') == paths(a, "rsync -photos") == ["rsync.txt"]
    assert set(paths(a, "tiles OR ext:raw")) == {"other quote.txt", "Trips/Lisbon weekend/0001.raw"}


def test_says_what_it_did(a):
    a.sync(HOUSE)
    result = best(a, "the Guters tiles roofer ext:txt")
    assert result.searched == "the gutters tiles roofer ext:txt"
    assert [hit.lacks for hit in result.hits] == [("tiles",), ("gutters", "roofer")]
    assert [result.hits[0].snippet[start:end] for start, end in result.hits[0].marks] == ["roofer", "gutters"]
    assert a.session.snippets("the Guters tiles roofer", "roof.txt", best=True)[0].marks == result.hits[0].marks
    assert len(a.session.preview("roof.txt", "gutter", best=True).marks) == 1
    result = best(a, "gutter OR tile")
    assert (result.searched, result.notice, [hit.lacks for hit in result.hits]) == ("", "", [(), ()])
    assert "-avz as typed" in best(a, "rsync -avz photos").notice
    assert [(hit.path, hit.lacks) for hit in best(a, "北海道").hits] == [("onsen.txt", ()), ("sea.txt", ("北海道",))]
    assert [hit.lacks for hit in best(a, "CAN bus").hits] == [(), ("CAN",)]


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        (("a", f"{FILLER} kiln kiln"), ("b", f"{FILLER} kiln oven")),
        (("a", f"{FILLER} kiln"), ("b", f"{FILLER * 2} kiln")),
        (("a", f"{FILLER} kiln"), ("b", f"{FILLER} kilns")),
        (("a", f"kiln {FILLER}"), ("b", f"{FILLER} kiln")),
        (("kiln", f"{FILLER} kiln"), ("b", f"{FILLER} kiln")),
        (("kiln", "x"), ("old kiln notes", "x")),
        (("kilns/a", f"{FILLER} kiln"), ("b", f"{FILLER} kiln")),
    ],
    ids=[
        "more often",
        "shorter",
        "as typed",
        "in the title",
        "in the name",
        "in a shorter name",
        "in the folder's name",
    ],
)
def test_what_ranks_a_file_above_a_newer_one(a, better, worse):
    os.utime(a.write(dict([better, worse])).folder / better[0], (0, 0))
    assert paths(a.sync(), "kiln") == [better[0], worse[0]]


def test_follows_edits_and_renames_on_another_device(device):
    a, b = device().init().sync({"old/a.txt": "kilns"}), device("b").join()
    assert paths(b, "kiln") == paths(b, "old") == ["old/a.txt"]
    (a.folder / "old").rename(a.folder / "pottery")
    a.sync({"pottery/a.txt": "glazes"})
    assert paths(b, "kiln") == paths(b, "old") == [] and paths(b, "glaze") == paths(b, "pottery") == ["pottery/a.txt"]


def test_files_with_only_a_common_word_are_no_answer(a, monkeypatch):
    a.sync({f"{n}": "meeting notes" for n in range(30)} | {"both": "meeting kiln", "rare": f"{FILLER * 9} kiln"})
    assert paths(a, "kiln meeting") == ["both", "rare"]
    assert best(a, "meeting").total == 31 and best(a, "kiln OR meeting").total == 32
    monkeypatch.setattr(plan, "VERY_COMMON_FILES", 10)
    assert best(a, "kiln meeting").searched == "kiln" and best(a, "meeting notes").searched == ""


def test_a_phrase_is_checked_only_until_the_page_is_full(a, monkeypatch):
    a.sync({f"yes{n}": f"blue whale {n}" for n in range(40)} | {f"no{n}": "whale blue" for n in range(3)})
    read, original = [], Texts.read
    monkeypatch.setattr(Texts, "read", lambda self, versions: read.extend(versions) or original(self, versions))
    result = best(a, '"blue whale"', limit=5, snippets=False)
    assert len(read) == 8 and all(hit.path.startswith("yes") for hit in result.hits)
    assert (len(result.hits), result.total, result.estimated) == (5, 40, True)
    result = best(a, '"whale blue"', limit=5)
    assert (len(result.hits), result.total, result.estimated) == (3, 3, False)


def test_a_wide_prefix_takes_the_commonest_words(a):
    a.sync({"all": " ".join(f"w{n}" for n in range(MAX_EXPANSION + 1)), "one": "w499"})
    result = best(a, "w*")
    assert result.total == 2 and "commonest" in result.notice
    assert paths(a, "one OR all -w5*") == ["one"] and paths(a, "one -w*") == []
    with pytest.raises(QueryError, match="start with"):
        a.find("one -w*")


def test_sends_only_forms_that_texts_hold_and_nothing_if_no_file_can_match(shared_kind, a, monkeypatch):
    a.sync({"kilned.txt": "kiln kilns oven"})
    asked, ask = [], a.vault.indexer.ask
    monkeypatch.setattr(a.vault.indexer, "ask", lambda rows, tokens: asked.append(set(rows)) or ask(rows, tokens))
    assert paths(a, 'kiln "absent"') == paths(a, "kiln ext:pdf") == []
    a.session.snippets("kiln", "kilned.txt", best=True)
    assert paths(a, "kiln absent") == ["kilned.txt"] and asked == [{"kiln", "kilns"}]


def test_a_page_is_the_start_of_the_whole_result_and_strict_parts_hold(a):
    chance, words = random.Random(1), ["kiln", "kilns", "clay", "glaze", "the", "x1", "東京都", "京都"]
    a.sync({f"{chance.choice(words)} {n}": " ".join(chance.choices(words, k=n % 7)) for n in range(40)})
    loose = [*words, "kiln-x1", "kil*", "*aze", "glaez", "(clay OR x1)", '(kiln OR "the clay")', "clay's"]
    strict = ['"kiln clay"', '"kiln"', '-"the clay"', "-glaze", "-(kiln -x1)", "name:clay", '"東京都"', "-京都", "in:/"]

    @settings(max_examples=60, suppress_health_check=list(HealthCheck))
    @given(st.lists(st.sampled_from(loose), max_size=3), st.lists(st.sampled_from(strict), min_size=1, max_size=2))
    def check(some, required):
        query = " ".join(some + required)
        whole, page = best(a, query, limit=None), best(a, query, limit=3)
        assert page.hits == whole.hits[:3] and whole.total == len(whole.hits) and not whole.estimated
        assert page.total >= whole.total if page.estimated else page.total == whole.total
        assert a.find(query) <= {hit.path for hit in whole.hits} <= a.find(" ".join(required))

    check()
