"""The app draws the status's concerns, and each remedy is a button that works."""

import os
import shutil
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

import syncsearch
from syncsearch import Concern, ConcernKind, Problem, ProblemKind, Remedy, RemedyKind, Severity
from syncsearch_gui.shell.workspace import Workspace
from tests.gui.driving import Recorded

# What a click leads to: the session's call if it acts at once, or else the words of the question that it asks.
CALLS = {
    RemedyKind.SYNC: "sync",
    RemedyKind.RESUME: "resume",
    RemedyKind.RESTORE_HOLD: "answer_hold",
    RemedyKind.REPAIR: "repair",
    RemedyKind.REPAIR_DATA: "repair",
    RemedyKind.RESEAL: "reseal",
    RemedyKind.PRUNE: "prune",
    RemedyKind.UNDO: "undelete",
}
QUESTIONS = {
    RemedyKind.ALLOW_HOLD: "Delete 30 files from every device?",
    RemedyKind.SETTLE: "Decide later",
    RemedyKind.REFILL: "Start the storage again",
    RemedyKind.UNLOCK: "The key was changed on another device",
    RemedyKind.UPGRADE: "Upgrade the vault?",
    RemedyKind.FIND_STORE: "Say where this vault's storage is now",
    RemedyKind.MOVE_STORE: "Everything is copied",
    RemedyKind.REPLACE_ACCESS_KEY: "Make a new key",
    RemedyKind.REMOVE_STORED: "Move the stored copy of 7",
    RemedyKind.FORGET_DEVICE: "Forget this device?",
    RemedyKind.CHOOSE_FOLDER: "Look in:",
}


@pytest.mark.parametrize("kind", RemedyKind)
def test_each_remedy_is_a_button(laptop, drive, monkeypatch, kind):
    status, now = laptop.session.status(), datetime.now(UTC)
    concern = Concern(
        kind=ConcernKind.FAILED,
        severity=Severity.WARNING,
        title="Something is the matter",
        sentence="It is so. Run `syncsearch something`.",
        count=1,
        examples=[Problem("copy.txt", "", ProblemKind.CONFLICT)] if kind == RemedyKind.SETTLE else [],
        remedies=[Remedy(kind, "Compare", "", "7")],
    )
    hold = syncsearch.Hold(id=7, kind="deletions", path="", files=30, sent=0, examples=[], since=now, reason="")
    upheaval = syncsearch.Upheaval("deleted", 30, now, "", "7", "")
    status = replace(status, concerns=[concern], headline=concern.title, holds=[hold], upheavals=[upheaval])
    monkeypatch.setattr(laptop.session, "status", lambda: status)
    session = Recorded(laptop.session)
    ui = drive(Workspace(session, laptop.home))
    ui.click("1 needs attention")
    assert "It is so." in ui.texts() and ui.texts().count(concern.title) == 2  # on its card, and as the headline
    ui.click(next(text for text in ui.texts() if text.startswith("Compare")))
    if kind in CALLS:
        ui.until(lambda: session.called(CALLS[kind]))
    else:
        ui.until(lambda: any(QUESTIONS[kind] in text.replace("&", "") for text in ui.texts()))


def two_holds(laptop):
    """Puts an old backup of two directories back, one after the other."""

    def write_old(paths):
        laptop.write(dict.fromkeys(paths, "old"))
        for path in paths:
            os.utime(laptop.folder / path, (1e9, 1e9))

    letters, photos = ([f"{directory}/{number}.txt" for number in range(6)] for directory in ("letters", "photos"))
    write_old(letters + photos)
    laptop.sync({f"other/{number}.txt": "stays" for number in range(20)}).sync(dict.fromkeys(letters + photos, "newer"))
    for paths in (letters, photos):
        write_old(paths)
        laptop.session.sync()


def test_holds_are_answered_one_at_a_time(laptop, app):
    two_holds(laptop)
    ui = app(laptop)
    ui.click("2 need attention")
    first, last = laptop.session.status().holds
    ui.click("Get the newer files back")  # the last button with these words
    ui.sees("1 needs attention")
    assert [hold.id for hold in laptop.session.status().holds] == [first.id]
    assert (laptop.tree()[f"{first.path}/0.txt"], laptop.tree()[f"{last.path}/0.txt"]) == (b"old", b"newer")
    ui.click("Keep them everywhere…")
    ui.sees("Make 6 files go back in time")
    assert laptop.get(f"{first.path}/0.txt") == b"newer"
    ui.click("Keep them")
    ui.until(lambda: not laptop.session.status().holds and laptop.get(f"{first.path}/0.txt") == b"old")
    assert not ui.visible_errors()


def test_one_banner_shows_the_worst_concern_and_an_error_takes_its_place(laptop, app):
    shutil.rmtree(laptop.sync({"lease.txt": "boiler"}).folder)
    ui = app(laptop)
    ui.sees("The folder is missing")
    ui.click("Try again")
    ui.until(lambda: ui.visible_errors())
    assert ui.texts().count("Choose the folder…") == 1
