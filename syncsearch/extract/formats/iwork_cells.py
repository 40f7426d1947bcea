"""The numbers and dates in a table of Numbers, Pages or Keynote. The cells' strings are kept elsewhere, in a list.

A row holds a buffer of cells and an array of their offsets. A cell is a header of 12 bytes and then a fixed series of
optional values. Flags in the header say which of them are there.
"""

import struct
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from syncsearch.extract.formats.protobuf import bytes_fields, integer_field

# The fields of a row's message. Newer files fill the old two with stand-ins for older programs.
_OLD_CELLS, _OLD_OFFSETS = 3, 4
_CELLS, _OFFSETS = 6, 7
_HAS_WIDE_OFFSETS = 8  # the offsets count units of four bytes

_EMPTY_CELL = 0xFFFF  # as an offset
_CELL_HEADER_SIZE = 12
_SHORTEST_CELL_WITH_VALUE = 20
_LONGEST_CELL = 80
# The types of cell.
_NUMBER, _DATE, _CURRENCY = 2, 5, 10
# The flags of a cell from version 5 on. The values follow the header in this order.
_HAS_DECIMAL, _HAS_DOUBLE, _HAS_DATE = 0x1, 0x2, 0x4
# The flags of an older cell. Each flag among the last stands for an id of four bytes, which comes before the values.
_OLD_HAS_DOUBLE, _OLD_HAS_DATE, _OLD_HAS_IDS = 0x20, 0x40, 0x3F9E

_DOUBLE = struct.Struct("<d")
_EPOCH = datetime(2001, 1, 1)
# IEEE 754's decimal128: from the top, a sign bit, 14 bits of exponent, and 113 bits of digits.
_DECIMAL_SIZE = 16
_DECIMAL_EXPONENT_BITS, _DECIMAL_DIGIT_BITS = 14, 113
_DECIMAL_EXPONENT_BIAS = 6176


class _CellHeader(NamedTuple):
    type: int
    values_start: int
    has_decimal: bool
    has_double: bool
    has_date: bool


def row_values(row: bytes) -> Iterator[str]:
    """Yields the numbers and dates in a row's message, as text."""
    buffers, offset_arrays = bytes_fields(row, _CELLS), bytes_fields(row, _OFFSETS)
    if not buffers:
        buffers, offset_arrays = bytes_fields(row, _OLD_CELLS), bytes_fields(row, _OLD_OFFSETS)
    unit = 4 if integer_field(row, _HAS_WIDE_OFFSETS) else 1
    for buffer, offsets in zip(buffers, offset_arrays, strict=False):
        for (offset,) in struct.iter_unpack("<H", offsets):
            cell = buffer[offset * unit : offset * unit + _LONGEST_CELL]
            if offset != _EMPTY_CELL and len(cell) >= _SHORTEST_CELL_WITH_VALUE and (value := _cell_value(cell)):
                yield value


def _cell_header(cell: bytes) -> _CellHeader:
    version = cell[0]
    if version >= 5:
        cell_type, flags = cell[1], cell[8]
        present = bool(flags & _HAS_DECIMAL), bool(flags & _HAS_DOUBLE), bool(flags & _HAS_DATE)
        return _CellHeader(cell_type, _CELL_HEADER_SIZE, *present)
    cell_type = cell[1] if version == 4 else cell[2]
    flags = int.from_bytes(cell[4:8], "little")
    values_start = _CELL_HEADER_SIZE + 4 * (flags & _OLD_HAS_IDS).bit_count()
    return _CellHeader(cell_type, values_start, False, bool(flags & _OLD_HAS_DOUBLE), bool(flags & _OLD_HAS_DATE))


def _cell_value(cell: bytes) -> str:
    """Returns the cell's number or date, or "" if it holds something else."""
    header = _cell_header(cell)
    double_start = header.values_start + (_DECIMAL_SIZE if header.has_decimal else 0)
    date_start = double_start + (_DOUBLE.size if header.has_double else 0)
    if header.type == _DATE and header.has_date:
        (seconds,) = _DOUBLE.unpack_from(cell, date_start)
        return (_EPOCH + timedelta(seconds=seconds)).isoformat(" ", "minutes").removesuffix(" 00:00")
    if header.type in (_NUMBER, _CURRENCY) and header.has_decimal:
        return f"{_decimal128(cell[header.values_start : double_start]):.15g}"
    if header.type in (_NUMBER, _CURRENCY) and header.has_double:
        (number,) = _DOUBLE.unpack_from(cell, double_start)
        return f"{number:.15g}"
    return ""


def _decimal128(data: bytes) -> float:
    sign_and_exponent, digits = divmod(int.from_bytes(data, "little"), 1 << _DECIMAL_DIGIT_BITS)
    is_negative, exponent = divmod(sign_and_exponent, 1 << _DECIMAL_EXPONENT_BITS)
    magnitude = float(f"{digits}e{exponent - _DECIMAL_EXPONENT_BIAS}")
    return -magnitude if is_negative else magnitude
