"""The cells of an xlsx or xlsb workbook, row by row, with numbers as they are shown and as they are stored."""

import re
from datetime import datetime, timedelta
from typing import IO

from syncsearch.extract.formats.native import workbook_rows
from syncsearch.extract.formats.package import Attributes, Package, names

# The number formats that a workbook uses by id without defining them, cut down to what `_shown` looks at.
_BUILT_IN_FORMATS = {
    "1": "0",
    "2": "0.00",
    "3": "#,##0",
    "9": "0%",
    "10": "0.00%",
    "22": "y h",
    **dict.fromkeys(("4", "7", "8", "39", "40", "43", "44"), "#,##0.00"),
    **dict.fromkeys(("5", "6", "37", "38", "41", "42"), "#,##0"),
    **dict.fromkeys(("14", "27", "30", "31", "36", "57", "58"), "y"),
    **dict.fromkeys(("15", "16", "17"), "mmm y"),
    **dict.fromkeys(("18", "19", "20", "21", "45", "46", "47"), "h"),
}
_LONGEST_FORMAT = 255  # as in Excel
_MARGINS = names("oddHeader oddFooter evenHeader evenFooter firstHeader firstFooter")
# A code in a header or footer: a font's name, a colour, a size, or one letter.
_MARGIN_CODE = re.compile(r'&(?:"[^"]*"|K[0-9A-Fa-f+-]{6}|\d+|[A-Za-z])')
_CODES_THAT_PART_WORDS = "LCRPNDT"  # left, centre, right, page, number of pages, date and time
# The parts of a number format that say nothing of the number: quoted text, colours and conditions, and padding.
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
# The start of a BrtCommentText record in xlsb: its type and size, a byte of flags, and the length of its text.
_BINARY_COMMENT = re.compile(rb"(?s)\xfd\x04[\x80-\xff]{0,3}[\0-\x7f][\0-\3](..\0\0)")
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")  # a character that XML cannot hold
# A date is a count of days since one of these.
_EPOCH_1900, _EPOCH_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
_SECONDS_IN_A_DAY = 86_400


def margin_text(definition: str) -> str:
    """Returns a printed header or footer without its codes for font and position."""
    text = _MARGIN_CODE.sub(lambda code: " " if code[0][1] in _CODES_THAT_PART_WORDS else "", definition)
    return " ".join(text.split())


def _shown(stored: str, number_format: str, epoch: datetime) -> str:
    """Returns a cell's number, close enough to how the screen shows it to have the same words.

    Where that differs from the stored number, both are given: 1234.5 in the format `#,##0.00` is "1,234.50 (1234.5)".
    """
    try:
        number = float(stored)
        plain = f"{number:.15g}" if "." in stored else stored
        if not number_format:
            return plain
        if re.search("[ydhs]|mmm", number_format):
            return _shown_moment(epoch + timedelta(seconds=round(number * _SECONDS_IN_A_DAY)), number_format)
    except (ValueError, OverflowError):
        return stored
    digits = re.search(r"(?P<whole>[#,0]*0)(?:\.(?P<decimals>0+))?", number_format)
    if not digits:
        return plain
    percent = "%" if "%" in number_format else ""
    if percent:
        number *= 100
    grouping = "," if "," in digits["whole"] else ""
    decimals = len(digits["decimals"] or "")
    shown = f"{number:{grouping}.{decimals}f}".zfill(digits["whole"].count("0"))
    return plain if shown == plain else f"{shown}{percent} ({plain})"


def _shown_moment(moment: datetime, number_format: str) -> str:
    """Returns those of the date, the time and the month's name that the format shows. The date is always ISO."""
    parts = []
    if re.search("[yd]|mmm", number_format):
        parts.append(moment.date().isoformat())
    if re.search("[hs]", number_format):
        parts.append(moment.strftime("%H:%M"))
    if "mmm" in number_format:
        parts.append(moment.strftime("%B %b"))
    return " ".join(parts)


