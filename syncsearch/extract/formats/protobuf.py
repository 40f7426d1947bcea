"""Reads the wire format of Protocol Buffers without a schema. A message is a series of numbered fields."""

from collections.abc import Iterator

# The wire types. Any other is taken for a 32-bit value.
_VARINT = 0
_FIXED_64 = 1
_LENGTH_DELIMITED = 2

_LONGEST_VARINT = 10


def read_varint(data: bytes, position: int) -> tuple[int, int]:
    """Returns the number at `position` and the position after it. Each byte has seven bits, the lowest first."""
    value = 0
    for count, byte in enumerate(data[position : position + _LONGEST_VARINT]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:  # the top bit says that another byte follows
            return value, position + count + 1
    raise ValueError("a number does not end")


def bytes_fields(message: bytes, number: int) -> list[bytes]:
    """Returns the strings or inner messages that the field with this number holds."""
    return [value for field, value in _fields(message) if field == number and isinstance(value, bytes)]


def integer_field(message: bytes, number: int) -> int:
    """Returns the first integer that the field with this number holds, or 0."""
    return next((value for field, value in _fields(message) if field == number and isinstance(value, int)), 0)


def _fields(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    """Yields the number and value of each field."""
    position = 0
    while position < len(message):
        key, position = read_varint(message, position)
        number, wire_type = divmod(key, 8)
        if wire_type == _VARINT:
            value, position = read_varint(message, position)
            yield number, value
            continue
        if wire_type == _LENGTH_DELIMITED:
            size, position = read_varint(message, position)
        else:
            size = 8 if wire_type == _FIXED_64 else 4
        yield number, message[position : position + size]
        position += size
