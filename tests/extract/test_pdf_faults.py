"""PDFs with extreme numbers, and the faults that fuzzing and such files have shown. FUZZ_ROUNDS makes a longer run."""

import os
import random
import zlib

import pytest

from syncsearch.extract.extraction import extract
from syncsearch.extract.formats import pdf_pictures
from syncsearch.extract.preview.pages import render_page
from syncsearch.extract.preview.request import Request
from syncsearch.extract.reading import MIB
from tests.extract import pdf_fuzzing as seeds
from tests.extract.samples import pdf, pdf_lines, pdf_stream


def test_extreme_numbers_trip_nothing(monkeypatch):
    monkeypatch.setattr(pdf_pictures, "_MOST_SIDE", 40)  # drawing is most of the time
    chance = random.Random(1)
    for seed, wrap in seeds.PDF_TARGETS:
        for _ in range(int(os.environ.get("FUZZ_ROUNDS", 8))):
            seeds.read_every_way(wrap(seeds.with_extreme_numbers(seed, chance)))


@pytest.mark.parametrize("boxes", [b"/CropBox[700 900 800 990]", b"/MediaBox[0 0 600 %s.0]" % (b"9" * 40)])
def test_a_page_without_an_area_is_not_drawn(boxes):
    data = pdf(seeds.IMAGE, page_extra=boxes)
    seeds.read_every_way(data)
    assert extract("a.pdf", data).extractor == "pdf/2"


@pytest.mark.parametrize("count", range(4))
def test_characters_beyond_16_bits_do_not_shift_what_is_mended_after_them(count):
    before = b"BT /A 12 Tf 50 750 Td (%s) Tj ET " % (b"c" * count)
    text = extract("a.pdf", pdf(before + seeds.SPACED, objects=[pdf_stream(seeds.UNICODE_MAP)])).text.decode()
    assert text.split() == ("𝐀" * count + " WALRUS ofword 1").split()


def test_an_image_that_is_drawn_many_times_is_not_copied_each_time(monkeypatch):
    sizes = []
    monkeypatch.setattr(zlib, "crc32", lambda data: sizes.append(len(data)) or 0)
    image = b"/Subtype/Image/Width 1024/Height 1024/BitsPerComponent 8/ColorSpace/DeviceGray"
    extraction = extract("a.pdf", seeds.with_object(b"/X Do " * 2000 + pdf_lines(b"walrus"), image, bytes(MIB)))
    assert extraction.text == b"walrus\n" and MIB <= sum(sizes) <= 65 * MIB


def test_an_empty_attachment_is_not_damage():
    extraction = extract("a.pdf", pdf(pdf_lines(b"walrus"), catalog_extra=seeds.ATTACHED, objects=[pdf_stream(b"")]))
    assert (extraction.text, extraction.problem) == (b"walrus\nb\n", "")


def test_a_damaged_page_does_not_cost_the_preview_of_another():
    data = pdf(pdf_lines(b"lost"), pdf_lines(b"walrus")).replace(b"/Kids[3 0 R", b"/Kids[9 0 R")
    assert render_page(data, Request("a.pdf", None, 40, ["walrus"])).page == 1
