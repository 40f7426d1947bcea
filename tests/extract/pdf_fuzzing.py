"""Seeds for fuzzing the code around PDFium. Each is one piece of a PDF, with what puts it into a sound file."""

import re
from contextlib import contextmanager, suppress
from io import BytesIO

from pypdfium2 import PdfiumError

from syncsearch.extract.formats.pdf import read_pdf
from syncsearch.extract.preview.pages import render_page
from syncsearch.extract.preview.request import LARGEST_SIDE, Request
from syncsearch.extract.reading import LimitReached, Limits, Reading, UnreadableError
from tests.extract.documents import DOCUMENTS
from tests.extract.samples import pdf, pdf_in_unnamed_glyphs, pdf_lines, pdf_stream

IMAGE = b"q 500 0 0 700 20 20 cm BI /W 2 /H 1 /BPC 8 /CS /G ID xy EI Q "
OUTLINES = b"10 10 m " + b"20 30 l 40 10 l " * 80 + b"f "
SPACED = (
    b"BT /F 12 Tf 50 700 Td [(W)-300(A)-300(L)-300(R)-300(U)-300(S)-900(o)-300(f)] TJ 4 Ts (word) Tj 9 Ts (1) Tj ET "
)
MAPPED = b"BT /A 12 Tf 50 600 Td (abcd abc) Tj ET "
UNICODE_MAP = b"begincmap 4 beginbfchar <61> <0645> <62> <06440627> <63> <D835DC00> <64> <FFFE> endbfchar endcmap"
FORM = b"/Subtype/Form/BBox[0 0 600 800]/Matrix[1 0 0 1 0 0]"
FIELD = b"<</Subtype/Widget/FT/Ch/T(a)/V(b)/Opt[[(b)(Bee)](c)]/Rect[9 9 99 30]>>"
ATTACHED = b"/Names<</EmbeddedFiles<</Names[(a)<</F(a.txt)/UF(\xfe\xff\0b)/EF<</F 3 0 R>>>>]>>>>"


def with_object(content, dictionary, stream):
    """A page whose `content` can draw the object as /X."""
    resources = b"/Resources<</XObject<</X 3 0 R>>/Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"
    return pdf(content, page_extra=resources, objects=[pdf_stream(stream).replace(b"<<", b"<<" + dictionary, 1)])


def with_field(field):
    return pdf(SPACED, page_extra=b"/Annots[3 0 R]", catalog_extra=b"/AcroForm<</Fields[3 0 R]>>", objects=[field])


PDF_TARGETS = [
    (SPACED, pdf),
    (IMAGE + b"3 Tr " + pdf_lines(b"walrus " * 20), pdf),
    (OUTLINES + pdf_lines(b"wal-", b"rus caf\xb4e"), lambda content: pdf(content, content)),
    (b"BT /V 12 Tf 500 700 Td <6625306e73fe> Tj ET", pdf),
    (MAPPED + SPACED, lambda content: pdf(content, objects=[pdf_stream(UNICODE_MAP)])),
    (UNICODE_MAP, lambda cmap: pdf(MAPPED + SPACED, objects=[pdf_stream(cmap)])),
    (b"o\x0ece \x7fuber stra\xffe", lambda glyphs: pdf_in_unnamed_glyphs(*glyphs.split(b" "))),
    (b"/MediaBox[0 0 600 800]/CropBox[0 0 600 800]/Rotate 90", lambda page: pdf(IMAGE + SPACED, page_extra=page)),
    (FORM, lambda form: with_object(b"/X Do", form, IMAGE + SPACED)),
    (FIELD, with_field),
    (b"<</Subtype/Text/Contents(\xfe\xff\xd8\x35\xdc\0)/Rect[9 9 99 30]>>", with_field),
    (ATTACHED, lambda names: pdf(SPACED, catalog_extra=names, objects=[pdf_stream(b"inner")])),
    (b"<</Title(walrus)/Author<feff0041>>>", lambda info: pdf(SPACED, trailer_extra=b"/Info 3 0 R", objects=[info])),
    (pdf(SPACED, pdf_lines(b"walrus")), bytes),
    *((data, bytes) for name, data, *_ in DOCUMENTS if name.endswith(".pdf")),
]


class StrictReading(Reading):
    """Tolerates only what PDFium reports, since any other exception is a fault that costs a page its text."""

    @contextmanager
    def tolerating_damage(self):
        with suppress(PdfiumError, UnreadableError, LimitReached):
            yield


def read_every_way(data):
    """Reads the text, draws the pages that OCR would get, and draws a preview."""
    reading = StrictReading(Limits(characters=1 << 20), lambda name, stream, reading: None)

    def draw(kind, render):
        picture = render()
        assert 0 < picture.width * picture.height < 150_000_000

    reading.pictures.add = draw
    with reading.tolerating_damage():
        read_pdf("a.pdf", BytesIO(data), reading)
    reading.text().encode()
    with reading.tolerating_damage():
        shown = render_page(data, Request("a.pdf", None, 40, ["walrus", "word"]))
        assert 0 < shown.width <= 41 and 0 < shown.height <= LARGEST_SIDE + 1


EXTREMES = [
    b"0",
    b"-1",
    b".0001",
    b"." + b"0" * 40 + b"1",
    b"99999",
    b"-2147483648",
    b"9" * 12 + b".0",
    b"9" * 40 + b".0",
]


def with_extreme_numbers(seed, chance):
    """Changes of single bytes seldom make a number extreme, and the geometry's faults lie there."""
    share = chance.choice([0.05, 0.3])
    return re.sub(rb"(?<![\w/<])-?[\d.]+", lambda n: chance.choice(EXTREMES) if chance.random() < share else n[0], seed)
