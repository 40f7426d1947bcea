import ast
import os
import re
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


def test_no_message_sends_the_user_to_a_terminal():
    sources = [
        each.read_text("utf-8") for each in Path(syncsearch.__file__).parent.rglob("*.py") if "cli" not in each.parts
    ]
    texts = [
        node.value
        for source in sources
        if "`syncsearch " in source
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    advice = [text for text in texts if "`syncsearch " in text and text[0] != " " and text.endswith(".")]
    shown = [wording.error_text(f"It failed. {text}") for text in advice]
    assert len(shown) > 40
    assert [text for text in shown if re.search(r"\bsyncsearch [a-z]", text)] == []


def test_the_cause_and_the_advice_that_needs_no_terminal_are_kept():
    error = syncsearch.UsageError("The disk is away.", "Connect it. Or try `syncsearch something --else`.")
    assert wording.error_text(error) == "The disk is away. Connect it."
