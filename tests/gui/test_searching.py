import os
import shutil
import sys
import threading
from datetime import UTC, datetime

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette, QTextDocumentFragment
from PySide6.QtWidgets import QLabel

from syncsearch import Excerpt, Hit, SearchResult
from syncsearch_gui.search.rows import on_one_line

FILES = {
    "taxes/invoice.txt": "Replacing the kitchen radiator.",
    "home/budget.csv": "radiator,480\ninsurance,312",
    "soup.md": "Lentils and cumin.",
}
SNIPPET = Qt.ItemDataRole.AccessibleDescriptionRole


def marked(preview):
    return [selection.cursor.selectedText() for selection in preview.extraSelections()]


def test_typing_asks_only_this_device_and_enter_asks_the_index(laptop, panel):
    ui = panel(laptop.sync(FILES).session)
    ui.sees("Recent files")
    ui.lists("invoice.txt", "budget.csv", "soup.md")
    ui.type("in")
    ui.lists("invoice.txt")
    ui.button("insurance")
    assert {name for name, _ in ui.session.calls} <= {"subscribe", "search_names", "complete"}

    ui.type("s")
    ui.sees("No file has that name")
    ui.press("Tab")
    assert ui.named("Search").text() == "insurance "
    ui.press("Return")
    ui.lists("budget.csv")
    assert ui.session.called("search") == [("insurance ",)]


def test_a_files_extension_is_not_completed(laptop, panel):
    ui = panel(laptop.sync({"plan.txt": "txtail"}).session)
    ui.type("plan.txt")
    ui.sees("1 name")
    ui.press("Tab")
    assert ui.named("Search").text() == "plan.txt"


def test_best_match_is_an_option_with_a_switch_and_help(laptop, panel):
    ui = panel(laptop.sync(FILES).session, best=True)
    ui.search("lentlis")
    ui.lists("soup.md")
    ui.sees("Searched for: lentils")
    ui.named("Kind of search").setCurrentText("Exact")
    ui.sees("No matches")
    ui.press("F1")
    ui.sees("ext:pdf")


def test_a_likelier_word_is_offered_beside_the_hits(laptop, panel):
    ui = panel(laptop.sync({"teeth.txt": "dental market", "fruit.txt": "market"}).session, best=True)
    ui.search("rental market")
    ui.lists("teeth.txt", "fruit.txt")
    ui.sees("Did you mean “dental market”?")
    ui.click("Search for that")
    ui.until(lambda: ui.names() and not ui.says("Did you mean"))
    assert ui.session.called("search") == [("rental market",), ("dental market",)]


def test_a_list_that_is_cut_short_says_so(laptop, panel, monkeypatch):
    monkeypatch.setattr("syncsearch_gui.search.panel._FIRST_HITS", 1)
    ui = panel(laptop.sync(FILES).session, best=True)
    ui.search("radiator")
    ui.sees("1 of 2 results")
    ui.click("Get them all")
    ui.lists("invoice.txt", "budget.csv")


def test_a_change_offers_a_search_and_sends_none(laptop, panel):
    ui = panel(laptop.sync(FILES).session)
    ui.search("walrus")
    ui.sees("No matches")
    laptop.sync({"zoo.txt": "walrus"})
    ui.sees("Files have changed")
    assert len(ui.session.called("search")) == 1
    ui.click("Search again")
    ui.lists("zoo.txt")
    ui.press("Down", "Ctrl+Shift+E")
    ui.row_says("Online-only")
    assert not ui.says("Files have changed")


def test_long_completions_do_not_widen_a_narrow_panel(laptop, panel):
    ui = panel(laptop.sync({"in.txt": " ".join(f"in{letter * 40}" for letter in "wxyz")}).session)
    ui.window.resize(520, 400)
    ui.type("in")
    ui.sees("1 name")
    assert ui.window.minimumSizeHint().width() <= 520


def test_hits_have_snippets_and_a_preview_marked_after_an_emoji(laptop, panel):
    ui = panel(laptop.sync({"log.txt": "🔥🔥 Radiator one.\n𝒜 second radiator."}).session)
    ui.search("radiator")
    ui.until(lambda: any("Radiator one" in snippet for snippet in ui.rows(SNIPPET)))
    ui.until(lambda: marked(ui.named("Preview")) == ["Radiator", "radiator"])
    ui.press("F3")
    ui.sees("Match 2 of 2")


@pytest.mark.parametrize("lead", ["", "a few words 🔥 " * 6, "京" * 60])
def test_a_row_starts_near_the_first_match(lead):
    line = on_one_line(Excerpt(f"{lead}needle\nafter", ((len(lead), len(lead) + 6),)))
    ((start, end),) = line.marks
    assert line.text[start:end] == "needle" and start < 30 and line.text.endswith("needle after")


def test_filters_narrow_the_hits_without_searching_again(laptop, panel):
    os.utime(laptop.write(FILES).folder / "home/budget.csv", (1e9, 1e9))
    ui = panel(laptop.sync().session)
    ui.search("radiator")
    ui.lists("invoice.txt", "budget.csv")
    ui.named("Type of file").setCurrentText("Spreadsheets")
    ui.lists("budget.csv")
    ui.sees("1 of 2 results")
    ui.named("Date changed").setCurrentText("Past year")
    ui.click("Clear the filters")
    ui.lists("invoice.txt", "budget.csv")
    assert len(ui.session.called("search")) == 1

    ui.window.search("")
    ui.named("Date changed").setCurrentText("Past week")
    ui.lists("invoice.txt", "soup.md")
    ui.type("so")
    ui.lists("soup.md")


