"""Recognises base64 blocks, whose fragments would flood the vocabulary."""

import re
import string

MIN_LINE = 60
MIN_BLOCK = 256
MIN_QUOTED = 16
# A block can swallow the path that leads up to it, so its ends are indexed like other text.
_EDGE = 48

_LETTERS_AND_DIGITS = string.ascii_letters + string.digits
_ALPHABET = _LETTERS_AND_DIGITS + "+/"
_MEMBERSHIP = bytes(ord("x") if chr(byte) in _ALPHABET else 32 for byte in range(256))
_LINE = b"x" * MIN_LINE
# Lines may be indented, quoted as in mail, or joined by a written-out \n as in source code.
_BLOCK = re.compile(rb"(?:[A-Za-z0-9+/]{%d,}+[\s>\\\"',]{0,40}+)++" % MIN_LINE)
_WORD_REST = re.compile(rb"[A-Za-z0-9]*")
_QUOTED = re.compile(rf"[A-Za-z0-9+/]{{{MIN_QUOTED},}}")
_CASE_CHANGE = re.compile(r"[a-z][A-Z0-9+/]|[0-9+/][A-Za-z]")


def _share(block: bytes, characters: str) -> float:
    """Returns the share of the block's bytes that are among these characters."""
    return 1 - len(block.translate(None, characters.encode())) / len(block)


def _is_base64(block: bytes) -> bool:
    """Returns whether a run of base64's characters has them in the mix that encoded data has.

    A hash has only one case, and paths and CamelCase have few capitals or many slashes.
    """
    return (
        len(block) >= MIN_BLOCK
        and _share(block, string.ascii_uppercase) >= 0.28
        and _share(block, string.ascii_lowercase) >= 0.15
        and _share(block, string.digits) >= 0.03
        and _share(block, "/") <= 0.08
    )


def without_base64(text: bytes) -> bytes:
    """Returns `text` without the inside of its base64 blocks. Only whole words are left out."""
    if len(text) < MIN_BLOCK:
        return text
    # In this copy each character of the alphabet is an x, so that `find` gets to a long run quicker than a pattern.
    membership = text.translate(_MEMBERSHIP)
    kept = []
    kept_from = position = 0
    while (start := membership.find(_LINE, position)) >= 0 and (block := _BLOCK.match(text, start)):
        position = block.end()
        if _is_base64(block[0]):
            # The part to leave out begins at the end of a word, and ends at the start of one.
            first, last = _word_end(text, start + _EDGE), _word_end(text, position - _EDGE)
            last = start + len(text[start:last].rstrip(_LETTERS_AND_DIGITS.encode()))
            if first < last:
                kept.append(text[kept_from:first])
                kept_from = last
    return b" ".join([*kept, text[kept_from:]]) if kept else text


def _word_end(text: bytes, position: int) -> int:
    rest = _WORD_REST.match(text, position)
    return rest.end() if rest else position


def may_quote_base64(typed: str) -> bool:
    """Returns whether part of a query looks copied from such a block, so that the blocks must be read to answer it."""
    return any(
        len(_CASE_CHANGE.findall(run)) >= 2 and sum(map(str.isupper, run)) >= len(run) / 6 and not run.isupper()
        for run in _QUOTED.findall(typed)
    )
