import base64
import codecs
import gzip
import os
import plistlib
import random
import struct
import sys

import pytest

from syncsearch.extract.extraction import extract
from syncsearch.extract.reading import DAMAGED, ONLY_PICTURES, PROTECTED, UNSUPPORTED, Limits
from syncsearch.extract.unread import ONLY_A_LINK
from syncsearch.text.tokens import keywords
from syncsearch.text.weights import LEADING
from tests.extract import samples
from tests.extract.documents import DOCUMENTS, ENCODED_FORWARD, MAILBOX, WORD, tarred
from tests.extract.samples import compound_file, docx, pdf, pdf_lines, zipped
from tests.search.shelf import Shelf

each_document = pytest.mark.parametrize(
    ("name", "data", "found_by", "not_by"), DOCUMENTS, ids=[d[0] for d in DOCUMENTS]
)
NOISE = random.Random(1).randbytes(20_000)


def words(extraction):
    return set(extraction.keywords.decode().split())


@each_document
def test_visible_words_find_the_document(name, data, found_by, not_by):
    extraction = extract(name.upper(), data)
    text = extraction.text.decode()
    assert extraction.problem == ""
    assert extraction.keywords == b"\n".join(sorted(map(str.encode, keywords(text))))
    assert Shelf({"_": text}).find(found_by), text
    assert not Shelf({"_": text}).find(not_by), text


def test_content_alone_tells_the_format():
    differing = [name for name, data, _, _ in DOCUMENTS if extract("unnamed", data) != extract(name, data)]
    assert differing == ["a.tex", "a.log", "a.ipynb", "padded.vcf", "a.html.xz"]


PROSE = {
    "cp1252": "name;city\nJosé;Málaga\nMüller;Köln",
    "cp1250": "Příliš žluťoučký kůň se napil vody a běžel přes řeku domů.",
    "cp1251": "Сегодня мы отправили договор аренды и ждём ответа от бухгалтерии.",
    "koi8-r": "Сегодня мы отправили договор аренды и ждем ответа от бухгалтерии.",
    "cp1253": "Σήμερα στείλαμε το συμβόλαιο και περιμένουμε την απάντηση.",
    "cp932": "名前,住所\n山田花子,大阪\n今日は契約書を送りました。",
    "iso2022_jp": "今日は契約書を送りました。",
    "gbk": "我们今天发送了租赁合同，正在等待会计部门的答复。",
    "cp949": "오늘 임대 계약서를 보냈고 회계 부서의 답변을 기다리고 있습니다.",
}


@pytest.mark.parametrize("legacy", PROSE)
def test_every_way_of_saving_gives_the_same_text(legacy):
    text = PROSE[legacy] + "\nend of file\n"
    for encoding in legacy, "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be":
        for line_end in "\n", "\r\n", "\r":
            assert extract("a.csv", text.replace("\n", line_end).encode(encoding)).text.decode() == text, encoding


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("a.txt", "naïve señor ".encode() + b"caf\xe9", "naive senor cafe"),
        ("a.txt", b"x " * 200_000 + b"cr\xe8me br\xfbl\xe9e", "x creme brulee"),
        ("a.html", "<meta charset=iso-8859-1>œuvre".encode(), "oeuvre"),
        ("a.html", b"<meta charset=utf-8>the caf\xe9", "the cafe"),
        ("a.html", b"<meta charset=hex>the caf\xe9", "the cafe"),
        ("a.eml", codecs.BOM_UTF8 + b"Subject: =?utf-8?q?caf=C3=A9?=\n\nbody", "cafe body"),
        (
            "cut.eml",
            ENCODED_FORWARD.partition(b"\n\n")[0] + b"\n\n" + base64.b64encode(b"Subject: topic\n\nbody x")[:-3],
            "topic body",
        ),
        ("a.csv", "name,city\nJosé\0,Köln\0\n".encode(), "name city jose koln"),
        ("a.json", rb'["\u001b[31mred"]', "red"),
        ("a.html", b"word" + b"<a " * 100_000, "word"),
        ("export.xls", b"<table><td>one<td>two", "one two"),
        ("code.py", b"%PDF and <html> are only words", "pdf and html are only words"),
    ],
    ids=range(12),
)
def test_mislabelled_and_mixed_text(name, data, expected):
    assert words(extract(name, data)) == set(expected.split())


