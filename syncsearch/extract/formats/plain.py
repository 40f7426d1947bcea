"""Plain text, source code, CSV, JSON and notebooks."""

import re
from collections.abc import Iterator
from typing import IO, Any

from syncsearch.extract.decoding import decode, is_text, wide_encoding
from syncsearch.extract.detect import HEAD_BYTES
from syncsearch.extract.reading import Reading

_ASCII_TEXT = bytes([*b"\t\n\r", *range(32, 127)])
_JSON_ESCAPE = re.compile(r'(?:\\u[0-9a-fA-F]{4})+|\\["\\/bfnrt]')
_JSON_ESCAPED = {"b": " ", "f": " ", "n": "\n", "r": "\r", "t": "\t"}


def read_text(name: str, stream: IO[bytes], reading: Reading) -> None:
    # Enough to pass the limit on characters: one byte for each in ASCII, up to four otherwise.
    enough = reading.limits.characters + 2
    data = stream.read(enough)
    if len(data) == enough and (not data.isascii() or b"\0" in data or b"\x1b" in data):
        data += stream.read(3 * enough)
    reading.write(decode(_without_binary(data, reading)))
    if stream.read(1):
        reading.note(f"Only its first {len(data):,} bytes are indexed.")


def _without_binary(data: bytes, reading: Reading) -> bytes:
    """Returns the data without its binary blocks. A file may start as text and go on otherwise, as installers do."""
    if data.find(b"\0", HEAD_BYTES) < 0 or wide_encoding(data[:HEAD_BYTES], expected=True):
        return data
    kept = []
    for start in range(0, len(data), HEAD_BYTES):
        block = data[start : start + HEAD_BYTES]
        if is_text(block, expected=True):
            kept.append(block)
            continue
        # Where text meets binary, the block still starts or ends with some.
        binary_start = len(block) - len(block.lstrip(_ASCII_TEXT))
        binary_end = len(block.rstrip(_ASCII_TEXT))
        kept += block[:binary_start], b"\n", block[binary_end:]
        if block.strip(b"\0"):
            reading.note("Part of it is not text, and is left out.")
    return b"".join(kept)


def read_json(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Decodes the escapes without parsing, so that JSON Lines, comments and cut-off files work too."""
    reading.write(_JSON_ESCAPE.sub(_unescape, decode(reading.leading(stream))))


def _unescape(escape: re.Match[str]) -> str:
    letter = escape[0][1]  # after the backslash
    if letter == "u":
        return bytes.fromhex(escape[0].replace("\\u", "")).decode("utf-16-be", "replace")
    return _JSON_ESCAPED.get(letter, letter)


def read_notebook(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Writes the cells of a Jupyter notebook. One that is not laid out as expected is read as plain JSON."""
    import json

    try:
        notebook = json.loads(decode(reading.leading(stream)))
        sheets = notebook.get("worksheets") or [notebook]  # format 3 had worksheets
        texts = [text for sheet in sheets for cell in sheet["cells"] for text in _cell_texts(cell)]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        stream.seek(0)
        read_json(name, stream, reading)
        return
    for text in texts:
        reading.write_line(text)


def _cell_texts(cell: dict[str, Any]) -> Iterator[str]:
    """Yields a cell's source and its outputs, without pictures. Each field is a string or a list of lines."""
    from syncsearch.extract.formats.markup import html_text

    yield "".join(cell.get("source") or cell.get("input") or "")
    for output in cell.get("outputs", ()):
        yield "".join(output.get("text", ""))
        yield "\n".join(output.get("traceback") or [output.get("ename", ""), output.get("evalue", "")])
        shown = output.get("data", {})
        for kind in ("text/plain", "text/markdown", "text/latex"):
            yield "".join(shown.get(kind, ""))
        yield html_text("".join(shown.get("text/html", "")))