def test_a_late_reply_never_replaces_a_newer_one(laptop, panel, cleanup):
    ui = panel(laptop.sync(FILES).session)
    release, slow = threading.Event(), []
    cleanup.callback(release.set)

    def hold(query, **_):
        if query == "radiator":
            slow.append(threading.current_thread())
            release.wait()

    ui.session.before["search"] = hold
    ui.search("radiator")
    ui.until(lambda: slow)
    assert ui.says("Searching") and not ui.names()
    ui.search("lentils")
    ui.lists("soup.md")
    release.set()
    slow[0].join()
    ui.press("Down")
    ui.until(lambda: "cumin" in ui.named("Preview").toPlainText())
    assert ui.names() == ["soup.md"]


def test_a_hundred_thousand_hits_read_only_the_snippets_in_sight(laptop, panel, monkeypatch):
    hits = [Hit(f"{number}.txt", 1, datetime(2025, 1, 1, tzinfo=UTC), False) for number in range(100_000)]
    monkeypatch.setattr(laptop.session, "search", lambda *_, **__: SearchResult(len(hits), hits))
    ui = panel(laptop.session)

    def asked():
        return {path for _, paths in ui.session.called("snippets") for path in paths}

    ui.search("anything")
    ui.sees("100,000 results")
    ui.until(lambda: "0.txt" in asked())
    ui.press("Down", "End")
    ui.until(lambda: "99999.txt" in asked())
    assert len(asked()) < 40


def test_empty_vault_fills_as_files_arrive(laptop, panel, desktop):
    ui = panel(laptop.session)
    ui.click("Open the folder")
    ui.until(lambda: desktop.opened == [laptop.folder.as_uri()])
    laptop.sync({"first.txt": "hello"})
    ui.lists("first.txt")


def test_no_match_suggests_and_a_bad_query_says_why(laptop, panel):
    ui = panel(laptop.sync(FILES).session)
    ui.search("lentlis")
    ui.sees("No matches")
    ui.press("Down", "Return")
    ui.lists("soup.md")
    ui.search('soup "red')
    ui.sees("never closed")
    assert ui.named("Search").cursorPosition() == 5


def test_a_hit_that_is_deleted_meanwhile_says_so(laptop, panel):
    ui = panel(laptop.sync(FILES).session)
    ui.search("lentils")
    ui.lists("soup.md")
    laptop.session.remove("soup.md")
    ui.row_says("Moved or deleted")


def test_offline_search_says_so_and_names_still_work(device, panel, tmp_path):
    laptop = device().init(index=tmp_path / "index").sync(FILES)
    ui = panel(laptop.session)
    laptop.store.rename(tmp_path / "unplugged")
    ui.search("soup")
    ui.sees("Cannot search inside files right now")
    ui.click("Match names only")
    ui.lists("soup.md")


def test_results_that_may_be_behind_say_so(laptop, panel, tmp_path):
    ui = panel(laptop.sync(FILES).session, best=True)
    laptop.store.rename(tmp_path / "unplugged")
    ui.search("lentlis")
    ui.lists("soup.md")
    ui.sees("as this device last saw them. Searched for: lentils.")


def test_a_rolled_back_index_shows_no_hits_until_it_is_repaired(device, panel, tmp_path):
    index, backup = tmp_path / "index", tmp_path / "backup"
    laptop = device().init(index=index).sync({"old.txt": "radiator"}).close()
    shutil.copytree(index, backup)
    laptop.sync({"new.txt": "radiator"}).close()
    shutil.rmtree(index)
    backup.rename(index)
    ui = panel(laptop.session)
    ui.search("radiator")
    ui.sees("The results failed verification")
    assert not ui.names() and not ui.says("syncsearch repair")
    ui.click("Repair")
    ui.lists("old.txt", "new.txt")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse these names")
def test_names_and_text_stay_text(laptop, panel, desktop):
    name = "<h1>a&amp;b \u202etxt \udcff.txt"
    ui = panel(laptop.sync({name: "<b>radiator</b> &lt;"}).session)
    ui.search("radiator")
    safe = "<h1>a&amp;b \ufffdtxt \ufffd.txt"
    ui.lists(safe)
    ui.until(lambda: ui.named("Preview").toPlainText() == "<b>radiator</b> &lt;")
    assert QTextDocumentFragment.fromHtml(ui.rows(Qt.ItemDataRole.ToolTipRole)[0]).toPlainText() == safe
    assert ui.says(safe)
    assert {label.textFormat() for label in ui.window.findChildren(QLabel)} == {Qt.TextFormat.PlainText}
    ui.press("Down", "Return")
    ui.until(lambda: desktop.opened)
    assert desktop.opened[0].endswith("%FF.txt")


def test_the_panel_follows_its_hosts_palette(laptop, panel, qapp, cleanup):
    ui = panel(laptop.sync(FILES).session)
    ui.sees("Recent files")
    cleanup.callback(qapp.setPalette, QPalette())
    dark = QPalette(QColor("#202020"))
    dark.setColor(QPalette.ColorRole.Base, QColor("#101820"))
    qapp.setPalette(dark)
    ui.until(lambda: ui.window.grab().toImage().pixelColor(300, 600).name() == "#101820")
