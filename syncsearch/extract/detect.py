"""Chooses a file's format: by its first bytes where they tell, else by its extension."""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import IO, NamedTuple

from syncsearch.extract import unread
from syncsearch.extract.added import AddedFormat, installed_formats
from syncsearch.extract.decoding import as_ascii_compatible, decode, is_text
from syncsearch.extract.reading import DAMAGED, Reading

HEAD_BYTES = 8192
_MOST_HEADER_BYTES = 1 << 18


class Format(NamedTuple):
    """A kind of file, and the function that reads it.

    Raise `version` when `read` finds more than before, so that older files are indexed again.
    """

    name: str
    version: int
    read: Callable[[str, IO[bytes], Reading], None]


_VERSIONS: dict[str, int] = {}  # of the built-in formats, by name


def _built_in(name: str, version: int, module: str) -> Format:
    """Returns the format that `read_NAME` in `formats/MODULE.py` reads. The module is imported at its first file."""

    def read(file_name: str, stream: IO[bytes], reading: Reading) -> None:
        getattr(import_module(f"syncsearch.extract.formats.{module}"), f"read_{name}")(file_name, stream, reading)

    _VERSIONS[name] = version
    return Format(name, version, read)


NO_FORMAT = Format("none", 2, lambda name, stream, reading: None)
TEXT = _built_in("text", 2, "plain")
JSON = _built_in("json", 2, "plain")
NOTEBOOK = _built_in("notebook", 1, "plain")
HTML = _built_in("html", 2, "markup")
XML = _built_in("xml", 2, "markup")
MAIL = _built_in("mail", 2, "mail")
MBOX = _built_in("mbox", 2, "mail")
PDF = _built_in("pdf", 2, "pdf")
RTF = _built_in("rtf", 2, "rtf")
OLE = _built_in("ole", 2, "ole")
ZIP = _built_in("zip", 2, "archive")
TAR = _built_in("tar", 2, "archive")
COMPRESSED = _built_in("compressed", 2, "archive")
IMAGE = _built_in("image", 1, "image")
AUDIO = _built_in("audio", 1, "audio")
TEX = _built_in("tex", 1, "tex")
CARDS = _built_in("cards", 1, "cards")
WEBARCHIVE = _built_in("webarchive", 1, "webarchive")


def _suffixes(names: str) -> frozenset[str]:
    return frozenset(names.split())


_PLAIN = _suffixes(
    "txt text md markdown rst adoc org tex csv tsv log ini cfg conf toml yaml yml srt vtt sql css "
    "c h cc cpp hpp cs go rs java kt swift py rb pl php js jsx tsx vue sh bat ps1"
)
_BY_SUFFIX = {
    **dict.fromkeys(_suffixes("json jsonl ndjson geojson har"), JSON),
    **dict.fromkeys(_suffixes("html htm xhtml"), HTML),
    **dict.fromkeys(_suffixes("xml svg fodt fods fodp fb2 rss atom gpx kml opml"), XML),
    **dict.fromkeys(_suffixes("eml emlx mht mhtml"), MAIL),
    "ipynb": NOTEBOOK,
}
_NEVER_TEXT = _suffixes("pdf docx docm xlsx xlsm pptx pptm ppt odt ods odp epub zip")
# Programs also save HTML, CSV or plain text under these.
_SOMETIMES_TEXT = _suffixes("doc xls rtf msg mbox")
_IMAGES = _suffixes("jpg jpeg jpe jfif png gif webp heic heif avif tif tiff bmp jp2")
_AUDIO = _suffixes("mp3 m4a m4b flac ogg oga opus wav wma aif aiff")
_VIDEO = _suffixes("mp4 m4v")  # with tags like those of M4A
_TEX = _suffixes("tex ltx latex bib bbl")
_MEDIA = _suffixes("jpg jpeg png gif webp heic tif tiff bmp mp3 m4a wav flac mp4 mov mkv avi")

