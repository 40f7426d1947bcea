"""What Office, OpenDocument and EPUB files share: a zip archive of XML parts."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import IO, TYPE_CHECKING, NamedTuple, Protocol
from xml.parsers import expat
from zipfile import ZipFile, ZipInfo

from syncsearch.extract.reading import ONLY_PICTURES, PROTECTED, UNSUPPORTED, Reading, UnreadableError

if TYPE_CHECKING:
    from PIL.Image import Image

Attributes = dict[str, str]

_PICTURE = re.compile(r"(?i)\.(?:png|jpe?g|tiff?|gif|bmp|webp|heic)$")
_DRAWING = re.compile(r"(?i)\.(?:[ew]mf|wdp|jxr)$")
_IS_ENCRYPTED = 0x1  # among a zip member's flags
_LEAST_PICTURE = 1000  # bytes; a smaller one is a bullet or an icon


class Handler(Protocol):
    """Receives a part's elements by their local names."""

    def start(self, name: str, attributes: Attributes, /) -> None: ...

    def end(self, name: str, /) -> None: ...

    def characters(self, text: str, /) -> None: ...


class Rules(NamedTuple):
    """Which elements of a format mean what."""

    text: frozenset[str]  # their characters are text, at any depth
    lines: frozenset[str]  # they start and end a line
    skipped: frozenset[str] = frozenset()
    asides: frozenset[str] = frozenset()  # notes and the like, moved to the end so as to split no sentence
    stand_ins: Mapping[str, str] = MappingProxyType({})  # empty elements that stand for a character
    labels: Mapping[str, str] = MappingProxyType({})  # elements, and an attribute of each that holds text


def names(spaced: str) -> frozenset[str]:
    """Returns the set of names in a string that parts them with spaces."""
    return frozenset(spaced.split())


_TITLE = Rules(text=names("title"), lines=names("title"))


class Prose:
    """Writes a part's text by the rules, joining the runs that formatting cuts a word into."""

    def __init__(self, rules: Rules, write: Callable[[str], None]) -> None:
        self._rules = rules
        self._write = write
        self._asides: list[str] = []
        self._in_text = self._in_skipped = self._in_aside = 0  # how many such elements are open
        self._line_is_open = False

    def start(self, name: str, attributes: Attributes) -> None:
        self._cross(name, 1)
        if self._in_skipped:
            return
        if name in self._rules.stand_ins and (self._line_is_open or self._in_aside):
            self._add(self._rules.stand_ins[name])
        elif name in self._rules.labels and (label := attributes.get(self._rules.labels[name])):
            self._asides.append(f"\n{label}\n")

    def end(self, name: str) -> None:
        self._cross(name, -1)

    def characters(self, text: str) -> None:
        if self._in_text and not self._in_skipped:
            self._add(text)

    def finish(self) -> None:
        """Ends the last line and writes the asides."""
        self._end_line()
        if asides := re.sub(r"\n\s*", "\n", "".join(self._asides)).strip():
            self._write(asides + "\n")

    def _cross(self, name: str, step: int) -> None:
        """Follows the parser into an element (`step` is 1) or out of it (-1)."""
        rules = self._rules
        if name in rules.text:
            self._in_text += step
        if name in rules.skipped:
            self._in_skipped += step
        elif name in rules.asides:
            self._in_aside += step
            self._asides.append("\n")
        elif name in rules.lines and not self._in_skipped:
            self._end_line()

    def _add(self, text: str) -> None:
        if self._in_aside:
            self._asides.append(text)
        else:
            self._write(text)
            self._line_is_open = True

    def _end_line(self) -> None:
        if self._in_aside:
            self._asides.append("\n")
        elif self._line_is_open:
            self._write("\n")
            self._line_is_open = False


class _Elements:
    """Collects the attributes of every element with one name."""

    def __init__(self, wanted: str) -> None:
        self._wanted = wanted
        self.found: list[Attributes] = []

    def start(self, name: str, attributes: Attributes) -> None:
        if name == self._wanted:
            self.found.append(attributes)

    def end(self, name: str) -> None:
        pass

    def characters(self, text: str) -> None:
        pass


