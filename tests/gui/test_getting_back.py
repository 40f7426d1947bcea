import time

import pytest
from PySide6.QtCore import QDateTime, Qt
from PySide6.QtWidgets import QCheckBox

from syncsearch_gui.files.differences import differences

FILES = {"tax/9.txt": "nine", "tax/10.txt": "ten, and longer", "tax/old/a.txt": "old", "top.txt": "top"}


@pytest.fixture
def folders(laptop, panel):
    ui = panel(laptop.sync(FILES).session, manage=True)
    ui.press("Ctrl+2")
    ui.lists("tax", "top.txt")
    return ui


def test_a_host_gets_none_of_it_unless_it_asks(laptop, panel):
    ui = panel(laptop.sync(FILES).session)
    ui.select("top.txt")
    assert not any(map(ui.says, ("Folders", "Trash")))
    assert not {"Delete…", "Restore", "Preview"} & {action.text() for action in ui.window.actions()}


def test_folders_open_sort_and_free_several_files(laptop, folders):
    ui = folders
    ui.press("Down", "Return")
    ui.until(lambda: ui.rows() == ["old", "9.txt", "10.txt"])
    ui.press("Down", "Shift+Down", "Ctrl+Shift+E")
    ui.sees("2 files are online-only")
    assert set(laptop.tree()) == {"tax/old/a.txt", "top.txt"}
    ui.named("Sort by").setFocus()
    ui.press("Down", "Down")
    ui.until(lambda: ui.rows() == ["old", "10.txt", "9.txt"])
    ui.press("Alt+Up")
    ui.row_says("2 online-only")
    ui.press("Ctrl+Shift+K")
    ui.sees("tax is on this device")
    assert set(laptop.tree()) == set(FILES)


def test_saving_a_folder_replaces_nothing(folders, tmp_path):
    (tmp_path / "out/tax").mkdir(parents=True)
    (tmp_path / "out/tax/9.txt").write_text("mine")
    folders.press("Down", "Ctrl+S")
    folders.pick(tmp_path / "out")
    folders.sees("Left out 1")
    assert [(tmp_path / "out/tax" / name).read_text() for name in ("9.txt", "old/a.txt")] == ["mine", "old"]


def test_a_deleted_folder_is_one_thing_in_the_trash(laptop, folders):
    ui = folders
    ui.press("Down", "Del")
    ui.sees("3 files from every device")
    ui.click("Delete")
    ui.lists("top.txt")
    laptop.session.remove("top.txt")
    ui.press("Ctrl+3")
    ui.lists("tax", "top.txt")
    ui.select("top.txt")
    ui.until(lambda: ui.named("Preview").toPlainText() == "top")
    ui.select("tax")
    ui.click("Restore")
    ui.lists("top.txt")
    ui.sees("Restored tax")
    assert set(laptop.tree()) == set(FILES) - {"top.txt"}


def test_the_trash_is_searched_by_name_and_by_content_and_a_hit_is_restored(laptop, panel):
    laptop.sync(FILES | {"kept.txt": "longer"}).session.remove("tax")
    ui = panel(laptop.session, manage=True, best=True)
    ui.press("Ctrl+3")
    ui.lists("tax")
    ui.type("OLD")
    ui.lists("a.txt")
    ui.sees("1 name in the Trash")
    assert not ui.session.called("search")
    ui.search("longer")
    ui.lists("10.txt")
    ui.sees("1 result in the Trash")
    assert ui.rows(Qt.ItemDataRole.AccessibleDescriptionRole) == ["ten, and longer"]
    ui.until(lambda: ui.named("Preview").toPlainText() == "ten, and longer")
    ui.click("Restore")
    ui.sees("No matches in the Trash")
    assert laptop.tree()["tax/10.txt"] == b"ten, and longer" and not ui.session.called("snippets")
    ui.press("Ctrl+1")
    ui.search("longer")
    ui.lists("10.txt", "kept.txt")


@pytest.mark.parametrize("remove_stored", [False, True])
def test_a_folder_is_no_longer_synced_and_stays_on_the_disk(laptop, folders, remove_stored):
    folders.select("tax")
    folders.choose("Don't sync this…")
    if remove_stored:
        folders.click("Also move the stored copy to the Trash")
    folders.click("Stop syncing it")
    folders.sees("Stopped syncing tax")
    laptop.sync({"tax/new.txt": "new"})
    assert set(FILES) < set(laptop.tree())
    assert laptop.stored() == {".syncsearchignore", *(["top.txt"] if remove_stored else FILES)}


