import shutil
import sys

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton, QAbstractItemView, QComboBox, QDialog, QLineEdit, QTextEdit, QWidget

import syncsearch
from syncsearch_gui.shell import instance
from syncsearch_gui.shell.tray import Tray
from tests.support.devices import PASSPHRASE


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


def test_conflicts_and_unindexed_files_have_remedies(laptop, device, app, desktop):
    laptop.sync({"plan.txt": "first", "broken.pdf": "%PDF-1.4 cut short"}).close()
    device("desk").join(mirror=True).sync().sync({"plan.txt": "from the desk"}).close()
    ui = app(laptop.sync({"plan.txt": "from the laptop"}))
    ui.press("Ctrl+I")
    ui.sees("edited apart")
    ui.sees("found by name")
    ui.click("Open")
    ui.until(lambda: desktop.opened == [(laptop.folder / "broken.pdf").as_uri()])
    ui.click("Delete this copy…")
    ui.click("Delete")
    ui.button("1 note")
    assert laptop.stored() == {"plan.txt", "broken.pdf"}


def test_a_moved_folder_can_be_chosen_again(laptop, app, tmp_path):
    laptop.sync({"lease.txt": "boiler"}).folder.rename(tmp_path / "moved")
    ui = app(laptop)
    ui.sees("Cannot sync")
    ui.press("Ctrl+I")
    ui.click("Choose the folder…")
    ui.pick(tmp_path / "moved")
    ui.click("Use this folder")
    ui.sees("Up to date")
    assert laptop.session.folder == tmp_path / "moved" and laptop.stored() == {"lease.txt"}


def test_settings(laptop, app, monkeypatch):
    # The real switch would register with this machine's service manager.
    login = [False]
    monkeypatch.setattr(
        syncsearch, "autostart", lambda enabled=None, *, home: login[-1] if enabled is None else login.append(enabled)
    )
    ui = app(laptop)
    ui.press("Ctrl+,")
    ui.click("Show the recovery key…")
    ui.sees(laptop.recovery_key[:34])
    ui.click("Close")
    ui.click("Set a passphrase…")
    for name in ("New passphrase", "New passphrase again"):
        ui.named(name).setText("a quite different phrase")
    ui.click("Save")
    ui.sees("The passphrase is set")

    ui.named("Device name").setText("")
    ui.click("Save")
    ui.sees("1 to 64 printable characters")
    ui.named("Device name").setText("kitchen")
    for switch in ("Keep every file on this device", "Sync one way", "Start syncing when I log in"):
        ui.click(switch)
    ui.click("Save")
    ui.until(lambda: not ui.visible(QDialog))
    status = laptop.session.status()
    assert (status.device, status.mirror, status.one_way, login) == ("kitchen", False, True, [False, True])
    storage = syncsearch.Storage(store=str(laptop.store))
    assert syncsearch.recover(storage, laptop.root / "out", passphrase="a quite different phrase").complete


def test_every_control_has_a_name_and_tab_reaches_it(laptop, app):
    ui = app(laptop.sync({"lease.txt": "boiler"}))
    ui.search("boiler")
    ui.sees("Match 1 of 1")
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
    assert not instance.summon_running(tmp_path / "home")
    instance.answer_summons(tmp_path / "home", ui.window)
    ui.window.hide()
    assert not instance.summon_running(tmp_path / "another home")
    assert instance.summon_running(tmp_path / "home")
    ui.until(ui.window.isVisible)
