import os
import sys
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QDialog

from syncsearch_gui.files.kinds import could_run


@pytest.fixture
def evicted(laptop):
    laptop.sync({"home/lease.txt": "The landlord keeps the boiler."}).session.evict("home/lease.txt")
    return laptop.folder / "home/lease.txt"


def find(ui, query, name):
    ui.search(query)
    ui.lists(name)
    ui.press("Down")


def test_enter_fetches_and_opens_through_the_daemon(laptop, evicted, panel, desktop, cleanup):
    ui = panel(cleanup.enter_context(laptop.watching()))
    find(ui, "boiler", "lease.txt")
    ui.row_says("Online-only")
    ui.press("Return")
    ui.until(lambda: desktop.opened == [evicted.as_uri()])
    assert evicted.read_text() == "The landlord keeps the boiler."
    ui.row_says("On this device")


def test_a_host_can_do_the_opening(laptop, evicted, panel, desktop):
    ui, activated = panel(laptop.session, open_files=False), []
    ui.window.activated.connect(activated.append)
    find(ui, "boiler", "lease.txt")
    ui.press("Return")
    ui.until(lambda: activated == [evicted])
    assert evicted.exists() and not desktop.opened


def test_a_file_that_waits_to_be_synced_is_found_by_name_and_opens(laptop, panel, desktop):
    ui = panel(laptop.write({"draft.txt": "unsent"}).session, best=True, manage=True)
    find(ui, "draft", "draft.txt")
    ui.row_says("Not synced yet")
    ui.sees("so it has no preview")
    assert [action.text() for action in ui.window.actions() if action.isEnabled()] == ["Open", "Show in folder"]
    ui.press("Return")
    ui.until(lambda: desktop.opened == [(laptop.folder / "draft.txt").as_uri()])


def test_escape_cancels_a_download(laptop, evicted, panel, desktop, cleanup):
    ui, release = panel(laptop.session), threading.Event()
    cleanup.callback(release.set)
    ui.session.before["fetch"] = lambda *_, **__: release.wait()
    find(ui, "boiler", "lease.txt")
    ui.press("Return")
    ui.sees("Opening lease.txt")
    ui.press("Escape")
    release.set()
    ui.until(lambda: not ui.says("Opening lease.txt"))
    assert not evicted.exists() and not desktop.opened


def test_a_damaged_file_is_not_opened(laptop, evicted, panel, desktop):
    for pack in (laptop.store / "packs").rglob("*"):
        if pack.is_file():
            pack.write_bytes(bytes(pack.stat().st_size))
    ui = panel(laptop.session)
    ui.lists("lease.txt")
    ui.press("Down", "Return")
    ui.sees("lease.txt: It is damaged")
    ui.sees("This file failed its check")
    assert not evicted.exists() and not desktop.opened


def test_keep_and_free_up_space(laptop, evicted, panel):
    ui = panel(laptop.session)
    find(ui, "boiler", "lease.txt")
    ui.press("Ctrl+Shift+K")
    ui.row_says("On this device")
    ui.sees("is on this device now")
    ui.press("Ctrl+Shift+E")
    ui.sees("is online-only now")
    assert not evicted.exists()


def test_unsynced_work_is_not_freed(laptop, panel):
    ui = panel(laptop.sync({"draft.txt": "first"}).session)
    find(ui, "first", "draft.txt")
    laptop.write({"draft.txt": "second, not synced"})
    ui.press("Ctrl+Shift+E")
    ui.sees("It has changes that are not in the vault")
    assert laptop.tree() == {"draft.txt": b"second, not synced"}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it starts the file manager")
def test_show_in_folder(laptop, panel, desktop):
    ui = panel(laptop.sync({"home/lease.txt": "boiler"}).session)
    find(ui, "boiler", "lease.txt")
    ui.press("Ctrl+R")
    ui.until(lambda: desktop.opened == [(laptop.folder / "home").as_uri()])


def test_an_earlier_version_is_saved_as_a_copy_and_no_name_is_remembered(laptop, panel, tmp_path):
    laptop.sync({"plan.txt": "walrus one"}).sync({"plan.txt": "walrus two, longer"})
    target = tmp_path / "confidential" / "copy.txt"
    target.parent.mkdir()
    ui = panel(laptop.session)
    find(ui, "walrus", "plan.txt")
    ui.press("Ctrl+Shift+H")
    ui.sees("2 versions")
    ui.press("Return")
    ui.pick(target)
    ui.sees("Saved as")
    assert target.read_text() == "walrus one"
    assert laptop.tree() == {"plan.txt": b"walrus two, longer"}

    ui.until(lambda: not ui.window.findChildren(QDialog))
    settings = QSettings(QSettings.Scope.UserScope, "QtProject")
    remembered = repr([settings.value(key) for key in settings.allKeys()])
    assert Path.home().name in remembered and "confidential" not in remembered


def test_a_program_opens_only_after_a_yes(laptop, panel, desktop):
    ui = panel(laptop.sync({"setup.bat": "echo walrus"}).session)
    find(ui, "walrus", "setup.bat")
    ui.press("Return")
    ui.sees("Open setup.bat?")
    ui.press("Return")
    ui.until(lambda: not ui.says("Open setup.bat?"))
    assert not desktop.opened
    ui.press("Return")
    ui.click("Open anyway")
    assert desktop.opened == [(laptop.folder / "setup.bat").as_uri()]


@pytest.mark.skipif(sys.platform == "win32", reason="needs modes")
@pytest.mark.parametrize(
    ("name", "content", "mode", "runs"),
    [
        ("report.pdf", b"%PDF", 0o644, False),
        ("report.pdf", b"%PDF", 0o777, False),
        ("report.pdf", b"#!/bin/sh", 0o755, True),
        ("report.pdf.EXE. ", b"", 0o644, True),
        ("launcher.desktop", b"", 0o644, True),
        ("tool", b"echo", 0o755, True),
        ("run", b"notes", 0o644, False),
    ],
)
def test_what_counts_as_a_program(tmp_path, name, content, mode, runs):
    (tmp_path / name).write_bytes(content)
    os.chmod(tmp_path / name, mode)
    assert could_run(tmp_path / name) is runs
