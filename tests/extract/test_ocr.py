import os
import random
import re
import shutil
import subprocess
import sys
from contextlib import closing

import pytest
from PIL import Image, ImageDraw

from syncsearch.extract.extraction import extract
from syncsearch.extract.label import Count, Label, parse_label
from syncsearch.extract.ocr.models import bundled_model
from syncsearch.extract.pool import ExtractorPool, Limits
from tests.extract.pictures import in_unknown_script, needs_ocr, printed, read, saved, scan, task_for
from tests.extract.samples import mail, pdf, pdf_lines, zipped

LINES = "Rental contract signed\nby the harbour office"
PAGE = printed(LINES)


def picture_in_pdf(picture, width=420):
    pixels = picture.convert("L").tobytes().hex().encode()
    place = b"q %d 0 0 %d 50 300 cm " % (width, width * picture.height // picture.width)
    return place + b"BI /W %d /H %d /BPC 8 /CS /G /F /AHx ID %s> EI Q " % (*picture.size, pixels)


def outlines(picture):
    """A filled shape for each row of dark pixels."""
    rows = picture.convert("L").point(lambda value: value < 128).tobytes()
    boxes = [(*divmod(run.start(), picture.width), len(run[0])) for run in re.finditer(b"\1+", rows)]
    return b" ".join(b"%d %d %d 1 re" % (50 + x, 500 - y, length) for y, x, length in boxes) + b" f "


def test_a_label_survives_as_a_string():
    for label in Label("a b/c", 7), Label("pdf", 2, Count(3, 40), Count(0, 1), 99, 2, ("ab", "cd")):
        for suffix in None, "", "pdf", "a b=%é":
            assert parse_label(str(label._replace(suffix=suffix))) == label._replace(suffix=suffix)


TYPED = pdf_lines(b"typed words " * 9)


@pytest.mark.parametrize(
    ("pages", "scans"),
    [
        ([TYPED, b""], 0),
        ([picture_in_pdf(PAGE) + TYPED] * 3, 1),
        ([picture_in_pdf(PAGE, 20) + TYPED], 0),
        ([picture_in_pdf(PAGE) + b"3 Tr " + TYPED], 0),
        ([b"50 50 200 9 re f " * 99 + TYPED], 0),
    ],
    ids=["text", "letterhead", "icon", "read by the scanner", "ruled table"],
)
def test_ocr_is_not_asked_for_needlessly(pages, scans):
    assert parse_label(extract("a.pdf", pdf(*pages)).extractor).scans.total == scans


PICTURES = {
    "a.jpg": saved("JPEG", PAGE.convert("CMYK")),
    "a.webp": saved("WEBP", PAGE),
    "clear.png": saved("PNG", printed(LINES, mode="RGBA", paper=(0, 0, 0, 0))),
    "light.png": saved("PNG", printed(LINES, mode="RGBA", paper=(0, 0, 0, 0), ink="white")),
    "deep.tif": saved("TIFF", PAGE.convert("L").convert("I").point(lambda value: value * 200 + 9000).convert("I;16")),
    "fax.tif": saved("TIFF", PAGE.resize((840, 130)).convert("1", dither=0), compression="group4", dpi=(204, 98)),
    "pages.tif": scan(*LINES.splitlines()),
    **{
        f"{angle}.png": saved("PNG", PAGE.rotate(angle, Image.BICUBIC, True, fillcolor="white"))
        for angle in (20, 90, 135, 180, 270)
    },
    "scan.pdf": pdf(picture_in_pdf(PAGE), page_extra=b"/MediaBox[40 290 480 440]"),
    "scan.docx": zipped({"word/document.xml": "<d/>", "word/media/1.png": saved("PNG", PAGE)}),
}


@needs_ocr
@pytest.mark.parametrize("name", PICTURES)
def test_the_lines_of_a_picture_are_read_in_order(name):
    extraction = read(name, PICTURES[name])
    assert (extraction.text.decode(), extraction.problem) == (LINES + "\n", "")


@needs_ocr
@pytest.mark.parametrize("drawn", [picture_in_pdf(PAGE), outlines(PAGE)], ids=["picture", "outlines"])
def test_what_a_page_shows_beside_its_text_is_added_once(drawn):
    assert read("a.pdf", pdf(drawn + pdf_lines(b"typed"))).text.decode() == f"typed\n{LINES}\n"


@needs_ocr
def test_an_attached_photo_is_read():
    assert LINES in read("a.eml", mail("see below", ("a.png", saved("PNG", PAGE)))).text.decode()


@needs_ocr
def test_the_end_of_a_very_long_picture_is_read():
    long = Image.new("RGB", (420, 6000), "white")
    long.paste(PAGE, (0, 5800))
    assert LINES in read("a.png", saved("PNG", long)).text.decode()


@needs_ocr
def test_a_photo_of_no_text_has_neither_words_nor_a_problem():
    blots = Image.frombytes("RGB", (20, 15), random.Random(1).randbytes(900)).resize((1600, 1200), Image.BICUBIC)
    extraction = read("a.jpg", saved("JPEG", blots))
    assert (extraction.text, extraction.problem, parse_label(extraction.extractor).photos) == (b"", "", (1, 1))


@needs_ocr
def test_a_whole_page_fits_in_a_workers_memory():
    page = printed(LINES, (2480, 3508))
    ImageDraw.Draw(page).rectangle((0, 3400, 2480, 3508), "grey")
    data = saved("PNG", page)
    with closing(ExtractorPool(1, Limits(seconds=280))) as pool:
        assert pool.submit("a.png", data, task_for("a.png", data)).result().text.decode() == LINES + "\n"


@needs_ocr
def test_a_script_that_the_models_lack_is_listed_and_not_indexed():
    extraction = read("a.png", in_unknown_script())
    assert extraction.text == b"" and "script" in extraction.problem


@needs_ocr
def test_ocr_leaves_the_smallest_floats_as_they_were():
    assert read("a.png", saved("PNG", PAGE)).text
    assert (sys.float_info.min / 2).hex() == "0x0.8000000000000p-1022"


WATCHED = """
import sys
from syncsearch.extract.extraction import extract
from syncsearch.extract.ocr.pictures import Task
sys.stdout.buffer.write(extract("a.tif", sys.stdin.buffer.read(), task=Task("image/1 scans=0/1", "", "scans")).text)
"""


@needs_ocr
@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_ocr_reaches_no_network_and_writes_no_file(tmp_path):
    """Seen in system calls, since the libraries are native. No socket is granted, so a failure sends nothing either."""
    trace = tmp_path / "trace"
    strace = ["strace", "-fqq", "-o", trace, "-e", "trace=%network,%file", "-e", "inject=socket:error=EACCES"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ORT_")}
    run = subprocess.run(
        [*strace, sys.executable, "-Bc", WATCHED], input=scan("Invoice"), capture_output=True, env=environment
    )
    assert run.stdout == b"Invoice\n", run.stderr
    calls = trace.read_text().splitlines()
    assert any(bundled_model("rec").name in call for call in calls)
    forbidden = re.compile(
        r"^\d+ +(?:socket|connect|send|creat|mkdir|mknod|rename|link|symlink|truncate)|O_WRONLY|O_RDWR"
    )
    assert [call for call in calls if forbidden.search(call) and '"/dev/null"' not in call] == []
