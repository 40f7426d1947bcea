"""`search`."""

import sys
import unicodedata
from typing import Annotated

import typer

import syncsearch
from syncsearch.cli.output import count, moment, say, show_json, size, styled
from syncsearch.cli.session import HomeOption, JsonOption, open_session
from syncsearch.paths import printable


def search(
    query: Annotated[
        list[str],
        typer.Argument(
            metavar="QUERY",
            help='Words, "a phrase", a OR b, -without, prefix*, name:, ext:, in:, after:2025-01-31, before:',
        ),
    ],
    as_json: JsonOption = False,
    limit: Annotated[int, typer.Option(min=0, metavar="N", help="Show this many files; 0 shows all.")] = 20,
    no_snippets: Annotated[bool, typer.Option("--no-snippets", help="Do not read the store for excerpts.")] = False,
    home: HomeOption = None,
) -> None:
    """Find files by their contents and names. Exits with 1 if there are none."""
    if mistyped := next((word for word in query if word.startswith("--") and word[2:3].isalpha()), None):
        raise syncsearch.UsageError(f"There is no option {mistyped}.", "See `syncsearch search --help`.")
    text = " ".join(query)
    with open_session() as session:
        try:
            result = session.search(text, limit=limit or None, snippets=not no_snippets)
        except syncsearch.QueryError as error:
            _point_at(text, error.position)
            raise
        except syncsearch.UnreachableError as error:
            advice = f"{error.advice} Until then, `name:WORD` finds files by name."
            raise syncsearch.UnreachableError(error.cause, advice) from None
    if result.notice:
        say(result.notice)
    if as_json:
        show_json(result)
    else:
        for hit in result.hits:
            show_hit(hit)
        _sum_up(result)
    if not result.total:
        raise typer.Exit(1)


def show_hit(hit: "syncsearch.Hit", indent: str = "") -> None:
    details = f"{size(hit.size)}, {moment(hit.mtime)}{'' if hit.local else ', online-only'}"
    print(f"{indent}{styled(hit.path, 'bold')}  {styled(details, 'dim')}")
    if hit.snippet:
        pieces, position = [], 0
        for start, end in hit.marks:
            pieces += [printable(hit.snippet[position:start]), styled(hit.snippet[start:end], "match")]
            position = end
        print(f"{indent}    {''.join(pieces)}{printable(hit.snippet[position:])}")


def _sum_up(result: "syncsearch.SearchResult") -> None:
    sys.stdout.flush()
    if not result.total:
        say("No file matches." + (f" Did you mean: {' | '.join(result.suggestions)}" if result.suggestions else ""))
    elif result.total > len(result.hits):
        say(f"{len(result.hits):,} of {count(result.total, 'file')}. `--limit 0` shows all.")


def _point_at(text: str, position: int) -> None:
    start = max(position - 60, 0)
    before = printable(text[start:position])
    width = sum(
        0 if unicodedata.combining(character) else 1 + (unicodedata.east_asian_width(character) in "WF")
        for character in before
    )
    say(f"  {text[start : position + 40]}")
    say(f"  {' ' * width}^")
