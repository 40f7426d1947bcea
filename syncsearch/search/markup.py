"""Leaves rules and the markup of Markdown, reStructuredText and HTML out of a snippet."""

import re

_AT_LINE_START = [
    r"(?:#{1,6}|>+|[*+•])(?=[ \t])",  # headings, quotations and bullets
    r"\.\. (?:SPDX-.*|_.*:$|(?:include|highlight|code-block|c:namespace)::.*|[\w:-]++::)",  # reStructuredText
]
_ANYWHERE = [
    r"[-=~_*#+^|:.\u2500-\u259f]{4,}+|(?<!\S)(?:[-=~_*#+^|]{3}|\|)(?!\S)",  # rules, and the frames of tables
    r"`++_*+|(?<!\w)\*\*(?=\w)|(?<=\S)\*\*(?!\w)",  # code and emphasis
    r"(?<=:):$|(?<!\w):[a-z:]++(?<=:)(?=`)",  # reStructuredText's blocks and roles
    r"!?\[(?=[^\[\]]*+\]\()|\]\([^()\s]*+\)",  # a link in Markdown
    r"</?(?:a|b|i|p|br|em|strong|div|span|img|table|tr|td|th|ul|ol|li|h\d)(?: [^<>]*+)?/?>",
]
# The look-ahead lets `re` pass over a letter without trying each choice.
_MARKUP = re.compile(
    rf"(?=[^a-zA-Z0-9\n])(?:^[ \t]*+(?:{'|'.join(_AT_LINE_START)})|(?! )(?:{'|'.join(_ANYWHERE)}))", re.MULTILINE
)


def without_markup(text: str) -> str:
    """Returns the text with its markup blanked out, so that every other character keeps its place.

    Markup becomes soft hyphens, which are never shown, or spaces where it stands between two words.
    """

    def filler(found: re.Match[str]) -> str:
        start, end = found.span()
        separates_words = text[end : end + 1].isalnum() and text[start - 1 : start] not in "([\"'"
        return (" " if separates_words else "\xad") * (end - start)

    return _MARKUP.sub(filler, text)
