"""Compares two texts for display side by side."""

import re
from difflib import SequenceMatcher
from typing import NamedTuple

from syncsearch import Excerpt

_CONTEXT_LINES = 2
_LONGEST_BY_WORDS = 20_000  # characters: beyond that, comparing words takes too long
_WORDS = re.compile(r"\w+|\s+|.", re.DOTALL)


class _Piece(NamedTuple):
    text: str
    differs: bool


def differences(left: str, right: str) -> tuple[Excerpt, Excerpt]:
    """Returns both texts with what differs marked, and with the long stretches that agree left out."""
    left_lines, right_lines = left.splitlines(keepends=True), right.splitlines(keepends=True)
    left_pieces: list[_Piece] = []
    right_pieces: list[_Piece] = []
    steps = SequenceMatcher(None, left_lines, right_lines).get_opcodes()
    for action, left_start, left_end, right_start, right_end in steps:
        left_stretch, right_stretch = left_lines[left_start:left_end], right_lines[right_start:right_end]
        if action == "equal":
            on_left = on_right = [_Piece(_shortened(left_stretch), differs=False)]
        else:
            on_left, on_right = _by_words("".join(left_stretch), "".join(right_stretch))
        left_pieces += on_left
        right_pieces += on_right
    return _joined(left_pieces), _joined(right_pieces)


def _shortened(lines: list[str]) -> str:
    """Joins lines that both texts have, with a note in place of the middle of a long stretch."""
    hidden = len(lines) - 2 * _CONTEXT_LINES
    if hidden > _CONTEXT_LINES:
        lines = [*lines[:_CONTEXT_LINES], f"⋯ {hidden:,} lines are the same ⋯\n", *lines[-_CONTEXT_LINES:]]
    return "".join(lines)


def _by_words(left: str, right: str) -> tuple[list[_Piece], list[_Piece]]:
    """Cuts two stretches that differ into the words that they share and those that they do not."""
    if len(left) + len(right) > _LONGEST_BY_WORDS:
        return [_Piece(left, differs=True)], [_Piece(right, differs=True)]
    left_words, right_words = _WORDS.findall(left), _WORDS.findall(right)
    steps = SequenceMatcher(None, left_words, right_words).get_opcodes()
    return (
        [_Piece("".join(left_words[start:end]), action != "equal") for action, start, end, _, _ in steps],
        [_Piece("".join(right_words[start:end]), action != "equal") for action, _, _, start, end in steps],
    )


def _joined(pieces: list[_Piece]) -> Excerpt:
    marks, length = [], 0
    for piece in pieces:
        if piece.differs and piece.text:
            marks.append((length, length + len(piece.text)))
        length += len(piece.text)
    return Excerpt("".join(piece.text for piece in pieces), tuple(marks))
