import shutil
import sys
import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QComboBox,
    QLabel,
    QLineEdit,
    QPushButton,
    QTextEdit,
    QWidget,
)

import syncsearch
from syncsearch_gui.search.recovery import Recovery
from syncsearch_gui.shell import instance
from syncsearch_gui.shell.tray import Tray
from tests.support.devices import PASSPHRASE, InlinePool


def test_locked_then_unlocked_then_stopped(laptop, cold_app):
    ui = cold_app(laptop.sync({"lease.txt": "boiler"}).close().home)
    ui.sees("Your vault is locked")
    ui.type("not the passphrase")
    ui.press("Return")
    ui.sees("The passphrase is wrong")
    assert not ui.says("SYNCSEARCH_")
    ui.type(PASSPHRASE)
    ui.press("Return")
    ui.lists("lease.txt")
    syncsearch.connect(laptop.home).stop()
    ui.button("Start again")
    assert not ui.names()


def test_pause_holds_changes_and_the_tray_follows(laptop, app):
    ui = app(laptop)
    tray = Tray(ui.window)
    ui.click("Pause")
    ui.sees("Paused")
    assert tray.toolTip() == "SyncSearch: Paused"
    laptop.write({"new.txt": "hello"})
    next(action for action in tray.contextMenu().actions() if action.text() == "Resume").trigger()
    ui.lists("new.txt")
    ui.sees("Up to date")


def test_held_deletions_are_put_back_or_confirmed(laptop, app):
    files = {f"scans/{number}.txt": b"page" for number in range(20)}
    shutil.rmtree(laptop.sync(files).folder / "scans")
    ui = app(laptop)
    ui.click("1 needs attention")
    ui.sees("20 files vanished")
    ui.tab_to("Put them back")
    ui.press("Return")
    ui.until(lambda: ui.says("Nothing needs you") and all((laptop.folder / name).exists() for name in files))
    laptop.session.pause()
    assert laptop.sync().tree() == files

    shutil.rmtree(laptop.folder / "scans")
    laptop.session.sync()
    ui.click("Delete everywhere…")
    assert laptop.stored() == set(files)
    ui.click("Delete")
    ui.until(lambda: not laptop.stored())


def test_a_note_has_a_remedy_and_can_be_dismissed(laptop, app, desktop):
    ui = app(laptop.sync({"broken.pdf": "%PDF-1.4 cut short"}))
    ui.click("1 note")
    ui.click("Open")
    ui.until(lambda: desktop.opened == [(laptop.folder / "broken.pdf").as_uri()])
    ui.click("Dismiss")
    ui.until(lambda: ui.says("Nothing needs you") and not ui.says("1 note"))
    ui.click("Show 1 dismissed")
    ui.sees("broken.pdf")


def test_the_first_sync_is_not_called_empty(laptop, app, cleanup, monkeypatch):
    release, submit = threading.Event(), InlinePool.submit
    monkeypatch.setattr(InlinePool, "submit", lambda *given, **options: release.wait() and submit(*given, **options))
    try:
        ui = app(laptop.write({"first.txt": "hello"}))
        ui.sees("Syncing your files")
    finally:
        release.set()
    ui.lists("first.txt")


def test_an_error_goes_when_the_store_is_back_and_no_token_is_sent(device, panel, cleanup, tmp_path):
    laptop = device().init(index=tmp_path / "index").sync({"lease.txt": "boiler"})
    ui = panel(cleanup.enter_context(laptop.watching()))
    laptop.store.rename(tmp_path / "unplugged")
    with pytest.raises(syncsearch.UnreachableError):
        laptop.session.sync()
    ui.until(lambda: laptop.session.status().state == "offline")
    ui.search("boiler")
    ui.sees("Cannot search inside files")
    ui.until(lambda: ui.window.findChild(Recovery)._saw_trouble)
    (tmp_path / "unplugged").rename(laptop.store)
    laptop.session.sync()
    ui.sees("Search works again")
    assert len(ui.session.called("search")) == 1


def test_with_only_the_index_away_it_does_not_say_offline(device, app, tmp_path):
    laptop = device().init(index=tmp_path / "index").sync({"old.txt": "boiler"}).close()
    (tmp_path / "index").rename(tmp_path / "away")
    ui = app(laptop.write({"new.txt": "hello"}))
    ui.lists("old.txt", "new.txt")
    ui.sees("Files still sync")


def test_the_smallest_window_cuts_no_button_or_state(laptop, app):
    ui = app(laptop.sync({"broken.pdf": "%PDF-1.4 cut short"}))
    assert ui.window.width() <= ui.window.screen().availableSize().width()
    ui.window.resize(ui.window.minimumSize())
    ui.search("broken")
    ui.until(lambda: ui.says("1 result") and ui.says("Up to date") and ui.says("1 note"))
    labels = [each for each in ui.visible(QLabel) if each.text() in ("1 result", "Up to date")]
    ui.until(lambda: all(each.width() >= each.sizeHint().width() for each in labels + ui.visible(QPushButton)))


def test_a_moved_folder_can_be_chosen_again(laptop, app, tmp_path):
    laptop.sync({"lease.txt": "boiler"}).folder.rename(tmp_path / "moved")
    ui = app(laptop)
    ui.sees("The folder is missing")
    ui.press("Ctrl+I")
    ui.click("Choose the folder…")
    ui.pick(tmp_path / "moved")
    ui.click("Use this folder")
    ui.sees("Up to date")
    assert laptop.session.folder == tmp_path / "moved" and laptop.stored() == {"lease.txt"}


@pytest.mark.parametrize(
    ("keys", "words"), [("", "Match 1 of 1"), ("Ctrl+2", "Free up space"), ("Ctrl+,", "of history")]
)
def test_every_control_has_a_name_and_tab_reaches_it(laptop, app, keys, words):
    ui = app(laptop.sync({"home/lease.txt": "boiler"}))
    ui.press(keys) if keys else ui.search("boiler")
    if keys == "Ctrl+2":
        ui.select("home")
    ui.until(lambda: ui.says(words) and ui.says("Up to date"))
    kinds = QAbstractButton | QAbstractItemView | QComboBox | QLineEdit | QTextEdit
    controls = {
        each for each in ui.visible(QWidget) if isinstance(each, kinds) and each.focusPolicy() & Qt.FocusPolicy.TabFocus
    }
    reached = set()
    for _ in controls:
        ui.press("Tab")
        reached.add(ui.focused())
    assert len(controls) >= 10 and reached == controls
    assert all(each.accessibleName() or each.text() for each in controls)


@pytest.mark.skipif(sys.platform == "darwin", reason="its socket would be in the real home")
def test_a_second_start_brings_the_first_window_back(cold_app, tmp_path):
    ui = cold_app(tmp_path / "home")
    assert not instance.bring_running_forward(tmp_path / "home")
    instance.listen_for_second_start(tmp_path / "home", ui.window)
    ui.window.hide()
    assert not instance.bring_running_forward(tmp_path / "another home")
    assert instance.bring_running_forward(tmp_path / "home")
    ui.until(ui.window.isVisible)