_SIGNATURES = (
    (b"%PDF-", PDF),
    (b"PK\x03\x04", ZIP),
    (b"PK\x05\x06", ZIP),  # an empty one
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", OLE),
    (b"{\\rtf", RTF),
    (b"\x1f\x8b\x08", COMPRESSED),  # gzip
    (b"\xfd7zXZ\0", COMPRESSED),  # xz
    (b"\x28\xb5\x2f\xfd", COMPRESSED),  # Zstandard
    *((b"ID3%c\0" % version, AUDIO) for version in (2, 3, 4)),  # MP3 with tags
)
_IMAGE_SIGNATURE = re.compile(
    rb"(?s)\xff\xd8\xff"  # JPEG
    rb"|\x89PNG\r\n"
    rb"|GIF8[79]a.{0,800}\0"  # the zero tells it from text that begins so
    rb"|RIFF....WEBP"
    rb"|....ftyp(?:hei[cxms]|mif1|avif)"  # HEIF and AVIF
    rb"|BM....\0{4}"  # BMP
    rb"|\0{3}\x0cjP  "  # JPEG 2000
)
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # both byte orders, of TIFF and of BigTIFF
_BZIP2_SIGNATURE = re.compile(rb"(?s)BZh.1AY&SY")  # the block size, and then the first block's mark
_TAR_MAGIC = slice(257, 262)  # in the first member's header
_TAR_VERSION_END = 265
_UTF8_MARK_AND_BLANKS = b"\xef\xbb\xbf \r\n"
_JSON_START = re.compile(r'[\[\s]*\{\s*"[^"\n]*"\s*:|\[\s*"')  # an object's first key, or an array of strings
# The line that begins each message in a mailbox: "From jo@example.org Mon Jan  6 10:00:00 2025".
MBOX_SEPARATOR = re.compile(rb"From \S*+ .{0,60}\d\d?:\d\d")
_MAIL_HEADERS = re.compile(rb"(?:[!-9;-~]++:.*\n(?:[ \t].*\n)*+)++")
_TRANSPORT_HEADER = re.compile(rb"(?im)^(?:received|return-path|message-id|mime-version|content-transfer-encoding):")
_CARDS_START = re.compile(rb"(?i)[\xef\xbb\xbf\xfe\xff\s]*BEGIN:V(?:CARD|CALENDAR|EVENT|TODO|NOTE)")
_HTML_START = re.compile(r"(?is)<(?:!doctype\s+html|html|head|body)[\s>]")


def read_head(read: Callable[[int], bytes]) -> bytes:
    """Returns the start of a file, and more of it if it is all mail headers so far."""
    head = read(HEAD_BYTES)
    if len(head) == HEAD_BYTES:
        first_header = head.find(b"\n") + 1 if head.startswith(b"From ") else 0
        headers = _MAIL_HEADERS.match(head + b"\n", first_header)
        if headers and headers.end() > head.rfind(b"\n"):
            head += read(_MOST_HEADER_BYTES)
    return head


def choose_format(name: str, head: bytes, reading: Reading) -> Format:
    """Returns the format of a file that starts with `head`. Notes a problem if its name promises text that it lacks."""
    suffix = suffix_of(name)
    if not head:
        return NO_FORMAT
    promised = suffix in _NEVER_TEXT or suffix in _SOMETIMES_TEXT
    expected_text = suffix in _PLAIN or suffix in _BY_SUFFIX
    if added := _added_format(suffix):
        return added
    if signed := _by_signature(suffix, head):
        return signed
    if is_text(head[:HEAD_BYTES], expected_text or suffix in _TEX or suffix in ("mbox", "vcf", "ics")):
        if suffix in _NEVER_TEXT:
            reading.note(DAMAGED)
        elif suffix in unread.LINKS:
            reading.note(unread.ONLY_A_LINK)
        return _text_format(suffix, head)
    if suffix in _AUDIO or suffix in _VIDEO:
        return AUDIO
    if problem := unread.why_unread(suffix, head):
        reading.note(problem)
    elif promised or expected_text:
        reading.note(DAMAGED)
    return NO_FORMAT


def suffix_of(name: str) -> str:
    """Returns a name's extension in lower case, without the dot."""
    return name.rpartition(".")[2].lower() if "." in name else ""


def is_photo(suffix: str) -> bool:
    """Returns whether OCR takes files with this extension for photos. It takes TIFF files for scans."""
    return suffix in _IMAGES and not suffix.startswith("tif")


