"""Finds a mail's sender, recipients and subject, and a document's title, in a file's stored text.

The stored text has no labels. A mail's begins with the values of its headers, one to a line, in a fixed order, and
a header that the mail lacks has no line:

    Keys                              the subject
    Ines Varga <ines@example.org>     From
    Tom Baird <tom@example.net>       To, and after it any Cc, Bcc and Reply-To
    Tue, 4 Feb 2025 10:00:00 +0000    Date

So the headers are told apart by their shape and order. In a mailbox or an archive, each date line marks another mail.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from syncsearch.search.terms import Place
from syncsearch.text.folding import fold
from syncsearch.text.weights import FIRST_WORDS, leading_words

_MAIL_EXTENSIONS = (".eml", ".emlx", ".mbox")
_MOST_HEADER_LINES = 8
_LONGEST_HEADERS = 20_000
_DATE_LINE = re.compile(r"^(?:\w{3}, )?\d\d? \w{3} \d{2,4} \d\d?:\d\d(?::\d\d)?(?: \S+)?(?: \(.*\))?$", re.MULTILINE)
_ADDRESSES = re.compile(r"<[^\s<>]+@[^\s<>]+>|^[^\s@]+@[^\s@]+(?:$|,| \()|^undisclosed[- ]recipients", re.IGNORECASE)
# Mail that was printed, saved as text or quoted in a reply has its labels.
_LABELLED = {
    place: re.compile(rf"^[> \t]*(?:{labels}):[ \t]*(.+)", re.MULTILINE | re.IGNORECASE)
    for place, labels in {Place.SENDER: "from", Place.RECIPIENTS: "to|cc|bcc", Place.SUBJECT: "subject"}.items()
}


class _Headers(NamedTuple):
    subject: list[str]
    sender: list[str]
    recipients: list[str]

    def lines_of(self, place: Place) -> list[str]:
        return {Place.SUBJECT: self.subject, Place.SENDER: self.sender, Place.RECIPIENTS: self.recipients}[place]


def header_lines(place: Place, path: str, text: str) -> list[str]:
    """Returns the lines of a text that are a mail's sender, recipients or subject."""
    if path.lower().endswith(".msg"):
        mails = [_outlook_headers(text)]
    else:
        mails = list(_internet_headers(text, is_mail=path.lower().endswith(_MAIL_EXTENSIONS)))
    if not mails:  # a mail's own headers count, and not those of the mails that it quotes
        return _LABELLED[place].findall(text)
    return [line for headers in mails for line in headers.lines_of(place)]


def is_in_title(pattern: re.Pattern[str], text: str, has_title_weight: bool) -> bool:
    """Returns whether a pattern for folded text matches a text's title: its first line, or the title it declares.

    The declared title is not stored apart. But the index gives the same weight to its words and to the text's first
    words, so a match with that weight that is not among the first words is in the title.
    """
    first_line, _, _ = text[:_LONGEST_HEADERS].lstrip("-\ufeff \t\r\n").partition("\n")
    if pattern.search(" ".join(fold(first_line).split()[:FIRST_WORDS])):
        return True
    return has_title_weight and not pattern.search(leading_words(text)) and bool(pattern.search(fold(text)))


def _internet_headers(text: str, is_mail: bool) -> Iterator[_Headers]:
    """Yields the headers of each mail in a text. `is_mail` says that the text begins with one."""
    has_first = False
    for date_line in _DATE_LINE.finditer(text):
        before = text[max(0, date_line.start() - _LONGEST_HEADERS) : date_line.start()].splitlines()
        is_first = is_mail and not has_first and len(before) <= _MOST_HEADER_LINES
        has_first = has_first or is_first
        if is_first and len(before) >= 3 and not _ADDRESSES.search(before[0]):
            yield _headers(before[:1], before[1:])  # also if someone has a name and no address
        elif people := _address_lines(before[::-1])[::-1]:
            yield _headers(before[: -len(people)][-1:], people)
    if is_mail and not has_first:  # a draft has no date
        lines = text[:_LONGEST_HEADERS].splitlines()
        subject = [] if _address_lines(lines) else lines[:1]
        yield _headers(subject, _address_lines(lines[len(subject) :]))


def _address_lines(lines: list[str]) -> list[str]:
    """Returns the first lines, as far as they list addresses."""
    count = 0
    while count < min(len(lines), _MOST_HEADER_LINES) and _ADDRESSES.search(lines[count]):
        count += 1
    return lines[:count]


def _headers(subject: list[str], people: list[str]) -> _Headers:
    sender, others = people[:1], people[1:]
    # A line after To that repeats the sender is a Reply-To.
    return _Headers(subject, sender, others[:1] + [line for line in others[1:] if line not in sender[0]])


def _outlook_headers(text: str) -> _Headers:
    """Reads the text of an Outlook message: the subject, and then each person's name and address on lines apart."""
    lines = text[:_LONGEST_HEADERS].splitlines()
    addresses: list[int] = []
    for number, line in enumerate(lines):
        if number > (addresses[-1] if addresses else 0) + 4:  # the lists for To and Cc, and a name, lie in between
            break
        if _ADDRESSES.search(line):
            addresses.append(number)
    sender_end = addresses[0] + 1 if addresses and addresses[0] <= 2 else 2
    people_end = addresses[-1] + 1 if addresses else 3
    return _Headers(lines[:1], lines[1:sender_end], lines[sender_end:people_end])
