"""XPS, which places runs of glyphs on a page, often in the middle of a word."""

import re
from itertools import groupby
from typing import NamedTuple

from syncsearch.extract.formats.package import Attributes, Package

_PAGES = r".*\.fpage(?:/\[\d+\](?:\.last)?\.piece)?"
# These three are in ems. The first two stand in for the width of a glyph, where the run does not give it.
_USUAL_ADVANCE = 0.6
_WIDEST_ADVANCE = 1.05
_WORD_GAP = 0.15
# An entry of the attribute Indices: the glyph's number, and its width in hundredths of an em.
_ADVANCE = re.compile(r"[^,]*,([\d.]+)")


class _Run(NamedTuple):
    """Where a Glyphs element lies on the page."""

    baseline: float = 0
    left: float = 0
    right: float = 0
    em: float = 0
    is_width_guessed: bool = False


def _place_run(attributes: Attributes, glyph_count: int) -> _Run:
    """Returns where a run lies. Raises ValueError if its attributes do not say."""
    x, y, em = (float(attributes.get(name, "")) for name in ("OriginX", "OriginY", "FontRenderingEmSize"))
    glyphs = attributes.get("Indices", "").split(";")[:glyph_count]
    known = [float(advance[1]) / 100 for advance in map(_ADVANCE.match, glyphs) if advance]
    unknown = glyph_count - len(known)
    guessed = _WIDEST_ADVANCE + _USUAL_ADVANCE * (unknown - 1) if unknown else 0
    return _Run(y, x, x + em * (sum(known) + guessed), em, bool(unknown))


class _Page:
    """Joins a page's runs into words and lines, by where they lie."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self.word_halves: dict[str, None] = {}  # of words that were joined on a guess, and may be two
        self.has_glyphs_without_text = False
        self._previous = _Run()

    def start(self, name: str, attributes: Attributes) -> None:
        if name != "Glyphs":
            return
        text = attributes.get("UnicodeString", "").removeprefix("{}")  # how XPS escapes a leading brace
        self.has_glyphs_without_text |= not text
        if text:
            self.pieces += self._separator_before(text, attributes), text

    def _separator_before(self, text: str, attributes: Attributes) -> str:
        """Returns a newline, a space, or "" if this run goes on with the previous one's word."""
        try:
            run = _place_run(attributes, len(text))
        except ValueError:
            return "\n"
        previous, self._previous = self._previous, run
        if abs(run.baseline - previous.baseline) > run.em / 2:
            return "\n"
        if not previous.left < run.left < previous.right + _WORD_GAP * run.em:
            return " "
        if previous.is_width_guessed and self.pieces[-1][-1].isalnum() and text[0].isalnum():
            self.word_halves.update(dict.fromkeys([self.pieces[-1].split()[-1], text.split()[0]]))
        return ""

    def end(self, name: str) -> None:
        pass

    def characters(self, text: str) -> None:
        pass


def is_xps(package: Package) -> bool:
    return bool(package.parts(_PAGES))


def write_xps(package: Package) -> None:
    # Printer drivers write a page in pieces.
    for _, pieces in groupby(package.parts(_PAGES), lambda part: part.partition("/[")[0]):
        page = _Page()
        package.parse(list(pieces), page)
        package.reading.write_line("".join(page.pieces).strip())
        package.reading.write_line(" ".join(half for half in page.word_halves if len(half) > 1))
        if page.has_glyphs_without_text and not page.pieces:
            package.reading.note("It draws letters without saying which they are.")
    package.offer_pictures(r"(?!docProps|.*Metadata/).*")
