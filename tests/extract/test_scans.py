"""Pages whose layout could cost words: columns, small print and forms. Each is drawn here from seeded words."""

import random

import pytest
from PIL import Image, ImageDraw

from syncsearch.text.tokens import keywords
from tests.extract.pictures import font, needs_ocr, read, scanned

pytestmark = needs_ocr

WORDS = """harbour rental contract signed office tenant deposit boiler kitchen window garden payment monthly notice
period repair damage council meeting budget station village morning weather market bridge school teacher""".split()  # noqa: SIM905


def blank(width, height):
    page = Image.new("L", (width, height), "white")
    return page, ImageDraw.Draw(page)


def text_of(page, angle=0.6):
    extraction = read("a.tif", scanned(page, angle))
    assert extraction.problem == ""
    return extraction.text.decode()


@pytest.mark.parametrize(("gutter", "angle"), [(28, 0.6), (80, 179)])
def test_columns_are_read_one_after_the_other(gutter, angle):
    chance, serif, width = random.Random(gutter), font("DejaVuSerif.ttf", 24), 400
    page, draw = blank(3 * (width + gutter) + 60, 460)
    draw.text((300, 30), "Report of the village council", 0, font("DejaVuSerif.ttf", 50))
    lines = ["Report of the village council"]
    for column in range(3):
        for row in range(9):
            words = []
            while not 0.85 * width < serif.getlength(" ".join(words)) < width:
                words = chance.sample(WORDS, 4)
            x, space = 40 + column * (width + gutter), (width - sum(map(serif.getlength, words))) / 3
            for word in words:
                draw.text((x, 130 + 30 * row), word, 0, serif)
                x += serif.getlength(word) + space
            lines.append(" ".join(words))
    assert text_of(page, angle).splitlines() == lines


def test_a_word_that_breaks_inside_a_column_is_found_whole():
    page, draw = blank(1000, 260)
    left = "The tenant has asked about the mainte-\nnance of the boiler in the kitchen and\n"
    left += "the window that looks on the garden"
    right = "The council will meet in the morning\nand the budget for the village school\n"
    right += "is the first thing that it will decide"
    for x, text in (30, left), (540, right):
        draw.multiline_text((x, 40), text, 0, font("DejaVuSerif.ttf", 22), spacing=10)
    assert "maintenance" in keywords(text_of(page))


def test_a_table_in_small_print_keeps_every_cell_in_its_row():
    chance, sans = random.Random(1), font("DejaVuSans.ttf", 18)  # 4.3 points, on A4 at 300 dots an inch
    page, draw = blank(2480, 3508)
    rows = []
    for row in range(6):
        cells = [chance.choice(WORDS), f"{chance.random() * 999:.2f}", str(chance.randrange(1, 10))] * 3
        for column, cell in enumerate(cells):
            x, y = 200 + 126 * column, 1700 + 26 * row
            draw.rectangle((x, y, x + 126, y + 26), outline=0)
            draw.text((x + 8, y + 3), cell, 0, sans)
        rows.append(" ".join(cells))
    assert text_of(page).splitlines()[: len(rows)] == rows


def test_a_form_with_a_box_for_each_letter():
    page, draw = blank(900, 560)
    fields = {"Surname": "MORRISON", "Town": "BRIGHTON", "Policy number": "40718256", "Cover": "INSURANCE"}
    for row, (label, value) in enumerate(fields.items()):
        top = 30 + 130 * row
        draw.text((40, top), label, 0, font("DejaVuSans.ttf", 20))
        for box, letter in enumerate(value.ljust(12)):
            left = 40 + 58 * box
            draw.rectangle((left, top + 34, left + 58, top + 104), outline=0, width=2)
            draw.text((left + 29, top + 70), letter, 0, font("DejaVuSansMono.ttf", 44), anchor="mm")
    assert keywords(" ".join([*fields, *fields.values()])) <= keywords(text_of(page))


@pytest.mark.parametrize("seed", range(2))
def test_no_scribble_trips_the_reader(seed):
    """Called directly, since a fault in it would otherwise pass for a picture that cannot be made out."""
    from syncsearch.extract.ocr.reader import PictureReader

    chance = random.Random(seed)
    for size in (1, 1), (chance.randint(1, 9), 300), (chance.randint(50, 300), chance.randint(20, 200)):
        page, draw = blank(*size)
        for _ in range(12):
            x, y = chance.randrange(size[0]), chance.randrange(size[1])
            draw.line((x, y, chance.randrange(size[0]), y), 0)
            draw.text((x, y), chance.choice(["I", "1 1 1", "O O", "— —", *WORDS]), 0, font_size=chance.randint(4, 40))
        assert len(PictureReader("").read(page, is_photo=False).text) < 400


def test_blanks_to_fill_in_and_a_barcode_are_not_taken_for_unread_text():
    page, draw = blank(1300, 520)
    sans, chance = font("DejaVuSans.ttf", 26), random.Random(1)
    lines = [
        "Name of the tenant " + "." * 90,
        "Address " + "_" * 60,
        "." * 120,
        "- " * 50,
        "Total" + " ." * 55 + " 12.50",
    ]
    draw.multiline_text((40, 30), "\n".join(lines), 0, sans, spacing=40)
    for x in range(40, 700, 4):
        draw.rectangle((x, 420, x + 3, 460), chance.choice([0, 255]))
    assert keywords("Name of the tenant Address Total 12.50") <= keywords(text_of(page))
