"""Best match on what people type. The rules are tried on generated inputs, with fixed seeds."""

import datetime
import os
import random
import string

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from syncsearch import SearchResult
from syncsearch.search.best import confirming
from syncsearch.search.best.parsing import parse_leniently
from syncsearch.search.query import MAX_LENGTH, MAX_WORDS
from tests.search.shelf import best_among

PROSE = "We have been to the market, and they were there with all of their things. "
RAW = b"\0\1\2"


def found(search, query):
    return [hit.path for hit in search(query).hits]


def grouped(chance, characters, separators):
    """Cuts the characters into groups of up to five, with one kind of separator between them."""
    groups, separator = [], chance.choice(separators)
    while characters:
        size = chance.randint(1 if groups and len(groups[-1]) > 1 else 2, 5)
        groups.append(characters[:size])
        characters = characters[size:]
    return separator.join(groups)


def with_another_digit(chance, text):
    place = chance.choice([place for place, character in enumerate(text) if character.isdigit()][1:])
    return text[:place] + chance.choice(string.digits.replace(text[place], "")) + text[place + 1 :]


@pytest.mark.parametrize("seed", range(3))
def test_a_code_is_found_however_it_is_grouped_and_not_with_another_digit(seed):
    chance = random.Random(seed)
    codes = [
        chance.choice(["", "DE", "RX", "K"]) + str(chance.randrange(10**8, 10 ** chance.randint(9, 18)))
        for _ in range(30)
    ]
    written = [chance.choice([grouped(chance, code, ["", " ", "-", "/", "\xa0"]), " ".join(code)]) for code in codes]
    search = best_among(
        {f"f{chr(97 + n % 26) * (1 + n // 26)}": f"{PROSE}See {each} now" for n, each in enumerate(written)}
    )
    for code, each in zip(codes, written, strict=True):
        typed = grouped(chance, code, ["", " ", "-"])
        if typed.split()[0].isalpha():  # letters that stand alone count as a word of their own
            typed = typed.replace(" ", "", 1)
        assert search(typed).total == 1, (typed, each)
        (hit,) = search(typed).hits
        assert [hit.snippet[start:end] for start, end in hit.marks] == [each.replace("\xa0", " ")], typed
        assert search(with_another_digit(chance, code)) == SearchResult(0, [])