def reader_for(suffix: str, format: str) -> tuple[str, int] | None:
    """Returns the name and version of this device's reader for a file that `format` has read, or None if it has none.

    A file that no format has read counts as having a reader if this release knows its extension.
    """
    try:
        added = _added_format(suffix)
    except Exception:  # the other package is broken, which reading such a file will show
        return None
    if added and format in (added.name, NO_FORMAT.name, *_VERSIONS):
        return added.name, added.version
    if format == NO_FORMAT.name and suffix == "webarchive":
        return WEBARCHIVE.name, WEBARCHIVE.version
    if format == NO_FORMAT.name and (
        suffix in _IMAGES or suffix in _AUDIO or suffix in unread.SUFFIXES or suffix == "zst"
    ):
        return NO_FORMAT.name, NO_FORMAT.version
    return (format, _VERSIONS[format]) if format in _VERSIONS else None


def is_tar(head: bytes) -> bool:
    return head[_TAR_MAGIC] == b"ustar" and b"\0" in head[:_TAR_VERSION_END]


def _by_signature(suffix: str, head: bytes) -> Format | None:
    """Returns the format that the first bytes show. With the right extension, PDF and RTF may start a little late."""
    for signature, format in _SIGNATURES:
        if head.startswith(signature):
            return format
    # Cameras' raw files are TIFF too.
    if _IMAGE_SIGNATURE.match(head) or (
        head.startswith(_TIFF_SIGNATURES) and (suffix in _IMAGES or suffix in ("", "fax"))
    ):
        return IMAGE
    if _BZIP2_SIGNATURE.match(head):
        return COMPRESSED
    if suffix == "webarchive" and head.startswith(b"bplist"):
        return WEBARCHIVE
    if suffix == "pdf" and b"%PDF-" in head[:1024]:
        return PDF
    if suffix == "rtf" and head.lstrip(_UTF8_MARK_AND_BLANKS).startswith(b"{\\rtf"):
        return RTF
    return TAR if is_tar(head) else None


def _text_format(suffix: str, head: bytes) -> Format:
    """Returns the format of a file that is known to be text."""
    if suffix in _TEX:
        return TEX
    if _CARDS_START.match(head[:80].replace(b"\0", b"")):
        return CARDS
    # Mail that is saved as .txt reads best as it stands, unless it has encoded parts.
    if suffix in _PLAIN and b"ransfer-Encoding:" not in head:  # with a capital T or a small one
        return TEXT
    lines = as_ascii_compatible(head)
    if MBOX_SEPARATOR.match(lines) and _MAIL_HEADERS.match(lines, lines.find(b"\n") + 1):
        return MBOX
    if (headers := _MAIL_HEADERS.match(lines)) and _TRANSPORT_HEADER.search(headers[0]):
        return MAIL
    if suffix in _PLAIN or suffix in _BY_SUFFIX:
        return _BY_SUFFIX.get(suffix, TEXT)
    start = decode(head[:1024], "latin-1").lstrip() if b"\0" in head else head.decode("utf-8-sig", "replace").lstrip()
    if not start.startswith("<"):
        return JSON if _JSON_START.match(start) else TEXT
    if _HTML_START.search(start, 0, 1024):
        return HTML
    if start.startswith("<?xml"):
        return XML
    return HTML if suffix in _SOMETIMES_TEXT else TEXT


def is_unconfined(suffix: str) -> bool:
    """Returns whether files with this extension are read by an added format that has not asked to be confined."""
    added = _added_for(suffix)
    return added is not None and not added.is_confined


def load_unconfined_format(suffix: str) -> Format:
    """Returns the added format that a helper may run for this extension. Raises LookupError if there is none."""
    format = _added_format(suffix) if is_unconfined(suffix) else None
    if not format:
        raise LookupError(suffix)
    return format


@cache
def _added_format(suffix: str) -> Format | None:
    """Imports and returns the format that another package adds for this extension."""
    added = _added_for(suffix)
    return added.entry_point.load() if added else None


def _added_for(suffix: str) -> AddedFormat | None:
    """Returns what another package adds for this extension. It cannot take over a built-in format's."""
    is_taken = any(suffix in taken for taken in (_NEVER_TEXT, _SOMETIMES_TEXT, _PLAIN, _BY_SUFFIX, _MEDIA))
    return installed_formats().get(suffix) if suffix and not is_taken else None
