"""A spreadsheet's cells around the first match."""

import csv
import re
from collections.abc import Sequence
from io import BytesIO, StringIO
from typing import NamedTuple

from syncsearch.extract.decoding import decode
from syncsearch.extract.formats.native import cell_as_text
from syncsearch.extract.preview.request import Request, extension_of
from syncsearch.extract.reading import PROTECTED, UnreadableError
from syncsearch.models import Rendering, RenderingKind
from syncsearch.text.folding import fold

ROWS = 300
COLUMNS = 100
_LONGEST_CELL = 500


class Sheet(NamedTuple):
    title: str
    rows: Sequence[Sequence[object]]


def render_table(data: bytes, request: Request) -> Rendering:
    """Returns some rows of one sheet: of the sheet that was asked for, or else of the first with a match."""
    extension = extension_of(request.name)
    sheets = _csv_sheets(data, extension) if extension in ("csv", "tsv") else _workbook_sheets(data)
    pattern = request.pattern()
    if request.page is None:
        number = next((index for index, (_, rows) in enumerate(sheets) if _first_match(rows, pattern) is not None), 0)
    else:
        number = min(request.page, len(sheets) - 1)
    title, rows = sheets[number]
    match = _first_match(rows, pattern) or 0
    first = 0 if match < ROWS else match - ROWS // 4
    shown = [list(map(cell_as_text, row[:COLUMNS])) for row in rows[first : first + ROWS]]
    marks = [
        (x, y, 1, 1)
        for y, row in enumerate(shown)
        for x, cell in enumerate(row)
        if pattern and pattern.search(fold(cell))
    ]
    return Rendering(
        RenderingKind.TABLE,
        number,
        len(sheets),
        title=title,
        width=max(map(len, rows), default=0),
        height=len(rows),
        cells=[[cell if len(cell) <= _LONGEST_CELL else cell[:_LONGEST_CELL] + "…" for cell in row] for row in shown],
        first_row=first,
        marks=tuple(marks),
    )


def _csv_sheets(data: bytes, extension: str) -> list[Sheet]:
    """Returns the one sheet of a CSV or TSV file. The delimiter is the likely one that the first line has most of."""
    text = decode(data).removeprefix("\ufeff")
    heading = text.partition("\n")[0]
    delimiter = "\t" if extension == "tsv" else max(",;\t|", key=heading.count)
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 1))
    return [Sheet("", list(csv.reader(StringIO(text, newline=""), delimiter=delimiter)))]


def _workbook_sheets(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        workbook = CalamineWorkbook.from_filelike(BytesIO(data))
    except PasswordError:
        raise UnreadableError(PROTECTED) from None
    return [
        Sheet(sheet.name, workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False))
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _first_match(rows: Sequence[Sequence[object]], pattern: re.Pattern[str] | None) -> int | None:
    """Returns the number of the first row that has a match, or None."""
    if pattern:
        for index, row in enumerate(rows):
            if pattern.search(fold("\t".join(map(cell_as_text, row)))):
                return index
    return None
