"""EPUB books, in reading order."""

import posixpath
from urllib.parse import unquote

from syncsearch.extract.formats.markup import decode_markup, html_text
from syncsearch.extract.formats.package import Package, Rules, names

_PROPERTIES = Rules(text=names("title creator subject description"), lines=names("title creator subject description"))
_ENCRYPTION = "META-INF/encryption.xml"


def is_epub(package: Package) -> bool:
    return "META-INF/container.xml" in package and bool(package.parts(r".*\.opf"))


def write_epub(package: Package) -> None:
    """Writes the chapters in reading order, then any other pages, then the book's properties."""
    reading = package.reading
    references = package.elements(_ENCRYPTION, "CipherReference") if _ENCRYPTION in package else []
    encrypted = {unquote(reference.get("URI", "")) for reference in references}
    for chapter in dict.fromkeys([*_spine(package), *package.parts(r".*\.x?html?")]):
        if chapter in encrypted:
            reading.note("It is copy-protected.")
            continue
        with reading.tolerating_damage(), package.open(chapter) as stream:
            reading.write_line(html_text(decode_markup(reading.whole(stream))))
    package.offer_pictures(".*")
    package.write_properties(r".*\.opf", _PROPERTIES)


def _spine(package: Package) -> list[str]:
    """Returns the chapters' parts in reading order. In the .opf file, each `itemref` names an `item` with a path."""
    chapters = []
    for listing in package.parts(r".*\.opf"):
        places = {item.get("id"): unquote(item.get("href", "")) for item in package.elements(listing, "item")}
        for reference in package.elements(listing, "itemref"):
            place = places.get(reference.get("idref"), "")
            chapters.append(posixpath.normpath(posixpath.join(posixpath.dirname(listing), place)))
    return [chapter for chapter in chapters if chapter in package]
