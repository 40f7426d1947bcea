"""Photos and scans: their titles, captions and keywords, and the pictures themselves for OCR."""

import re
from collections.abc import Iterator
from functools import partial
from html import unescape
from io import BytesIO
from typing import IO, Any

from PIL import ExifTags, Image, ImageFile, IptcImagePlugin

from syncsearch.extract.decoding import decode
from syncsearch.extract.formats.picture_files import open_picture
from syncsearch.extract.reading import ONLY_PICTURES, Reading

_DECODED_SIDE = 3000  # a larger JPEG is decoded at a fraction of its size, which is much faster
_IPTC_APPLICATION_RECORD = 2
_USER_COMMENT_PREFIX_SIZE = 8  # EXIF names the comment's encoding there
_WINDOWS_TAGS = range(0x9C9B, 0x9CA0)  # title, comment, author, keywords and subject
_EXIF_TAGS = (ExifTags.Base.DocumentName, ExifTags.Base.ImageDescription, ExifTags.Base.Artist)
_IPTC_FIELDS = (5, 105, 120, 25, 80, 90, 92, 95, 101)  # title, headline, caption, keywords, creator and place
_PNG_FIELDS = ("Title", "Description", "Author", "Comment")
_XMP_NAMES = (
    "dc:(?:title|description|subject|creator)|photoshop:(?:Headline|City|State|Country)|Iptc4xmpCore:Location|"
    "Iptc4xmpExt:PersonInImage|lr:hierarchicalSubject|mwg-rs:Name|MPReg:PersonDisplayName|exif:UserComment"
)
# XMP gives a field either as an element or as an attribute.
_XMP_FIELD = re.compile(
    rf"<(?P<element>{_XMP_NAMES})>(?P<content>(?:(?!</?(?P=element)>).)*+)"
    rf"""|\s(?P<attribute>{_XMP_NAMES})=(?:"(?P<double_quoted>[^"]*)"|'(?P<single_quoted>[^']*)')""",
    re.DOTALL,
)


def read_image(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Writes a picture's captions and offers it to OCR: each page of a TIFF as a scan, and anything else as a photo."""
    with open_picture(stream) as image:
        with reading.tolerating_damage():
            for caption in dict.fromkeys(text.strip("\0 ") for text in _captions(image, reading)):
                reading.write_line(caption)
        if image.format == "TIFF":
            reading.note_until_ocr(ONLY_PICTURES)
            for page in range(getattr(image, "n_frames", 1)):
                reading.pictures.add("scans", partial(_page, image, page))
        elif could_hold_text(image.size):
            reading.pictures.add("photos", partial(_page, image, image.tell()))


def could_hold_text(size: tuple[int, int]) -> bool:
    """Returns whether a picture of this size is more than an icon, a bullet or a rule."""
    return min(size) >= 16 and max(size) >= 100


def embedded_picture(data: bytes) -> Image.Image:
    """Opens a picture from inside a document, for OCR."""
    return _page(open_picture(BytesIO(data)), 0)


def _page(image: Image.Image, number: int) -> Image.Image:
    """Returns one page or frame of the image, with square pixels."""
    image.seek(number)
    image.draft(None, (_DECODED_SIDE * image.width // max(image.size) or 1, _DECODED_SIDE // 2))
    across, down = (float(dots) for dots in image.info.get("dpi", (1, 1)))
    if down and 1.5 < across / down < 3:  # a fax's pixels are twice as tall as wide
        return image.resize((image.width, round(image.height * across / down)))
    return image


def _captions(image: ImageFile.ImageFile, reading: Reading) -> Iterator[str]:
    """Yields the texts in the image's XMP, PNG, IPTC and EXIF metadata. XMP's title becomes the file's."""
    for field in _XMP_FIELD.finditer(_text(image.info.get("xmp"))):
        for value in re.split("<[^<>]*>", field["content"] or field["double_quoted"] or field["single_quoted"] or ""):
            if (field["element"] or field["attribute"]) == "dc:title":
                reading.set_title(unescape(value))
            yield unescape(value)
    if image.format == "PNG":
        yield from (_text(image.info.get(name)) for name in _PNG_FIELDS)
    iptc = IptcImagePlugin.getiptcinfo(image) or {}
    for values in (iptc.get((_IPTC_APPLICATION_RECORD, number), []) for number in _IPTC_FIELDS):
        yield from map(_text, values if isinstance(values, list) else [values])
    exif = Image.Image.getexif(image)  # PNG's own way decodes the whole picture
    yield from (_text(exif.get(tag)) for tag in _EXIF_TAGS)
    yield from (bytes(exif[tag]).decode("utf-16-le", "replace") for tag in _WINDOWS_TAGS if tag in exif)
    comment = exif.get_ifd(ExifTags.IFD.Exif).get(ExifTags.Base.UserComment)
    if isinstance(comment, bytes) and comment.startswith((b"ASCII", b"UNICODE")):
        yield decode(comment[_USER_COMMENT_PREFIX_SIZE:])


def _text(value: Any) -> str:
    """Returns a metadata value as text. Pillow takes for Latin-1 what most programs write as UTF-8."""
    if isinstance(value, str) and max(value, default="") <= "\xff":
        value = value.encode("latin-1")
    if isinstance(value, bytes):
        return decode(value.rstrip(b"\0"))
    return value if isinstance(value, str) else ""
