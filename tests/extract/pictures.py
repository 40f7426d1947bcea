"""Pictures of text, and documents made of them."""

import io

import pytest
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from syncsearch.extract.extraction import extract
from syncsearch.extract.label import parse_label
from syncsearch.extract.ocr.models import is_installed
from syncsearch.extract.ocr.pictures import Task

needs_ocr = pytest.mark.skipif(not is_installed(), reason="needs the extra `ocr`")


def printed(text, size=(420, 130), mode="RGB", paper="white", ink="black"):
    picture = Image.new(mode, size, paper)
    ImageDraw.Draw(picture).multiline_text((20, 20), text, ink, ImageFont.load_default(30), spacing=14)
    return picture


def saved(format, *pictures, **options):
    buffer = io.BytesIO()
    more = {"save_all": True, "append_images": pictures[1:]} if pictures[1:] else {}
    pictures[0].save(buffer, format, **more, **options)
    return buffer.getvalue()


def scan(*pages):
    return saved("TIFF", *map(printed, pages), compression="tiff_deflate")


def font(name, size):
    try:
        return ImageFont.truetype(name, size)
    except OSError:
        pytest.skip(f"needs the font {name}")


def in_unknown_script():
    """Georgian, which neither the bundled model nor tesseract is asked to read."""
    picture = Image.new("L", (760, 130), "white")
    text = "ქირავნობის ხელშეკრულება დაიდო დღეს\nკომპანია გთავაზობთ საქონელს"
    ImageDraw.Draw(picture).multiline_text((20, 20), text, 0, font("DejaVuSans.ttf", 28), spacing=16)
    return saved("PNG", picture)


def scanned(page, angle=0.6):
    """A little askew, blurred and grey."""
    page = page.rotate(angle, Image.BICUBIC, fillcolor="white").filter(ImageFilter.GaussianBlur(0.6))
    return saved("TIFF", page.point(lambda value: 20 + value * 0.85))


def task_for(name, data, models=""):
    label = parse_label(extract(name, data).extractor)
    return Task(str(label), "", "scans" if label.scans.left else "photos", models, 600)


def read(name, data, models=""):
    return extract(name, data, task=task_for(name, data, models))
