"""Mail: single messages and mbox files, with their attachments."""

import binascii
import re
from email import message_from_bytes
from email.message import Message
from functools import partial
from io import BytesIO
from itertools import groupby
from operator import itemgetter
from typing import IO, Any

from syncsearch.extract.decoding import as_ascii_compatible, decode, from_base64
from syncsearch.extract.detect import HEAD_BYTES, MBOX_SEPARATOR
from syncsearch.extract.formats.markup import decode_markup, html_text
from syncsearch.extract.reading import MIB, Reading
from syncsearch.text.tokens import keywords

_SHOWN_HEADERS = ("subject", "from", "to", "cc", "bcc", "reply-to", "date")
# RFC 2047: =?charset?encoding?payload?=, where the encoding is B for base64 or Q for quoted-printable.
_ENCODED_WORD = rb"=\?([^?\s*]++)[^?\s]*+\?([bBqQ])\?([^?]*)\?="
_ENCODED_WORDS = re.compile(rb"((?:%s(?:\s+(?==\?))?)+)" % _ENCODED_WORD)
_ENCRYPTED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")
_LONGEST_PARAMETERS = 4096


class _Message(Message):
    """The standard library's message, made safe against malformed headers."""

    def get_param(self, param: str, failobj: Any = None, header: str = "content-type", unquote: bool = True) -> Any:
        """Returns a header's parameter, or `failobj` where the library would raise and cost the whole message."""
        try:
            value = super().get_param(param, failobj, header, unquote)
        except (TypeError, ValueError):
            return failobj
        if isinstance(value, tuple):
            return decode(value[2].encode("latin-1", "replace"), value[0] or "").encode(errors="replace").decode()
        return value

    def set_raw(self, name: str, value: str) -> None:
        """Stores a header, cut short if it has parameters, over which the library takes quadratic time."""
        super().set_raw(name, value[:_LONGEST_PARAMETERS] if name.lower().startswith("content-") else value)


def read_mail(name: str, stream: IO[bytes], reading: Reading) -> None:
    data = as_ascii_compatible(reading.leading(stream))
    # The length that Apple Mail puts first would be taken for the body.
    _write_message(message_from_bytes(re.sub(rb"\A(?:\d+ *\n)?\s*", b"", data), _Message), reading)


def read_mbox(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Reads a mailbox one message at a time, so the file may be of any size."""
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    if as_ascii_compatible(head) != head:  # it cannot be split into lines as it stands
        stream = BytesIO(as_ascii_compatible(reading.leading(stream)))
    lines: list[bytes] = []
    size = 0

    def end_message() -> None:
        with reading.tolerating_damage():
            reading.check_part(size)
            _write_message(message_from_bytes(b"".join(lines), _Message), reading)

    for line in iter(partial(stream.readline, MIB), b""):
        if line.startswith(b"From ") and MBOX_SEPARATOR.match(line):
            end_message()
            lines, size = [], 0
        size += len(line)
        if size <= reading.limits.part:
            lines.append(line)
    end_message()


def _write_message(message: Message, reading: Reading) -> None:
    """Writes the headers that a mail program shows, and then the body and attachments."""
    charset = next(filter(None, message.get_charsets()), "")
    headers = [(name.lower(), value) for name, value in message.raw_items()]
    for shown in _SHOWN_HEADERS:
        for name, value in headers:
            if name == shown:
                text = _header_text(value, charset)
                reading.write_line(text)
                if name == "subject":
                    reading.set_title(text)
    _write_part(message, reading)


def _header_text(value: str, charset: str) -> str:
    """Returns a header's value on one line, decoded. `charset` is for bytes outside any encoded word."""
    raw = value.encode("utf-8", "surrogateescape")
    text = ""
    position = 0
    for run in _ENCODED_WORDS.finditer(raw):
        text += decode(raw[position : run.start()], charset) + _decode_words(run[0])
        position = run.end()
    return " ".join((text + decode(raw[position:], charset)).split())


def _decode_words(run: bytes) -> str:
    """Decodes adjacent encoded words of one charset together, since mail programs split characters between them."""
    words = [(charset, _word_bytes(encoding, payload)) for charset, encoding, payload in re.findall(_ENCODED_WORD, run)]
    text = ""
    for charset, alike in groupby(words, key=itemgetter(0)):
        text += decode(b"".join(data for _, data in alike), charset.decode("latin-1"))
    return text


def _word_bytes(encoding: bytes, payload: bytes) -> bytes:
    return binascii.a2b_qp(payload, header=True) if encoding in b"qQ" else from_base64(payload)


def _write_part(part: Message, reading: Reading) -> None:
    """Writes one MIME part: its file name, and then its text, its inner parts or its attached file."""
    kind = part.get_content_type()
    name = _file_name(part)
    reading.write_line(name)
    if kind in _ENCRYPTED:
        reading.note("It holds encrypted mail.")
    elif kind == "message/rfc822" and str(part.get("content-transfer-encoding")).strip().lower() == "base64":
        # The standard forbids this, so the parser took the encoded lines for the inner message's body.
        encoded = b"".join(_content(child) for child in part.get_payload() if isinstance(child, Message))
        reading.attachment("attached message.eml", from_base64(encoded))
    elif part.is_multipart():
        children = [child for child in part.get_payload() if isinstance(child, Message)]
        if kind == "multipart/alternative":
            children = _without_repeated_html(children)
        for child in children:
            if kind.startswith("message/"):
                reading.nested(name or "attached message", partial(_write_message, child, reading))
            else:
                with reading.tolerating_damage():
                    _write_part(child, reading)
    elif kind in ("text/plain", "text/html") and (not name or name.lower().endswith((".txt", ".htm", ".html"))):
        reading.write_line(_body_text(part))
    elif name or not kind.endswith(("-signature", "/css", "/javascript")):
        reading.attachment(name or "attachment", _content(part))


def _file_name(part: Message) -> str:
    """Returns a part's file name, or "". The raw header comes first: the library garbles a name that is not encoded."""
    for header, value in part.raw_items():
        if header.lower().startswith("content-") and (named := re.search(r'(?i)name="([^"]+)"', str(value))):
            return _header_text(named[1], "")
    return _header_text(part.get_filename() or "", "")


def _without_repeated_html(alternatives: list[Message]) -> list[Message]:
    """Drops a message's HTML version unless it says more than the plain one, which may be "View this in a browser"."""
    if [part.get_content_type() for part in alternatives] == ["text/plain", "text/html"]:
        plain, rich = (keywords(_body_text(part)) for part in alternatives)
        if rich <= plain:
            return alternatives[:1]
    return alternatives


def _content(part: Message) -> bytes:
    content = part.get_payload(decode=True)
    return content if isinstance(content, bytes) else b""


def _body_text(part: Message) -> str:
    charset = part.get_content_charset("")
    if part.get_content_type() == "text/html":
        return html_text(decode_markup(_content(part), charset))
    text = decode(_content(part), charset)
    # In flowed text with delsp, a line may end in the middle of a word.
    return re.sub(r" \r?\n", "", text) if str(part.get_param("delsp")).lower() == "yes" else text
