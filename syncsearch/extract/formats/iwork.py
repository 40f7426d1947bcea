"""Pages, Numbers and Keynote from 2013 on.

A document is a zip archive of `.iwa` parts. Each part is a series of Snappy blocks, which unpack to a series of
Protocol Buffers messages. Apple publishes no schema, so messages and fields are known here by their numbers.
"""

from collections.abc import Iterator

from syncsearch.extract.formats.iwork_cells import row_values
from syncsearch.extract.formats.package import Package
from syncsearch.extract.formats.protobuf import bytes_fields, integer_field, read_varint
from syncsearch.extract.reading import PROTECTED, Reading, UnreadableError

_DOCUMENT_PART = r"Index/Document\.iwa"
_PASSWORD_PART = r"(?:[^/]+/)?\.iwpv2"
_CONTENT_PARTS = r"Index/(?!MasterSlide|TemplateSlide|\w*Stylesheet).*\.iwa"  # templates say "Double-click to edit"
_PICTURES_BUT_NOT_THUMBNAILS = r"Data/(?!.*-small-).*"

_BLOCK_HEADER_SIZE = 4  # a zero, and the block's size in three bytes
# The fields of the header that comes before a group of messages, and of each entry in it.
_HEADER_ENTRIES = 2
_ENTRY_TYPE, _ENTRY_LENGTH = 1, 3

# The types of message that hold what a user typed, each with the field that has it.
_SHEET, _SHEET_NAME = 2, 1
_TEXT_STORAGE, _STORAGE_TEXT = 2001, 3
_COMMENT, _COMMENT_TEXT = 3056, 1
_TABLE, _TABLE_NAME = 6001, 8
_TILE, _TILE_ROWS = 6002, 5  # a block of a table's rows
_STRING_LIST, _LIST_ENTRIES, _ENTRY_STRING = 6005, 3, 3  # the strings in a table's cells
_TEXT_FIELD_OF_TYPE = {_TEXT_STORAGE: _STORAGE_TEXT, _COMMENT: _COMMENT_TEXT, _TABLE: _TABLE_NAME}

# Page, column and line breaks are control characters, and U+FFFC stands for an inline object.
_BREAKS_TO_NEWLINES = dict.fromkeys([*range(9), 0xC, 0xE, 0x2028, 0xFFFC], "\n")


def is_iwork(package: Package) -> bool:
    return bool(package.parts(_DOCUMENT_PART) or package.parts(_PASSWORD_PART))


def write_iwork(package: Package) -> None:
    reading = package.reading
    if package.parts(_PASSWORD_PART):
        raise UnreadableError(PROTECTED)
    parts = package.parts(_CONTENT_PARTS)
    body_first = sorted(parts, key=lambda part: not part.startswith(("Index/Document.", "Index/Slide")))
    for part in body_first:
        with reading.tolerating_damage(), package.open(part) as stream:
            for message_type, message in _messages(_decompress(reading.whole(stream), reading)):
                for text in _texts(message_type, message):
                    reading.write_line(text.translate(_BREAKS_TO_NEWLINES))
    package.offer_pictures(_PICTURES_BUT_NOT_THUMBNAILS)


def _decompress(data: bytes, reading: Reading) -> bytes:
    """Unpacks a part's Snappy blocks. Each begins with its unpacked size, which is checked against the limit first."""
    from cramjam import snappy

    output = bytearray()
    position = 0
    while position < len(data):
        start = position + _BLOCK_HEADER_SIZE
        position = start + int.from_bytes(data[position + 1 : start], "little")
        block = data[start:position]
        unpacked_size, _ = read_varint(block, 0)
        reading.check_part(len(output) + unpacked_size)
        output += snappy.decompress_raw(block)
    return bytes(output)


def _messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yields the type and bytes of each message. They come in groups, each after a header that lists its messages."""
    position = 0
    while position < len(data):
        header_size, position = read_varint(data, position)
        header = data[position : position + header_size]
        position += header_size
        for entry in bytes_fields(header, _HEADER_ENTRIES):
            end = position + integer_field(entry, _ENTRY_LENGTH)
            yield integer_field(entry, _ENTRY_TYPE), data[position:end]
            position = end


def _texts(message_type: int, message: bytes) -> list[str]:
    """Returns what the user typed in one message."""
    if message_type == _TILE:
        return ["\t".join(row_values(row)) for row in bytes_fields(message, _TILE_ROWS)]
    if message_type == _STRING_LIST:
        found = [text for entry in bytes_fields(message, _LIST_ENTRIES) for text in bytes_fields(entry, _ENTRY_STRING)]
    elif message_type == _SHEET:
        # In Keynote this type is the show. There the field holds a message, which begins with a control character.
        found = [name for name in bytes_fields(message, _SHEET_NAME) if name[:1] >= b" "]
    elif message_type in _TEXT_FIELD_OF_TYPE:
        found = bytes_fields(message, _TEXT_FIELD_OF_TYPE[message_type])
    else:
        found = []
    return [text.decode(errors="replace") for text in found]