class Package:
    """A zip archive that is one document. Its members are called parts."""

    def __init__(self, archive: ZipFile, reading: Reading) -> None:
        self.reading = reading
        self._archive = archive
        self._characters_before = reading.characters
        self._members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}

    def __contains__(self, part: str) -> bool:
        return part in self._members

    def parts(self, pattern: str) -> list[str]:
        """Returns the parts whose whole name matches, with slide2 before slide10."""
        found = filter(re.compile(pattern, re.IGNORECASE).fullmatch, self._members)
        return sorted(found, key=lambda part: re.sub(r"\d+", lambda number: number[0].zfill(9), part))

    def open(self, part: str) -> IO[bytes]:
        return self.open_member(self._members[part])

    def open_member(self, member: ZipInfo) -> IO[bytes]:
        if member.flag_bits & _IS_ENCRYPTED:
            raise UnreadableError(PROTECTED)
        try:
            return self._archive.open(member)
        except NotImplementedError:
            raise UnreadableError(UNSUPPORTED) from None

    def parse(self, part: str | list[str], handler: Handler) -> None:
        """Streams a part, or its pieces, through the handler. Damage is noted, and what came before it is kept."""
        parser = expat.ParserCreate()
        parser.buffer_text = parser.specified_attributes = True  # a default would be copied into every element
        parser.StartElementHandler = lambda name, attributes: handler.start(name.rpartition(":")[2], attributes)
        parser.EndElementHandler = lambda name: handler.end(name.rpartition(":")[2])
        parser.CharacterDataHandler = handler.characters
        parser.EntityDeclHandler = _refuse_entity
        is_empty = True
        with self.reading.tolerating_damage():
            for name in [part] if isinstance(part, str) else part:
                with self.open(name) as stream:
                    while piece := self.reading.unpacked(stream):
                        parser.Parse(piece, False)
                        is_empty = False
            if not is_empty:  # some programs leave empty parts
                parser.Parse(b"", True)

    def elements(self, part: str, name: str) -> list[Attributes]:
        """Returns the attributes of each element in the part that has this name."""
        elements = _Elements(name)
        self.parse(part, elements)
        return elements.found

    def write_prose(self, pattern: str, rules: Rules) -> None:
        """Writes the text of each part that matches."""
        for part in self.parts(pattern):
            prose = Prose(rules, self.reading.write)
            self.parse(part, prose)
            prose.finish()

    def attach_all(self, pattern: str) -> None:
        """Reads each part that matches as a file in its own right."""
        for part in self.parts(pattern):
            self.reading.attachment(part.rpartition("/")[2], partial(self.open, part))

    def write_properties(self, pattern: str, rules: Rules) -> None:
        """Writes the parts that hold the document's properties, and takes its title from them."""
        self.write_prose(pattern, rules)
        for part in self.parts(pattern):
            title: list[str] = []
            self.parse(part, Prose(_TITLE, title.append))
            self.reading.set_title("".join(title))

    def offer_pictures(self, pattern: str) -> None:
        """Offers OCR the pictures among the matching parts: as scans if the document has no text, else as photos."""
        has_text = self.reading.characters > self._characters_before
        pictures = list(filter(_PICTURE.search, self.parts(pattern)))
        drawings = list(filter(_DRAWING.search, self.parts(pattern)))
        if (pictures or drawings) and not has_text:
            self.reading.note_until_ocr(ONLY_PICTURES)
        for part in pictures:
            if self._members[part].file_size >= _LEAST_PICTURE:
                self.reading.pictures.add("photos" if has_text else "scans", partial(self._picture, part))

    def _picture(self, part: str) -> "Image":
        from syncsearch.extract.formats.image import embedded_picture

        with self.open(part) as stream:
            return embedded_picture(self.reading.whole(stream))


def _refuse_entity(*declaration: object) -> None:
    raise ValueError("no office program declares entities")
