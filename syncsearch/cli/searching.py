"""The `search` command."""

import sys
import time
import unicodedata

import click

import syncsearch
from syncsearch.cli.output import progress_bar, say, show_json, styled
from syncsearch.cli.session import command, json_option, open_session
from syncsearch.cli.terminal import is_terminal
from syncsearch.models import ProgressCallback
from syncsearch.system.paths import printable
from syncsearch.system.wording import count, moment, size

_PATIENCE_SECONDS = 0.5


@command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("query", nargs=-1, required=True)
@json_option
@click.option("--limit", type=click.IntRange(0), default=20, metavar="N", help="Show this many files; 0 shows all.")
@click.option("--no-snippets", is_flag=True, help="Show no excerpts.")
@click.option(
    "--best/--exact",
    default=None,
    help="Any form of some of the words, best first; or every word as typed. The default is best on a terminal,"
    " and exact in a pipe or with --json.",
)
@click.option("--deleted", is_flag=True, help="Search the deleted files that can be brought back, and no others.")
def search(
    query: tuple[str, ...], as_json: bool, limit: int, no_snippets: bool, best: bool | None, deleted: bool
) -> None:
    """Find files by their contents and names. Exits with 1 if there are none.

    \b
    tax invoice          these words
    tax OR invoice       either
    tax -draft           the first without the second
    '"net thirty days"'  a phrase
    'invoi*'  '*voice'   any word with that start, or that end
    name:budget  ext:pdf  in:taxes/2025  after:2025-01-31  after:2w

    \b
    Best match also finds other spellings of numbers, dates and words, any part
    of a name, and these:
    'payslip*.pdf'  type:spreadsheet  title:lease  from:ines  to:tom  subject:keys
    """
    # Unknown options are let through so that `-draft` needs no quotes.
    if mistyped := next((word for word in query if word.startswith("--") and word[2:3].isalpha()), None):
        raise syncsearch.UsageError(f"There is no option {mistyped}.", "See `syncsearch search --help`.")
    text = " ".join(query)
    if best is None:
        best = is_terminal(sys.stdout) and not as_json
    with open_session() as session:
        try:
            with progress_bar() as progress:
                result = session.search(
                    text,
                    limit=limit or None,
                    snippets=not no_snippets,
                    best=best,
                    deleted=deleted,
                    progress=_if_slow(progress),
                )
        except syncsearch.QueryError as error:
            _point_at(text, error.position)
            raise
        except syncsearch.UnreachableError as error:
            advice = f"{error.advice} Until then, `--best` searches this device, and `name:WORD` finds files by name."
            raise syncsearch.UnreachableError(error.cause, advice, kind=error.kind) from None
    if result.notice:
        say(result.notice)
    if as_json:
        show_json(result)
    else:
        if result.searched:
            say(f"Searched for: {result.searched}")
        for hit in result.hits:
            show_hit(hit, is_deleted=deleted)
        _sum_up(result)
        if deleted and result.hits:
            say("`syncsearch undelete PATH` brings a file back.")
    if not result.total:
        sys.exit(1)


def _if_slow(show: ProgressCallback) -> ProgressCallback:
    """Returns a callback that shows progress only after a while, since drawing a bar outlasts most searches."""
    due = time.monotonic() + _PATIENCE_SECONDS
    return lambda progress: show(progress) if progress.notice or time.monotonic() > due else None


def show_hit(hit: "syncsearch.Hit", indent: str = "", is_deleted: bool = False) -> None:
    """Prints a hit's path and details, and below them its snippet with the matches marked."""
    details = f"{size(hit.size)}, {moment(hit.mtime)}"
    if not hit.local:
        details += ", deleted" if is_deleted else ", online-only"
    if hit.waiting:
        details += " (not synced yet)"
    if hit.lacks:
        details += f"; lacks {', '.join(hit.lacks)}"
    if hit.newer:
        details += "; another device has a newer version"
    print(f"{indent}{styled(hit.path, 'bold')}  {styled(details, 'dim')}")
    if hit.snippet:
        pieces, position = [], 0
        for start, end in hit.marks:
            pieces += [printable(hit.snippet[position:start]), styled(hit.snippet[start:end], "match")]
            position = end
        print(f"{indent}    {''.join(pieces)}{printable(hit.snippet[position:])}")


def _sum_up(result: "syncsearch.SearchResult") -> None:
    """Says that nothing matched, what may have been meant, and how many more files matched than were shown."""
    sys.stdout.flush()
    offer = f"Did you mean: {' | '.join(result.suggestions)}" if result.suggestions else ""
    if not result.total:
        say(f"No file matches. {offer}".strip())
        return
    if offer:
        say(offer)
    if result.total > len(result.hits):
        total = ("at most " if result.estimated else "") + count(result.total, "file")
        say(f"{len(result.hits):,} of {total}. `--limit 0` shows all.")


def _point_at(text: str, position: int) -> None:
    """Prints a part of the query, with a caret below the character at `position`."""
    start = max(position - 60, 0)
    before = printable(text[start:position])
    width = sum(map(_columns, before))
    say(f"  {text[start : position + 40]}")
    say(f"  {' ' * width}^")


def _columns(character: str) -> int:
    """Returns how many columns of a terminal a character takes."""
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
