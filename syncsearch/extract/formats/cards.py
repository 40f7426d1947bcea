"""vCard and iCalendar, which share one syntax of folded lines."""

import binascii
import re
from collections.abc import Iterator
from typing import IO

from syncsearch.extract.decoding import as_ascii_compatible, decode, from_base64
from syncsearch.extract.formats.markup import html_text
from syncsearch.extract.guessing import guess_encoding
from syncsearch.extract.reading import Reading

# One line: [group.]NAME[;parameters]:value
_PROPERTY = re.compile(rb'(?s)(?:[\w-]++\.)?([\w-]++)((?:;(?:"[^"]*+"|[^":])*+)?):(.*)')
_QUOTED_PRINTABLE = re.compile(rb"(?i)[^:]*;(?:ENCODING=)?QUOTED-PRINTABLE")
_BINARY = re.compile(rb"(?i);(?:ENCODING=B|BASE64)")
_CHARSET = re.compile(rb'(?i);CHARSET="?([\w-]+)')
# Parameters that hold a name or an address, quoted or bare.
_NAMING_PARAMETER = re.compile(rb'(?i);(?:CN|LABEL|X-TITLE|X-ADDRESS|FILENAME)=(?:"([^"]*)"|([^;]*))')
_BOOKKEEPING = {b"BEGIN", b"END", b"VERSION", b"PRODID", b"CALSCALE", b"DTSTAMP", b"SEQUENCE", b"TRANSP"}
_TIME = re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:T(?P<hour>\d\d)(?P<minute>\d\d)\d\dZ?)?")


def read_cards(name: str, stream: IO[bytes], reading: Reading) -> None:
    # Lines are joined as bytes, since a fold may fall inside a character.
    lines = list(_unfolded(as_ascii_compatible(reading.leading(stream))))
    whole = b"\n".join(lines)
    is_utf8 = whole.decode(errors="ignore").encode() == whole
    charset = "" if is_utf8 else guess_encoding(whole)
    for line in lines:
        if found := _PROPERTY.fullmatch(line):
            property_name, parameters, value = found.groups()
            for text in _texts(property_name, parameters, value, charset, reading):
                reading.write_line(text)
        else:
            reading.write_line(decode(line, charset))


def _unfolded(data: bytes) -> Iterator[bytes]:
    """Yields whole lines. A line goes on if the next begins with a blank or, in quoted-printable, if it ends in "="."""
    pieces: list[bytes] = []
    is_quoted = False
    for line in data.replace(b"\r\r\n", b"\n").splitlines():
        if is_quoted and pieces[-1].endswith(b"="):
            pieces[-1:] = pieces[-1][:-1], line
        elif line.startswith((b" ", b"\t")):
            pieces.append(line[1:])
        else:
            yield b"".join(pieces)
            pieces, is_quoted = [line], bool(_QUOTED_PRINTABLE.match(line))
    yield b"".join(pieces)


def _texts(name: bytes, parameters: bytes, value: bytes, charset: str, reading: Reading) -> Iterator[str]:
    """Yields the text of one property. An attached file is read in place, and a name or summary becomes the title."""
    name = name.upper()
    for quoted, bare in _NAMING_PARAMETER.findall(parameters):
        yield _unescaped(decode(quoted or bare, charset).replace("^n", "\n"))
    if _BINARY.search(parameters) or value.startswith(b"data:"):
        if name == b"ATTACH":
            reading.attachment("attachment", from_base64(value.rpartition(b",")[2]))
    elif name not in _BOOKKEEPING:
        declared = _CHARSET.search(parameters)
        value = binascii.a2b_qp(value) if _QUOTED_PRINTABLE.match(parameters) else value
        text = _unescaped(decode(value, declared[1].decode() if declared else charset))
        if name in (b"FN", b"SUMMARY"):
            reading.set_title(text)
        if name.startswith((b"DT", b"DUE", b"BDAY")) and (time := _TIME.fullmatch(text)):
            text += f" {time['year']}-{time['month']}-{time['day']}"  # as people would type it
            if time["hour"]:
                text += f" {time['hour']}:{time['minute']}"
        yield html_text(text) if b"text/html" in parameters.lower() else text


def _unescaped(text: str) -> str:
    return re.sub(r"\\([nN,;:\\\"])", lambda escape: "\n" if escape[1] in "nN" else escape[1], text)