def test_an_amount_is_found_in_any_convention_and_not_with_other_cents():
    def write(whole, cents):
        grouping, mark = chance.choice([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")])
        return f"{whole:,}".replace(",", grouping) + (f"{mark}{cents:02}" if cents or chance.random() < 0.5 else "")

    chance = random.Random(1)
    amounts = {
        letter: (chance.randrange(2200, 10 ** chance.randint(4, 7)), chance.choice([0, 50, chance.randrange(100)]))
        for letter in string.ascii_lowercase
    }
    search = best_among({name: f"{PROSE}Total: {write(*amount)} EUR" for name, amount in amounts.items()})
    for name, (whole, cents) in amounts.items():
        for typed in write(whole, cents), write(whole, cents), str(whole):
            assert found(search, typed) == [name], typed
        assert found(search, f"{whole}.{(cents + 1) % 100:02}") == found(search, f"{whole + 1:,}") == []


@pytest.mark.parametrize("written", ["+44 20 7946 0321", "+442079460321", "020 7946 0321", "+44 (0)20 79460321"])
def test_a_phone_number_is_found_with_or_without_its_country(written):
    search = best_among({"card": f"Call {written}", "other": "Call 020 7946 0322"})
    for typed in "+44 20 7946 0321", "00442079460321", "(020) 7946-0321", "02079460321":
        assert found(search, typed) == ["card"], typed


DATE_FORMATS = [
    "{0:%Y-%m-%d}",
    "{0:%d.%m.%Y}",
    "{0.day}/{0.month}/{0:%y}",
    "{0.day} {0:%B %Y}",
    "{0:%b} {0.day}, {0:%Y}",
]
DATE_FORMATS += ["{0:%Y%m%d}", "{0.month}/{0.day}/{0:%Y}", "{0.year}年{0.month}月{0.day}日", "{0:%d-%b-%Y}"]


@pytest.mark.parametrize("written", [*DATE_FORMATS, "{0:%Y-%m-%d}T09:30:00Z"])
def test_a_date_is_found_in_any_spelling_and_the_next_day_is_not(written):
    chance = random.Random(written)
    day = datetime.date(chance.randint(1990, 2012), chance.randint(1, 12), chance.randint(13, 27))
    search = best_among(
        {"that": f"Due {written.format(day)}.", "next": f"Due {written.format(day + datetime.timedelta(1))}."}
    )
    for typed in DATE_FORMATS:
        assert found(search, typed.format(day)) == ["that"], typed.format(day)
    if "%y" not in written:
        assert set(found(search, f"{day:%B %Y}")) == set(found(search, f"{day:%Y-%m}")) == {"that", "next"}


def test_a_word_is_found_wherever_it_is_broken_or_joined():
    word = "handkerchief"
    for cut in range(1, len(word)):
        broken = {"line": f"a {word[:cut]}-\n{word[cut:]} due", "apart": f"{word[:cut]}, {word[cut:]}", "whole": word}
        assert found(best_among(broken), word) == ["whole", "line"]
        assert "whole" in found(best_among(broken), f"{word[:cut]}-{word[cut:]}")
    spellings = ["read_config_file", "readConfigFile", "read config file", "read-config-file"]
    search = best_among({name: f"call {each} first" for name, each in zip("abcd", spellings, strict=True)})
    assert all(set(found(search, typed)) == set("abcd") for typed in spellings)


@pytest.mark.parametrize(
    "spellings",
    [
        "Schröder Schroeder",
        "Århus Aarhus",
        "neighbour neighbor neighbors",
        "organised organization",
        "paediatric pediatric",
        "metres meter",
        "tyre tires",
        "reminder rerninder",
        "policy po1icy",
        "504821 5O4821",
        "らーめん ラーメン",
        "銀行賬戶 银行账户",
        "发票 發票",
        "דירה הדירה ובדירה",
        "المدرسة المدرسه",
    ],
)
def test_spellings_of_one_word_find_each_other_and_the_typed_one_is_first(spellings):
    files = dict(zip("abc", spellings.split(), strict=False))
    search = best_among(files)
    for name, typed in files.items():
        assert found(search, typed)[0] == name and set(found(search, typed)) == set(files)


@pytest.mark.parametrize(
    ("typed", "text"),
    [
        ("lease", "please release me"),
        ("rental", "dental"),
        ("ration", "operation"),
        ("plan", "plant"),
        ("modern", "modem"),
        ("poet", "pot"),
        ("four", "for fore"),
        ("notable", "not able"),
        ("carpet", "a car, pet and all"),
        ("2024", "at 20:24"),
        ("4.2", "42"),
        ("184.27", "18427"),
        ("192.168.1.10", "192.168.11.0"),
        ("123456", "1234567 9123456"),
        ("7 October 2024", "10.07.2024"),
        ("C++", "vitamin C, and C#"),
    ],
)
def test_what_only_looks_alike_is_no_hit(typed, text):
    assert found(best_among({"a": PROSE + text}), typed) == []


def test_a_correction_is_used_only_for_what_is_no_word_and_the_result_says_so():
    search = best_among({"a": PROSE + "dental thermostats plumber", "b": "the Wi-Fi of my wife"})
    assert (found(search, "dentl"), search("dentl").searched) == (["a"], "dental")
    assert (found(search, "therm"), search("therm").searched) == (["a"], "therm*")
    assert (found(search, "plumb"), search("plumb").searched) == (["a"], "plumb*")
    assert (search("wifi").searched, search("wifi").hits[0].marks) == ("", ((4, 9),))
    result = search("rental market")
    assert (result.searched, result.suggestions, result.hits[0].lacks) == ("", ["dental market"], ("rental",))
    # There is no list of Swedish words to say that this is not one.
    result = best_among({"a": "det är inte en faktura och jag har till"})("fakutra")
    assert (result.hits, result.suggestions) == ([], ["faktura"])


def test_any_long_part_of_a_name_finds_it():
    chance = random.Random(3)
    names = [
        "Kontoauszug_Giro2024-07.pdf",
        "boilerWarrantyCard.jpeg",
        "Übergabeprotokoll (2).docx",
        "PXL_20230716_1015.raw",
    ]
    search = best_among(dict.fromkeys(names, ""))
    for name in names * 10:
        start = chance.randrange(len(name) - 10)
        part = name[start : chance.randint(start + 10, len(name))]
        assert found(search, part)[:1] == [name], part
        assert found(search, f"*{part.split()[0]}*")[:1] == [name], part
    assert found(search, "konto*.pdf") == names[:1] and found(search, "uber*.doc? -x*.pdf") == names[2:3]
    assert found(best_among({"steuererklaerung.pdf": ""}), "Erklärung") == ["steuererklaerung.pdf"]
    assert found(best_among({"release.txt": "", "payslip.pdf": ""}), "lease slip") == ["payslip.pdf"]


def test_words_together_and_a_name_that_is_the_query_come_first():
    search = best_among(
        {
            "apart": "harbour harbour " + PROSE + "dues dues",
            "together": PROSE * 2 + "harbour dues",
            "x/Harbour-Dues.jpg": "",
        }
    )
    assert found(search, "harbour dues") == ["x/Harbour-Dues.jpg", "together", "apart"]


def test_a_kind_or_a_period_lifts_and_is_still_a_word(a):
    a.write(
        {
            "gym.txt": "gym fees",
            "gym.csv": "gym,fees,more",
            "old.txt": PROSE + "gym",
            "how.txt": "a spreadsheet",
            "p.jpg": RAW,
        }
    )
    last_year = datetime.datetime(datetime.date.today().year - 1, 6, 1).timestamp()
    for name in "old.txt", "p.jpg":
        os.utime(a.folder / name, (last_year, last_year))
    a.sync({"new.jpg": RAW})

    def search(query):
        return a.session.search(query, best=True)

    assert found(search, "gym spreadsheet")[0] == "gym.csv" and "how.txt" in found(search, "gym spreadsheet")
    assert (search("gym last year").hits[0].path, search("gym last year").hits[0].lacks) == ("old.txt", ())
    assert "p.jpg" not in found(search, "gym last year") and found(search, "photos from last year") == ["p.jpg"]
    assert found(search, "gym type:spreadsheet") == found(search, "filetype:csv") == ["gym.csv"]
    assert a.find("gym before:yesterday") == {"old.txt"} and a.find("gym after:2w") == {"gym.txt", "gym.csv"}


def mail(sender, to, subject, body, date="Date: Tue, 4 Feb 2025 10:00:00 +0100\n"):
    return f"From: {sender}\nTo: {to}\n" + (f"Subject: {subject}\n" if subject else "") + f"{date}\n{body}\n"


def test_the_fields_of_mail_and_titles(a):
    ada, bo, cy = "Ada Lind <ada@example.org>", "Bo Wu <bo@example.net>", "cy@example.com"
    separator = "From x Tue Feb  4 10:00:00 2025\n"
    a.sync(
        {
            "1.eml": mail(ada, bo, "Keys @ noon", "Ask Cy about the boiler."),
            "2.eml": mail(bo, f"{ada}, {cy}", "", "keys\n> From: Ada Lind"),
            "3.eml": mail(cy, bo, "Boiler", "Ada has it.", date=""),
            "4.mbox": separator + mail(bo, cy, "One", "keys") + separator + mail(ada, cy, "Two", "boiler"),
            "5.txt": "Printed\nFrom: Cy\nSubject: keys\nTo Ada",
            "6.html": f"<body><p>Notes</p><p>{PROSE * 2}</p><title>Boiler</title></body>",
            "old boiler.bin": RAW,
        }
    )
    for query, wanted in {
        "from:ada": "1 4",
        "from:cy": "3 5",
        "to:ada@example.org": "2",
        'to:"bo wu" -from:cy': "1",
        "subject:keys": "1 5",
        "subject:two": "4",
        "subject:boilers": "3",
        "boiler from:lind": "1 4",
        "title:boiler": "3 6 o",
    }.items():
        assert sorted(hit.path[0] for hit in a.session.search(query, best=True).hits) == wanted.split(), query
    assert a.find("from:ada") == {"2.eml"}  # to exact search it is a phrase


def test_symbols_and_emoji_are_found_and_marked():
    search = best_among({"a": "C and C++17", "b": "an errand, #errand", "c": "errand", "d": "wön 🏆️!", "🏆.png": ""})
    for query, wanted, mark in (
        ("c++", ["a"], "C++"),
        ("#errand", ["b", "c"], "#errand"),
        ("won 🏆", ["d", "🏆.png"], "🏆"),
    ):
        assert found(search, query) == wanted
        hit = search(query).hits[0]
        assert hit.snippet[slice(*hit.marks[-1])] == mark


def test_only_so_many_texts_are_read_for_a_spelling_and_the_result_says_so(monkeypatch):
    monkeypatch.setattr(confirming, "MOST_FILES", 3)
    search = best_among(dict.fromkeys("abcde", "0958 or 7946 or 020") | {"f": "020 7946 0958"})
    assert search("02079460958").hits == [] and "not read: 3" in search("02079460958").notice
    result = search("02079460958", limit=None)
    assert ([hit.path for hit in result.hits], result.notice) == (["f"], "")


FRAGMENTS = [
    *'()"”-*?:/.,#+ 0東🏆',
    " ",
    " ",
    "OR",
    "AND",
    "tax",
    "C",
    "may",
    "12",
    "2025",
    "1,250",
    ".pdf",
    "last year",
]
FRAGMENTS += ["name:", "in:", "ext:", "after:", "from:", "title:", "type:", "photo", "\ud800", "ー", "²", "٣"]


@settings(max_examples=400, suppress_health_check=list(HealthCheck), deadline=None)
@given(st.lists(st.sampled_from(FRAGMENTS) | st.characters(), max_size=10).map("".join))
def test_nothing_is_refused(typed):
    result = best_among({"tax 12.pdf": "C++ tax 1,250 on 12 May 2025 東 🏆", "photo.jpg": ""})(typed)
    assert result.total >= len(result.hits)


@pytest.mark.parametrize(
    "typed", ["tax " * (MAX_WORDS + 1), "tax" + " " * MAX_LENGTH + "x", "tax-" * 500, "(" * 99 + "tax"]
)
def test_a_query_beyond_the_limits_is_searched_as_far_as_it_goes(typed):
    _, query, notices = parse_leniently(typed)
    assert query and (typed.startswith("(") or "only its beginning" in notices[0])


def test_a_filter_that_cannot_be_read_is_text_and_the_result_says_so(a):
    result = a.sync({"a": "after lunch"}).session.search("after:lunch", best=True)
    assert (result.total, result.notice) == (1, "after: needs a date. It was taken as text.")