class _Styles:
    """Collects each cell style's number format from styles.xml.

    A `numFmt` element defines a format. The `xf` elements inside `cellXfs` are the styles, which cells name by
    position.
    """

    def __init__(self) -> None:
        self.formats: dict[str, str] = {}
        self._codes = dict(_BUILT_IN_FORMATS)
        self._in_cell_styles = False

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "numFmt":
            code = _LITERALS.sub("", attributes.get("formatCode", "")[:_LONGEST_FORMAT]).partition(";")[0].lower()
            self._codes[attributes.get("numFmtId", "")] = code.replace("general", "")
        elif name == "xf" and self._in_cell_styles:
            self.formats[str(len(self.formats))] = self._codes.get(attributes.get("numFmtId", ""), "")
        self._in_cell_styles |= name == "cellXfs"

    def end(self, name: str) -> None:
        self._in_cell_styles &= name != "cellXfs"

    def characters(self, text: str) -> None:
        pass


class _Cells:
    """Writes the rows of each sheet, after it has been given sharedStrings.xml.

    `si` is a shared string, `c` a cell, `v` its value, `t` a piece of text, and `rPh` a pronunciation, which is left
    out.
    """

    def __init__(self, package: Package, formats: dict[str, str], epoch: datetime) -> None:
        self._reading = package.reading
        self._formats = formats
        self._epoch = epoch
        self._shared: list[str] = []
        self._row: list[str] = []
        self._pieces: list[str] = []
        self._cell: Attributes = {}
        self._collecting = self._in_phonetics = False

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "c":
            self._cell = attributes
        elif name == "rPh":
            self._in_phonetics = True
        else:
            self._collecting = name == "v" or (name == "t" and not self._in_phonetics) or name in _MARGINS

    def characters(self, text: str) -> None:
        if self._collecting:
            self._pieces.append(text)

    def end(self, name: str) -> None:
        self._collecting = False
        if name == "c":
            if self._pieces:
                self._row.append(self._value(self._take()))
        elif name == "row":
            self.end_row()
        elif name == "si":
            self._shared.append(self._take())
        elif name == "rPh":
            self._in_phonetics = False
        elif name in _MARGINS:
            self._reading.write_line(margin_text(self._take()))

    def end_row(self) -> None:
        row, self._row = self._row, []
        self._reading.write_line("\t".join(row))

    def _take(self) -> str:
        """Returns the text that has been collected, and starts anew."""
        text = "".join(self._pieces)
        self._pieces.clear()
        return _ESCAPED.sub(lambda escape: chr(int(escape[1], 16)), text) if "_x" in text else text

    def _value(self, stored: str) -> str:
        """Returns the current cell's text, by its type: `s` is a shared string's index, `b` a boolean, `n` a number."""
        kind = self._cell.get("t", "n")
        if kind == "s":
            return self._shared[int(stored)]
        if kind == "b":
            return "FALSE" if stored == "0" else "TRUE"
        return _shown(stored, self._formats.get(self._cell.get("s", "0"), ""), self._epoch) if kind == "n" else stored


def write_cells(package: Package) -> None:
    """Writes the cells of an xlsx workbook. Does nothing for another kind of package."""
    if "xl/workbook.xml" not in package:
        return
    styles = _Styles()
    for part in package.parts(r"xl/styles\.xml"):
        package.parse(part, styles)
    settings = package.elements("xl/workbook.xml", "workbookPr")
    from_1904 = any(setting.get("date1904") in ("1", "true") for setting in settings)
    cells = _Cells(package, styles.formats, _EPOCH_1904 if from_1904 else _EPOCH_1900)
    for part in package.parts(r"xl/sharedStrings\.xml") + package.parts(r"xl/worksheets/[^/]+\.xml"):
        package.parse(part, cells)
        cells.end_row()


def write_binary_cells(package: Package, stream: IO[bytes]) -> None:
    """Writes the cells of an xlsb workbook, which a library reads, and then the comments that it leaves out."""
    reading = package.reading
    with reading.tolerating_damage():
        stream.seek(0)
        for row in workbook_rows(reading.whole(stream)):
            reading.write_line(row)
    for part in package.parts(r"xl/comments\d*\.bin"):
        with reading.tolerating_damage(), package.open(part) as comments:
            data = reading.whole(comments)
            position = 0
            while record := _BINARY_COMMENT.search(data, position):
                position = record.end() + 2 * int.from_bytes(record[1], "little")
                reading.write_line(data[record.end() : position].decode("utf-16-le", "replace"))
