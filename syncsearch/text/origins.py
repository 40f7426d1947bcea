"""Maps places in folded text back to the text as it was written."""

from bisect import bisect_right

from syncsearch.text.folding import fold

_LEAF = 24
# Folding starts afresh after any of these, so the parts fold to the parts of the folded whole.
_BREAKS = " 。、，\t,."


class Origins:
    """Halves the text until the part that holds a place is ASCII or short. Halves are kept for the next place."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._cut = 0 if len(text) <= _LEAF or text.isascii() else _cut_near_middle(text)
        self._halves: tuple[Origins, int, Origins] | None = None

    def start(self, offset: int) -> int:
        """The index of the character that gave `fold(text)[offset]`, which is not a space."""
        if self._cut:
            left, length, right = self._split()
            return left.start(offset) if offset < length else self._cut + right.start(offset - length)
        if self._text.isascii():
            return offset
        return bisect_right(range(1, len(self._text)), offset, key=self._folded_length)

    def end(self, offset: int) -> int:
        """The index after the character that gave `fold(text)[offset - 1]`, and after its accents."""
        if self._cut:
            left, length, right = self._split()
            return left.end(offset) if offset <= length else self._cut + right.end(offset - length)
        end = self.start(offset - 1) + 1
        # A character that adds no length has been dropped or has combined with the one before it.
        while end < len(self._text) and len(fold(self._text[: end + 1])) == len(fold(self._text[:end])):
            end += 1
        return end

    def _folded_length(self, end: int) -> int:
        return len(fold(self._text[:end]).rstrip())

    def _split(self) -> "tuple[Origins, int, Origins]":
        if self._halves is None:
            left, right = self._text[: self._cut], self._text[self._cut :]
            self._halves = Origins(left), len(fold(left)), Origins(right)
        return self._halves


def _cut_near_middle(text: str) -> int:
    """An index just after a break in the middle half of the text, or 0 if there is none."""
    quarter = len(text) // 4
    for character in _BREAKS:
        for found in text.find(character, 2 * quarter, 3 * quarter), text.rfind(character, quarter, 2 * quarter):
            # Blanks at the start of a line may be part of a wrapped line, which folding joins.
            if found >= 0 and not (character.isspace() and text[:found].rstrip(" \t").endswith("\n")):
                return found + 1
    return 0
