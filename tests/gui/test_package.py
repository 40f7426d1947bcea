import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import syncsearch
import syncsearch_gui
from syncsearch_gui.kit import wording

SOURCES = [*Path(syncsearch_gui.__file__).parent.rglob("*.py"), *(Path(__file__).parents[2] / "examples").glob("*.py")]


def names_taken_from_syncsearch(source):
    for node in ast.walk(ast.parse(source.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("syncsearch."))
        elif isinstance(node, ast.ImportFrom) and node.module == "syncsearch":
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("syncsearch."):
            yield node.module
        elif isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            if owner == "syncsearch" or (owner.endswith("session") and node.attr.startswith("_")):
                yield node.attr


def test_the_app_and_the_examples_use_only_the_public_api():
    used = {name for source in SOURCES for name in names_taken_from_syncsearch(source)}
    assert {"Session", "start_daemon"} <= used <= set(syncsearch.__all__)


def test_the_panel_promises_little():
    own = {name for name in vars(syncsearch_gui.SearchPanel) if name[0] != "_" and not name.endswith("Event")}
    assert syncsearch_gui.__all__ == ["SearchPanel"]
    assert own - {"staticMetaObject"} == {"activated", "search"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(("platform", "cause"), [("", "There is no display"), ("absent", "cannot connect")])
def test_without_a_display_there_is_a_sentence_and_no_abort(platform, cause):
    environment = os.environ | {"DISPLAY": "", "WAYLAND_DISPLAY": "", "QT_QPA_PLATFORM": platform}
    ended = subprocess.run([sys.executable, "-m", "syncsearch", "gui"], env=environment, capture_output=True, text=True)
    assert ended.returncode == 2 and cause in ended.stderr


@pytest.mark.parametrize(
    ("count", "words"),
    [(1, "1 byte"), (999, "999 bytes"), (1500, "1.5 kB"), (999_900, "1.0 MB"), (48 * 10**9, "48 GB")],
)
def test_sizes(count, words):
    assert wording.size(count) == words


@pytest.mark.parametrize(
    ("known", "words"),
    [
        ({}, ["3.0 MB of 80 MB"]),
        ({"rate": 250_000, "seconds_left": 308}, ["3.0 MB of 80 MB", "250 kB/s", "about 5 minutes left"]),
        ({"rate": 0.2, "seconds_left": 7300}, ["3.0 MB of 80 MB", "0 bytes/s", "about 2 hours left"]),
    ],
)
def test_a_long_transfer_shows_its_speed_and_the_time_left(known, words):
    progress = syncsearch.Progress("Uploading", 3_000_000, 80_000_000, "bytes", **known)
    assert wording.amount(progress).split("  ·  ") == words


def first_sentences():
    """Yields the start of the cause of every error that the code below the command line can raise."""
    for source in Path(syncsearch.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text("utf-8"))) if "cli" not in source.parts else ():
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("Error") and node.args:
                texts = [each.value for each in ast.walk(node.args[0]) if isinstance(each, ast.Constant)]
                yield wording.error_text("".join(text for text in texts if isinstance(text, str)))


def test_no_error_that_the_app_shows_sends_the_user_to_a_terminal():
    shown = list(first_sentences())
    assert len(shown) > 200
    assert [text for text in shown if "`syncsearch" in text] == []


def test_the_cause_and_the_advice_that_needs_no_terminal_are_kept():
    error = syncsearch.UsageError("The disk is away.", "Connect it. Or try `syncsearch something --else`.")
    assert wording.error_text(error) == "The disk is away. Connect it."
    assert wording.error_text("The daemon `x`.txt is damaged.") == "The daemon `x`.txt is damaged."
