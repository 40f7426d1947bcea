"""A version's text and keywords, as the store keeps them."""

from typing import NamedTuple

from syncsearch.extract.reading import Extraction

_HAS_WEIGHTS = 1 << 31  # the top bit of the length that begins a record


class TextRecord(NamedTuple):
    """Stored as four bytes of length, that many bytes of keywords, their weights if any, and then the text."""

    keyword_lines: bytes = b""  # UTF-8, sorted, one to a line
    text: bytes = b""  # UTF-8
    weights: bytes = b""  # format 2: one for each keyword

    @classmethod
    def of(cls, extraction: Extraction, format: int) -> "TextRecord":
        """Returns the record of an extraction, for a vault of this format."""
        return cls(extraction.keywords, extraction.text, extraction.weights if format > 1 else b"")

    @classmethod
    def decode(cls, record: bytes) -> "TextRecord":
        has_weights, size = divmod(int.from_bytes(record[:4]), _HAS_WEIGHTS)
        lines = record[4 : 4 + size]
        text_start = 4 + size + (lines.count(b"\n") + 1 if has_weights else 0)
        return cls(lines, record[text_start:], record[4 + size : text_start])

    def encode(self) -> bytes:
        head = len(self.keyword_lines) | (_HAS_WEIGHTS if self.weights else 0)
        return b"".join([head.to_bytes(4), self.keyword_lines, self.weights, self.text])

    def without_text(self) -> "TextRecord":
        """Returns the keywords and weights alone, which is all that postings need and far less to hold."""
        return self._replace(text=b"")

    @property
    def keyword_count(self) -> int:
        return self.keyword_lines.count(b"\n") + 1 if self.keyword_lines else 0