@pytest.mark.parametrize(("name", "encoding"), [("Größe", "cp850"), ("Größe", "utf-8"), ("договор аренды", "cp866")])
def test_member_names_in_an_unmarked_encoding(name, encoding):
    raw = name.encode(encoding)
    assert words(extract("a.zip", zipped({"#" * len(raw): ""}).replace(b"#" * len(raw), raw))) == keywords(name)


@pytest.mark.parametrize(
    ("text", "encoding", "numbers"),
    [
        ("öäü", "cp1252", {0x3FF1: 1031, 0x3FDE: 65001}),
        ("мир", "cp1251", {0x3FF1: 1049}),
        ("привет", "cp1251", {0x3FF1: 1033, 0x3FDE: 20866}),
        ("合約", "cp950", {0x3FF1: 1028}),
        ("café", "cp1252", {0x3FFD: 1252, 0x3FF1: 1049}),
        ("Отправляю вам договор аренды", "cp1251", {0x3FF1: 1033}),
    ],
)
def test_the_code_page_of_an_outlook_message(text, encoding, numbers):
    table = bytes(32) + b"".join(struct.pack("<HH3I", 3, tag, 0, value, 0) for tag, value in numbers.items())
    message = samples.outlook({"1000001E": text.encode(encoding)}) | {"__properties_version1.0": table}
    assert extract("a.msg", compound_file(message)).text.decode() == text + "\n"


FILLER = "word " * 40
TITLED = {
    "a.pdf": pdf(
        pdf_lines(FILLER.encode()), trailer_extra=b"/Info 3 0 R", objects=[b"<</Title(Heron)/Author(Other)>>"]
    ),
    "a.docx": zipped(
        {
            "word/document.xml": f"<t>{FILLER}</t>",
            "docProps/core.xml": "<p><title>Heron</title><subject>Other</subject></p>",
        }
    ),
    "a.rtf": rb"{\rtf1{\info{\title Heron}{\author Other}}%s}" % FILLER.encode(),
    "a.doc": samples.doc_of_1995(FILLER.encode() + b"other", **samples.summary(1252, b"Heron")),
    "a.html": f"{FILLER}<title>Heron</title>other".encode(),
    "a.ics": f"BEGIN:VEVENT\nDESCRIPTION:{FILLER} other\nSUMMARY:Heron".encode(),
}


@pytest.mark.parametrize("name", TITLED)
def test_a_title_weighs_more_unless_it_is_an_attachments(name):
    for extraction, expected in (extract(name, TITLED[name]), LEADING), (extract("a.zip", zipped(TITLED)), 0):
        weights = dict(zip(extraction.keywords.split(), extraction.weights, strict=True))
        assert (weights[b"heron"] & LEADING, weights[b"other"] & LEADING) == (expected, 0)


def with_encrypted_flag(archive):
    flags = archive.index(b"PK\1\2") + 8
    return archive[:flags] + b"\1" + archive[flags + 1 :]