def test_the_stored_copy_of_an_online_only_file_cannot_be_removed_that_way(laptop, folders):
    laptop.session.evict("top.txt")
    folders.row_says("Online-only")
    folders.select("top.txt")
    folders.choose("Don't sync this…")
    folders.sees("may be the only one")
    assert [box.isEnabled() for box in folders.visible(QCheckBox)] == [False]


def test_erasing_says_what_goes_and_works_in_the_trash_too(laptop, folders):
    ui = folders
    laptop.sync({"top.txt": "a second version"}).session.remove("tax")
    ui.lists("top.txt")
    ui.select("top.txt")
    ui.choose("Erase…")
    ui.sees("deletes 1 file from every device and forgets 2 versions")
    ui.press("Return")  # which means no
    ui.until(lambda: not ui.says("for good?"))
    assert laptop.stored() == {"top.txt"}
    ui.choose("Erase…")
    ui.click("Erase")
    ui.sees("Erased top.txt")
    ui.press("Ctrl+F", "Ctrl+3")
    ui.lists("tax")
    ui.select("tax")
    ui.choose("Erase…")
    ui.sees("deletes 3 files")
    ui.click("Erase")
    ui.sees("The Trash is empty")
    assert laptop.tree() == {} and laptop.session.deleted() == []


def test_a_version_is_shown_before_it_is_restored(laptop, folders):
    laptop.sync({"top.txt": "a mistake"})
    folders.select("top.txt")
    folders.press("Ctrl+Shift+H")
    folders.until(lambda: "top" in [each.toPlainText() for each in folders.visible(type(folders.named("Preview")))])
    folders.click("Restore")
    folders.sees("as it was")
    assert laptop.tree()["top.txt"] == b"top"


def test_going_back_says_what_it_would_do(laptop, folders):
    then = int(time.time())
    folders.until(lambda: time.time() > then + 1)  # commits are dated by the second
    laptop.sync({"tax/9.txt": "changed", "tax/new.txt": "new", "top.txt": "outside"})
    folders.press("Down", "Ctrl+Shift+B")
    folders.named("Date and time").setDateTime(QDateTime.fromSecsSinceEpoch(then))
    folders.sees("Moved to the Trash: 1 file. Restored: 1 file.")
    assert laptop.tree()["tax/9.txt"] == b"changed"
    folders.click("Go back")
    folders.sees("Restored tax")
    assert laptop.tree() == {name: text.encode() for name, text in (FILES | {"top.txt": "outside"}).items()}


def test_a_large_deletion_elsewhere_has_an_undo(laptop, app):
    files = {f"scans/{number}.txt": b"page" for number in range(20)}
    laptop.sync(files).session.remove("scans")
    ui = app(laptop)
    ui.sees("20 files in scans were deleted")
    ui.click("Undo")
    ui.until(lambda: ui.says("Brought back 20 files") and not ui.says("were deleted"))
    assert laptop.tree() == files


@pytest.mark.parametrize("side", ["the original", "the other copy"])
def test_a_conflict_keeps_the_text_above_the_button(laptop, device, app, side):
    laptop.sync({"plan.txt": "Meet at noon"}).close()
    device("desk").join(mirror=True).sync().sync({"plan.txt": "Meet at nine"}).close()
    ui = app(laptop.sync({"plan.txt": "Meet at seven"}))
    ui.click("1 needs attention")
    ui.click("Compare…")
    ui.sees("What differs")
    text = ui.named(f"The text of {side}")
    shown, (mark,) = text.toPlainText(), text.extraSelections()
    assert mark.cursor.selectedText() == shown.split()[-1]
    ui.named(f"Keep {side}").click()
    ui.until(lambda: ui.says("Settled") and ui.says("Nothing needs you"))
    assert laptop.tree() == {"plan.txt": shown.encode()}


def test_what_agrees_is_folded_away():
    same = "".join(f"line {number}\n" for number in range(100))
    left, right = differences(f"{same}pay the rent\n", f"{same}pay the gas\nand go\n")
    assert "96 lines are the same" in left.text
    assert [" ".join(each.text[start:end] for start, end in each.marks).split() for each in (left, right)] == [
        ["rent"],
        ["gas", "and", "go"],
    ]
