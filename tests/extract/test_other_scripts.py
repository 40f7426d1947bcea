"""Scans in the scripts that the system's tesseract reads, and what is said where it cannot."""

from contextlib import closing

import pytest
from PIL import Image, ImageDraw, features

from syncsearch.extract.extraction import extract
from syncsearch.extract.label import parse_label
from syncsearch.extract.ocr import scripts
from syncsearch.extract.ocr.models import mark_of
from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.pool import ExtractorPool
from syncsearch.text.tokens import keywords
from tests.extract.pictures import font, needs_ocr, read, scanned, task_for

pytestmark = needs_ocr

CJK = "NotoSansCJK-Regular.ttc"
SAMPLES = {
    "rus": ("DejaVuSerif.ttf", "Счёт за электричество оплачен вовремя\nМОСКВА РЕСТОРАН"),
    "ell": ("DejaVuSans.ttf", "Ο λογαριασμός πληρώθηκε χθες\nστην τράπεζα της πόλης"),
    "kor": (CJK, "전기 요금을 어제 은행에서 냈습니다\n영수증을 보관하세요"),
    "ara": ("NotoNaskhArabic-Regular.ttf", "دفعت فاتورة الكهرباء في البنك\nيرجى حفظ هذه الورقة"),
    "heb": ("NotoSerifHebrew-Regular.ttf", "חשבון החשמל שולם אתמול בבנק\nנא לשמור את הקבלה"),
    "tha": ("NotoSerifThai-Regular.ttf", "จ่ายค่าไฟฟ้าที่ธนาคารเมื่อวานนี้\nกรุณาเก็บใบเสร็จไว้"),
    "hin": ("NotoSerifDevanagari-Regular.ttf", "बिजली का बिल कल बैंक में भरा गया\nकृपया रसीद संभाल कर रखें"),
}
COLUMNS = "昨日は銀行でコーヒーを飲みながら", "ニュースをゆっくり読みました"
ENGLISH = "Electricity bill for the month of March"


def require(language):
    if language not in scripts.installed_languages():
        pytest.skip(f"needs tesseract with {language}")
    if not features.check("raqm"):
        pytest.skip("needs FriBiDi, with which Pillow shapes text")


def page_in(language):
    name, text = SAMPLES[language]
    page = Image.new("L", (900, 260), "white")
    draw = ImageDraw.Draw(page)
    draw.text((30, 20), ENGLISH, 0, font("DejaVuSans.ttf", 32))
    draw.multiline_text((30, 85), text, 0, font(name, 38), spacing=24)
    return page


def in_columns():
    page = Image.new("L", (240, 700), "white")
    for number, column in enumerate(COLUMNS):
        ImageDraw.Draw(page).text((140 - 64 * number, 30), column, 0, font(CJK, 38), direction="ttb", language="ja")
    return scanned(page)


@pytest.fixture
def only(tmp_path, monkeypatch):
    """Leaves tesseract only some of its languages."""
    tesseract = scripts.find_tesseract()

    def keep(*languages):
        for language in languages:
            (tmp_path / f"{language}.traineddata").symlink_to(tesseract.data / f"{language}.traineddata")
        monkeypatch.setenv("TESSDATA_PREFIX", str(tmp_path))

    return keep


@pytest.mark.parametrize("language", SAMPLES)
def test_a_script_is_read_beside_english_without_being_named(language):
    require(language)
    extraction = read("a.tif", scanned(page_in(language)))
    assert keywords(ENGLISH + "\n" + SAMPLES[language][1]) <= keywords(extraction.text.decode())
    assert extraction.problem == ""


def test_a_confined_worker_reads_a_page_that_is_upside_down():
    require("rus")
    data = scanned(page_in("rus"), 180)
    with closing(ExtractorPool(1)) as pool:
        text = pool.submit("a.tif", data, task_for("a.tif", data)).result().text.decode()
    assert text.startswith(f"{ENGLISH}\n{SAMPLES['rus'][1]}\n")


def test_vertical_japanese_keeps_its_small_kana_and_long_vowels():
    require("jpn_vert")
    extraction = read("a.tif", in_columns())
    text = extraction.text.decode()
    assert (
        all(words in text for words in ("銀行で", "コーヒー", "飲みながらニュース", "ゆっくり"))
        and extraction.problem == ""
    )


def test_vertical_japanese_without_its_data_says_what_to_install(only):
    require("jpn_vert")
    only()
    extraction = read("a.tif", in_columns())
    assert "銀行" in extraction.text.decode() and "vertical Japanese (jpn_vert), install" in extraction.problem


def test_without_tesseract_a_scan_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(scripts, "_USUAL_PLACES", ())
    extraction = read("a.tif", scanned(page_in("rus")))
    assert ENGLISH in extraction.text.decode() and mark_of("") == ""
    assert (
        "If it is in Cyrillic (rus), Greek (ell)," in extraction.problem and "install Tesseract" in extraction.problem
    )


def test_a_language_that_is_installed_later_adds_only_its_own_lines(only):
    require("rus")
    require("ell")
    only("rus")
    data, mark = scanned(page_in("ell")), mark_of("")
    first = read("a.tif", data)
    assert "If it is in Greek (ell), Korean" in first.problem
    only("ell")
    assert mark_of("") != mark
    again = Task(str(parse_label(first.extractor).afresh()), first.text.decode(), "scans", "", 600)
    second = extract("a.tif", data, task=again)
    text = second.text.decode()
    assert keywords(SAMPLES["ell"][1]) <= keywords(text) and text.count(ENGLISH) == 1 and second.problem == ""


def test_damaged_data_costs_only_that_script_and_is_named(only, tmp_path):
    require("ell")
    only("ell")
    (tmp_path / "rus.traineddata").write_bytes(b"cut short")
    assert "did not run" in read("a.tif", scanned(page_in("rus"))).problem
    assert keywords(SAMPLES["ell"][1]) <= keywords(read("a.tif", scanned(page_in("ell"))).text.decode())


def test_tesseract_is_not_looked_for_in_the_current_directory(tmp_path, monkeypatch):
    for name in "tesseract", "tesseract.exe":
        (tmp_path / name).touch()
    (tmp_path / "tessdata").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scripts, "_USUAL_PLACES", ())
    monkeypatch.setenv("PATH", ".")
    assert scripts.find_tesseract() is None
    monkeypatch.setenv("PATH", str(tmp_path))
    assert scripts.find_tesseract().program.parent == tmp_path