LOCK = b"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O(%s)/U(%s)>>/ID[(a)(a)]" % (b"o" * 32, b"u" * 32)
SCAN = b"BI /W 1 /H 1 /BPC 8 /CS /G ID x EI"
DRM = {"META-INF/container.xml": "<c/>", "a.opf": "<p/>", "a.html": NOISE}
PROBLEMS = [
    ("photo.jpg", b"\xff\xd8\xff\xe0" + NOISE, DAMAGED),
    ("song.mp3", b"\xff\xfe" + NOISE, ""),
    ("program", b"\x7fELF" + bytes(60) + NOISE, ""),
    ("empty.pdf", b"", ""),
    ("noise.txt", NOISE, DAMAGED),
    ("noise.docx", NOISE, DAMAGED),
    ("text.pdf", b"404 not found", DAMAGED),
    ("cut.pdf", pdf(pdf_lines(b"x"))[:60], DAMAGED),
    ("cut.docx", WORD[:300], DAMAGED),
    ("cut.rtf", rb"{\rtf1 word", DAMAGED),
    ("huge.ppt", compound_file({"PowerPoint Document": bytes(77)}).replace(b"M\0\0\0", b"M\0\0\x7f"), DAMAGED),
    ("a.7z", b"7z\xbc\xaf\x27\x1c" + NOISE, "Its format, 7-Zip, cannot be read."),
    ("a.pub", compound_file({"Contents": NOISE}), "Its format, Publisher, cannot be read."),
    ("a.unknown", compound_file({"Data": NOISE}), UNSUPPORTED),
    ("Thumbs.db", compound_file({"Catalog": NOISE}), ""),
    ("book", bytes(60) + b"BOOKMOBI" + NOISE, "Its format, a Kindle book, cannot be read."),
    ("a.indd", NOISE, "Its format, a page layout, cannot be read."),
    ("a.gdoc", b'{"doc_id": "1"}', ONLY_A_LINK),
    ("locked.pages", zipped({".iwpv2": NOISE}), PROTECTED),
    (
        "glyphs.pdf",
        samples.pdf_in_unnamed_glyphs(b"3HQ", b"SURVWHGN", beside=pdf_lines(b"", b"", b"ordinary words " * 4)),
        "It has text in fonts that do not say which letters they draw.",
    ),
    ("scan.pdf", pdf(SCAN), ONLY_PICTURES),
    ("part.pdf", pdf(SCAN, pdf_lines(b"x"), b""), "It has pictures but no text on 1 of its 3 pages."),
    ("scan.docx", zipped({"word/document.xml": "<d/>", "word/media/1.png": NOISE}), ONLY_PICTURES),
    ("locked.pdf", pdf(pdf_lines(b"x"), trailer_extra=LOCK), PROTECTED),
    ("locked.docx", compound_file({"EncryptedPackage": NOISE}), PROTECTED),
    ("locked.doc", samples.doc("x", flags=0x100), PROTECTED),
    ("locked.xls", samples.xls(samples.sheet_record(0x2F)), PROTECTED),
    (
        "locked.ppt",
        compound_file({"PowerPoint Document": b"x", "Current User": bytes(12) + b"\xdf\xc4\xd1\xf3"}),
        PROTECTED,
    ),
    ("locked.odt", zipped({"META-INF/manifest.xml": "<m><m:encryption-data/></m>", "content.xml": NOISE}), PROTECTED),
    ("locked.zip", with_encrypted_flag(zipped({"a\x1b.txt": "x"})), "In “a.txt”: it is protected by a password."),
    (
        "locked.epub",
        zipped(DRM | {"META-INF/encryption.xml": '<CipherReference URI="a.html"/>'}),
        "It is copy-protected.",
    ),
    ("locked.eml", b"Content-Type: application/pkcs7-mime\n\nx", "It holds encrypted mail."),
]


@pytest.mark.parametrize(("name", "data", "problem"), PROBLEMS, ids=[row[0] for row in PROBLEMS])
def test_what_cannot_be_read_has_a_reason(name, data, problem):
    extraction = extract(name, data)
    assert extraction.problem == problem
    assert problem or not extraction.text


def test_the_binary_part_of_an_installer_is_left_out():
    extraction = extract("install.sh", b"echo unpacking\n" * 1000 + b"exit\n" + NOISE * 10 + b"\nsigned")
    assert {"unpacking", "exit", "signed"} <= words(extraction) and "not text" in extraction.problem
    assert len(words(extraction)) < 500


def test_a_damaged_part_hides_no_other():
    extraction = extract("a.zip", zipped({"bad.pdf": b"%PDF-", "good.txt": "kept"}))
    assert "kept" in words(extraction) and "bad.pdf" in extraction.problem
    extraction = extract("a.docx", docx("<w:t>before</w:t><w:p/><oops", header1="<w:t>after</w:t>"))
    assert words(extraction) == {"before", "after"} and extraction.problem == DAMAGED


def test_entities_are_not_fetched_or_multiplied(tmp_path):
    (tmp_path / "secret").write_text("confidential")
    external = f'<!DOCTYPE r [<!ENTITY e SYSTEM "{(tmp_path / "secret").as_uri()}">]><t>shown &e;</t>'
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    for xml in external, f'<!DOCTYPE r [<!ENTITY e0 "ha">{levels}]><t>shown &e10;</t>':
        for extraction in (
            extract("a.xml", xml.encode(), Limits(characters=9999)),
            extract("a.docx", zipped({"word/document.xml": xml})),
        ):
            assert "confidential" not in words(extraction) and len(extraction.text) < 2000
            assert "shown" in words(extraction) or extraction.problem


def test_headers_inside_a_title_do_not_multiply():
    assert extract("a.rtf", rb"{\rtf1{\title %s}}" % (rb"{\header word}" * 12)).text.count(b"word") == 12


