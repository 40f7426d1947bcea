"""Word, PowerPoint, Excel and Visio files from 2007 on: Office Open XML.

Text is in `t` elements inside paragraphs, `p`. Deleted text (`del`), pronunciations (`rt`, `rPh`) and text boxes
(`txbxContent`) are kept, but moved out of the sentence that they interrupt.
"""

from typing import IO

from syncsearch.extract.formats.package import Attributes, Package, Prose, Rules, names
from syncsearch.extract.formats.workbook import write_binary_cells, write_cells

_PROSE = Rules(
    text=names("t delText text Text v"),
    lines=names("p text Text v"),
    # A fallback repeats its alternative for older programs, and `tabs` only lists tab stops.
    skipped=names("Fallback tabs tabLst"),
    asides=names("del moveFrom rt rPh txbxContent"),
    stand_ins={"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-", "sym": " "},
    labels={"docPr": "descr", "cNvPr": "descr", "textpath": "string", "comment": "w:author", "cmAuthor": "name"},
)
_PROPERTIES = Rules(text=names("title subject keywords description"), lines=names("title subject keywords description"))
_SHEET_NAMES = Rules(text=frozenset(), lines=frozenset(), labels={"sheet": "name"})

# The names of the parts that hold text.
_BODY = r"word/document\d*\.xml|ppt/slides/[^/]+\.xml|visio/pages/page\d+\.xml"
_MARGINS = r"word/(?:footnotes|endnotes|header\d*|footer\d*|comments)\.xml|ppt/(?:comments/[^/]+|commentAuthors)\.xml"
_SHEET_NOTES = r"xl/(?:comments/?[^/]*|threadedComments/[^/]+|drawings/[^/]+)\.xml"
_FIGURES = r"\w+/(?:charts/chart[^/]*|diagrams/data[^/]*)\.xml"
_TEMPLATES = r"ppt/slide(?:Master|Layout)s/[^/]+\.xml"
_EMBEDDED = r"\w+/embeddings/[^/]+|(?:word/)?[^/]+\.(?:mht|html?|xhtml|rtf|docx|txt|dat)"


class _WithoutPlaceholders(Prose):
    """Writes a slide template's own shapes (`sp`), but not its placeholders (`ph`), which say "Click to edit"."""

    _in_placeholder = False

    def start(self, name: str, attributes: Attributes) -> None:
        if name in ("sp", "ph", "graphicFrame"):
            self._in_placeholder = name == "ph"
        super().start(name, attributes)

    def characters(self, text: str) -> None:
        if not self._in_placeholder:
            super().characters(text)


def is_ooxml(package: Package) -> bool:
    return bool(package.parts(r"word/document\d*\.xml|xl/workbook\.\w+|ppt/presentation\.xml|visio/document\.xml"))


def write_ooxml(package: Package, stream: IO[bytes]) -> None:
    """Writes every kind of part that the package has, the main text first. `stream` is the whole file."""
    if "xl/workbook.bin" in package:
        write_binary_cells(package, stream)
    write_cells(package)
    for pattern in _BODY, _MARGINS, r"ppt/notesSlides/[^/]+\.xml", _SHEET_NOTES, _FIGURES:
        package.write_prose(pattern, _PROSE)
    package.attach_all(_EMBEDDED)
    package.offer_pictures(r"(?:.*/)?media/.*")
    for part in package.parts(_TEMPLATES):
        template = _WithoutPlaceholders(_PROSE, package.reading.write)
        package.parse(part, template)
        template.finish()
    package.write_prose(r"xl/workbook\.xml", _SHEET_NAMES)
    write_properties(package)


def write_properties(package: Package) -> None:
    package.write_properties(r"docProps/core\.xml", _PROPERTIES)
