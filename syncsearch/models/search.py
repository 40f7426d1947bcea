"""What searches and previews return."""

from msgspec import Struct

from syncsearch.errors import OpenEnum
from syncsearch.models.files import File


class Hit(File, frozen=True, gc=False):
    """A file that a search has found."""

    snippet: str = ""
    marks: tuple[tuple[int, int], ...] = ()  # (start, end) of each match in the snippet, in code points
    lacks: tuple[str, ...] = ()  # best match: the query's words that this file has in no form
    newer: bool = False  # another device of the host has a later version than the one that was searched
    waiting: bool = False  # it is in the folder and not yet in the vault, so only its name was searched


class SearchResult(Struct, frozen=True):
    """The best `hits` of a search, out of `total` matching files."""

    total: int
    hits: list[Hit]
    suggestions: list[str] = []  # corrected queries, if nothing matched or best match found a word nowhere
    notice: str = ""  # a sentence to show beside the hits, such as that the store was out of reach
    searched: str = ""  # best match: what was searched for, if that differs from what was typed
    estimated: bool = False  # best match: `total` counts files that were not checked for a phrase


class Excerpt(Struct, frozen=True):
    """A part of a file's text, with the (start, end) of each match in code points."""

    text: str = ""
    marks: tuple[tuple[int, int], ...] = ()


class RenderingKind(OpenEnum):
    """Which fields of a Rendering hold what is to be shown."""

    NOTHING = ""  # there is nothing to show
    PICTURE = "picture"
    PAGE = "page"
    TABLE = "table"


class Rendering(Struct, frozen=True):
    """A picture of a file or of one of its pages, or some of a sheet's cells."""

    kind: RenderingKind = RenderingKind.NOTHING
    page: int = 0  # or sheet, from 0
    pages: int = 0
    title: str = ""  # of the sheet
    width: int = 0  # in pixels, or the whole sheet's columns
    height: int = 0
    pixels: bytes = b""  # RGBA, row by row
    cells: list[list[str]] = []  # some rows around the first match
    first_row: int = 0
    marks: tuple[tuple[int, int, int, int], ...] = ()  # (x, y, width, height) of each match, in `pixels` or `cells`
    download: int = 0  # the bytes to fetch, if that was more than was allowed
    problem: str = ""