def nested_zip(levels):
    return zipped({"a.zip": nested_zip(levels - 1)} if levels > 1 else {"a.txt": "last"})


def forwarded(levels):
    return b"Content-Type: message/rfc822\n\n" * levels + b"\nlast"


@pytest.mark.parametrize(
    ("name", "make", "limits", "edge", "problem"),
    [
        ("a.txt", lambda n: b"last".rjust(n), Limits(characters=100), 100, "first 100 characters"),
        (
            "a.txt",
            lambda n: " last".rjust(n, "𐌰").encode("utf-32"),
            Limits(characters=100),
            100,
            "first 100 characters",
        ),
        ("a.txt", lambda n: b"%s last" % " ".join(map(str, range(n - 1))).encode(), Limits(keywords=50), 50, "Only 50"),
        ("a.gz", lambda n: gzip.compress(b"last".rjust(n)), Limits(expanded=9000), 9000, "unpacks to more than 9,000"),
        ("a.gz", lambda n: gzip.compress(b"last".rjust(n)), Limits(part=9000), 9000, "larger than 9,000"),
        ("a.html", lambda n: b"last".rjust(n), Limits(part=100), 100, "first 100 bytes"),
        ("a.zip", nested_zip, Limits(), Limits().nesting, "nested more than 8"),
        ("a.eml", forwarded, Limits(), Limits().nesting, "nested more than 8"),
    ],
)
def test_a_file_at_a_limit_is_whole_and_one_past_it_says_so(name, make, limits, edge, problem):
    whole, cut = extract(name, make(edge), limits), extract(name, make(edge + 1), limits)
    assert "last" in words(whole) and whole.problem == ""
    assert "last" not in words(cut) and problem in cut.problem


def test_skipped_members_of_a_compressed_tar_count_as_unpacked():
    archive = gzip.compress(tarred("zeros.bin", bytes(500_000)))
    assert "unpacks to more" in extract("a.tgz", archive, Limits(expanded=400_000)).problem


def test_large_files_are_not_loaded_whole(tmp_path):
    limits = Limits(part=2000, expanded=10_000)
    film = zipped({"ppt/presentation.xml": "<p/>", "ppt/media/a.mp4": NOISE, "ppt/slides/1.xml": "<t>title</t>"})
    for name, data, word in ("a.pptx", film, "title"), ("a.mbox", MAILBOX * 50, "premiere"):
        (tmp_path / name).write_bytes(data)
        extraction = extract(name, tmp_path / name, limits)
        assert word in words(extraction) and extraction.problem == ""


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and pipes")
def test_only_regular_files_are_opened(tmp_path):
    (tmp_path / "secret").write_text("confidential")
    (tmp_path / "link").symlink_to("secret")
    os.mkfifo(tmp_path / "pipe")
    for name in "link", "pipe", "missing", ".":
        extraction = extract("a.txt", tmp_path / name)
        assert not extraction.text and "could not be opened" in extraction.problem


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "office_oxide", None)
    assert "office_oxide" in extract("a.doc", samples.doc("x")).problem


def test_a_safari_archive_is_read_with_its_frames_and_in_the_encoding_that_it_names():
    def page(html, encoding, **more):
        resource = {"WebResourceMIMEType": "text/html", "WebResourceData": html.encode(encoding)}
        return {"WebMainResource": resource | {"WebResourceTextEncodingName": encoding}, **more}

    archive = page("<p>walrus</p><script>otter</script>", "utf-8", WebSubframeArchives=[page("<b>морж</b>", "koi8-r")])
    read = extract("saved.webarchive", plistlib.dumps(archive, fmt=plistlib.FMT_BINARY))
    assert (read.text.decode().split(), read.problem) == (["walrus", "морж"], "")


def test_a_film_is_found_by_its_title_and_one_without_tags_has_no_problem():
    def box(kind, content):
        return struct.pack(">I4s", 8 + len(content), kind) + content

    start = box(b"ftyp", b"isom\0\0\0\0isom") + box(b"mdat", bytes(5000))
    title = box(b"\xa9nam", box(b"data", struct.pack(">II", 1, 0) + b"Walrus colony"))
    tags = box(b"moov", box(b"udta", box(b"meta", bytes(4) + box(b"ilst", title))))
    assert extract("film.mp4", start + tags).text.strip() == b"Walrus colony"
    assert [extract("film.mp4", data).problem for data in (start, start[:-100], bytes(100))] == ["", "", ""]
