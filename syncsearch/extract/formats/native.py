"""The readers that libraries in Rust supply."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from io import BytesIO
from typing import Literal

from syncsearch.extract.reading import DAMAGED, UnreadableError


@contextmanager
def _panic_as_damage() -> Iterator[None]:
    """Turns a panic in Rust code, which is not an Exception and cannot be imported, into UnreadableError."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":
            raise UnreadableError(DAMAGED) from None
        raise


def library_text(data: bytes, format: Literal["doc", "xls"]) -> str:
    """Returns the text that office-oxide finds in a Word or Excel file from before 2007."""
    from office_oxide import Document

    with _panic_as_damage():
        return str(Document.from_bytes(data, format).plain_text())


def workbook_rows(data: bytes) -> Iterator[str]:
    """Yields each sheet's name and then its rows, as calamine reads them."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _panic_as_damage():
        workbook = CalamineWorkbook.from_filelike(BytesIO(data))
        for sheet in workbook.sheets_metadata:
            yield sheet.name
            if sheet.typ == SheetTypeEnum.WorkSheet:
                for row in workbook.get_sheet_by_name(sheet.name).to_python():
                    yield "\t".join(cell_as_text(cell) for cell in row if cell != "")


def cell_as_text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "minutes")
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
