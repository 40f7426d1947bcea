"""`search`."""

import sys
import time
import unicodedata

import click

import syncsearch
from syncsearch.cli.output import count, moment, progress_bar, say, show_json, size, styled
from syncsearch.cli.session import command, json_option, open_session
from syncsearch.cli.terminal import is_terminal
from syncsearch.models import ProgressCallback
from syncsearch.system.paths import printable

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
def search(query: tuple[str, ...], as_json: bool, limit: int, no_snippets: bool, best: bool | None) -> None:
    """Find files by their contents and names. Exits with 1 if there are none.

    \b
    tax invoice          these words
    tax OR invoice       either
    tax -draft           the first without the second
    '"net thirty days"'  a phrase
    'invoi*'  '*voice'   any word with that start, or that end
    name:budget  ext:pdf  in:taxes/2025  after:2025-01-31  before:2026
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
                    text, limit=limit or None, snippets=not no_snippets, best=best, progress=_if_slow(progress)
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
            show_hit(hit)
        _sum_up(result)
    if not result.total:
        sys.exit(1)


def _if_slow(show: ProgressCallback) -> ProgressCallback:
    """Drawing a bar would take longer than an ordinary search does."""
    due = time.monotonic() + _PATIENCE_SECONDS
    return lambda progress: show(progress) if progress.notice or time.monotonic() > due else None


def show_hit(hit: "syncsearch.Hit", indent: str = "") -> None:
    details = f"{size(hit.size)}, {moment(hit.mtime)}{'' if hit.local else ', online-only'}"
    details += f"; lacks {', '.join(hit.lacks)}" if hit.lacks else ""
    details += "; another device has a newer version" * hit.newer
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
        total = "at most " * result.estimated + count(result.total, "file")
        say(f"{len(result.hits):,} of {total}. `--limit 0` shows all.")


def _point_at(text: str, position: int) -> None:
    start = max(position - 60, 0)
    before = printable(text[start:position])
    width = sum(
        0 if unicodedata.combining(character) else 1 + (unicodedata.east_asian_width(character) in "WF")
        for character in before
    )
    say(f"  {text[start : position + 40]}")
    say(f"  {' ' * width}^")
