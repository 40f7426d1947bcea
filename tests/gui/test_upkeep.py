import re
import shutil

import pytest
from msgspec.structs import replace

import syncsearch
from syncsearch import Setting, SettingKind
from syncsearch_gui.kit import wording

NEW = "a quite different phrase"


@pytest.fixture
def settings(app):
    def show(device):
        ui = app(device)
        ui.press("Ctrl+,")
        ui.until(lambda: ui.says("of history") and ui.says("Up to date"))
        return ui

    return show


def choose_passphrase(ui):
    for name in ("New passphrase", "New passphrase again"):
        ui.named(name).setText(NEW)


def test_this_devices_settings(laptop, settings, monkeypatch):
    # The real switch would register with this machine's service manager.
    login = [False]
    monkeypatch.setattr(
        syncsearch,
        "autostart",
        lambda enabled=None, *, home: login.append(login[-1] if enabled is None else enabled) or login[-1],
    )
    ui = settings(laptop)
    ui.press("Tab", "Del", "Return")
    ui.sees("1 to 64 printable characters")
    ui.type("kitchen")
    ui.press("Return")
    for switch in ("Keep every file on this device", "Sync one way", "Start syncing when I log in"):
        ui.click(switch)
    ui.named("Read the text in").setFocus()
    ui.press("End")
    ui.named("Keep history for").setFocus()
    ui.press("Down")
    ui.sees("Keep only 365 days")
    assert laptop.session.status().keep_days is None
    ui.click("Shorten it")

    def saved():
        status = laptop.session.status()
        return status.device, status.mirror, status.one_way, status.ocr, status.keep_days, login[-1]

    ui.until(lambda: saved() == ("kitchen", False, True, "off", 365, True))


def test_speed_limits_are_chosen_and_one_from_elsewhere_is_shown(laptop, settings):
    laptop.session.configure(download_limit=123_000)
    ui = settings(laptop)
    assert ui.named("Download limit").currentText() == "123 kB/s"
    ui.named("Upload limit").setFocus()
    ui.press("End")
    ui.named("Download limit").setFocus()
    ui.press("Home")
    ui.until(lambda: (laptop.session.status().upload_limit, laptop.session.status().download_limit) == (100_000, 0))


def test_a_directory_is_typed_checked_and_cleared(laptop, settings, monkeypatch, tmp_path):
    ui, saved = settings(laptop), []
    monkeypatch.setattr(syncsearch.Session, "configure", lambda _, **changes: saved.append(changes))
    for typed in ("relative", str(tmp_path), " "):
        ui.named("Own OCR models").setFocus()
        ui.press("Ctrl+A")
        ui.type(typed)
        ui.press("Return")
        ui.until(lambda: ui.says("needs a full path") or saved)
    ui.until(lambda: sorted(each["ocr_models"] for each in saved) == ["", str(tmp_path)])


def test_a_setting_that_the_app_has_never_heard_of_gets_a_control(laptop, settings, monkeypatch):
    new = Setting(SettingKind.SWITCH, "Hum while syncing", "It hums.", name="hum", default=False)
    known, saved = syncsearch.describe_settings(), []
    monkeypatch.setattr(syncsearch, "describe_settings", lambda: [*known, new])
    monkeypatch.setattr(syncsearch.Status, "hum", True, raising=False)
    monkeypatch.setattr(syncsearch.Session, "configure", lambda _, **changes: saved.append(changes))
    ui = settings(laptop)
    assert ui.button("Hum while syncing").isChecked() and ui.says("It hums.")
    ui.click("Hum while syncing")
    ui.until(lambda: saved == [{"hum": False}])
    assert [each.label for each in known if not ui.says(each.label)] == []


def test_the_secrets(laptop, settings):
    ui = settings(laptop)
    ui.click("Show the recovery key…")
    ui.sees(laptop.recovery_key[:34])
    ui.click("Close")
    ui.click("Set a passphrase…")
    choose_passphrase(ui)
    ui.click("Save")
    ui.sees("The passphrase is set")
    assert syncsearch.recover(syncsearch.Storage(store=str(laptop.store)), laptop.root / "out", secret=NEW).complete


def test_upgrade_move_and_check(device, settings, tmp_path):
    laptop = device().init(format=1).sync({"lease.txt": "boiler"})
    ui = settings(laptop)
    ui.click("Upgrade…")
    ui.click("Upgrade")
    ui.sees("The vault is upgraded")
    ui.click("Move the storage…")
    ui.named("Storage folder").setText(str(tmp_path / "disk"))
    ui.click("Move")
    ui.sees("The store is now")
    ui.click("Check in full")
    ui.sees("No damage found")
    status = laptop.session.status()
    assert (status.format, status.store) == (2, str(tmp_path / "disk"))


def test_the_key_changes_only_once_it_is_typed_back_and_the_other_device_takes_it(laptop, device, settings, app):
    def draw_key():
        ui.click("I lost a device…")
        ui.click("Continue")
        choose_passphrase(ui)
        ui.click("Continue")
        ui.sees("Save your recovery key")
        return next(text for text in ui.texts() if re.match(r"(\w{4}-){6}", text)).replace("\n", "-")

    laptop.sync({"lease.txt": "boiler"})
    other = app(device("desk").join())
    ui = settings(laptop)
    draw_key()
    ui.click("Back")
    key = draw_key()
    ui.click("I have saved it")
    assert laptop.session.recovery_key() == laptop.recovery_key
    ui.type(key[-9:])
    ui.click("Change the key")
    ui.sees("The key is changed")
    ui.press("Return")
    ui.sees("now under the new key")
    assert laptop.session.recovery_key() == key

    other.click("Enter the new key…")
    other.type(key)
    other.click("Unlock")
    other.sees("Up to date")
    other.search("boiler")
    other.sees("1 result")


@pytest.mark.parametrize("left", ["nothing", "an empty directory", "another vault"])
def test_storage_that_has_moved_is_found_again(laptop, device, app, tmp_path, left):
    laptop.sync({"lease.txt": "boiler"}).close().store.rename(tmp_path / "moved")
    if left == "another vault":
        device("stranger").init()
    elif left != "nothing":
        laptop.store.mkdir()
    ui = app(laptop)
    ui.click("1 needs attention")
    ui.click("Find the storage…")
    ui.named("Storage folder").setText(str(tmp_path / "moved"))
    ui.click("Use it")
    ui.sees("Up to date")
    assert laptop.session.status().store == str(tmp_path / "moved")


def test_lost_storage_is_filled_again_only_after_a_yes(laptop, app):
    shutil.rmtree(laptop.sync({"lease.txt": "boiler"}).close().store)
    ui = app(laptop)
    ui.click("1 needs attention")
    ui.click("It is lost for good…")
    assert not laptop.store.exists()
    ui.click("Fill it again")
    ui.until(lambda: ui.says("Repair finished") and laptop.stored())
    assert laptop.get("lease.txt") == b"boiler"


def test_the_devices_are_listed_and_a_silent_one_is_forgotten(laptop, device, settings, monkeypatch):
    device("desk").join().sync({"plan.txt": "noon"}).close()
    devices = syncsearch.Session.devices
    monkeypatch.setattr(
        syncsearch.Session,
        "devices",
        lambda session: [replace(each, silent=not each.this) for each in devices(session)],
    )
    ui = settings(laptop.sync())
    ui.until(lambda: ui.says("desk") and ui.says("Has stopped syncing") and ui.says("This device  ·  Synced"))
    noted = len([each for each in devices(laptop.session) if each.id])
    ui.click("Forget…")
    ui.click("Forget it")
    ui.until(lambda: len([each for each in devices(laptop.session) if each.id]) == noted - 1)


def test_the_space_is_split_and_the_servers_view_names_no_file(laptop, settings):
    ui = settings(laptop.sync({"lease.txt": "boiler"}).sync({"lease.txt": "radiator"}))
    ui.click("What takes the space…")
    ui.sees("Removing versions older than 30 days would free")
    assert wording.size(laptop.session.usage().history) in ui.texts()
    ui.click("Close")
    ui.click("What the servers hold…")
    ui.until(lambda: ui.says("packs/") and ui.says("The search index"))
    assert not ui.says("lease.txt")


def test_the_activity_follows_the_changes_and_leads_to_a_files_versions(laptop, app, monkeypatch):
    def lines():
        return [changes.item(row).text().split("  ·  ")[0] for row in range(changes.count())]

    monkeypatch.setattr("syncsearch_gui.shell.changes._FIRST_EVENTS", 2)
    ui = app(laptop.sync({"lease.txt": "boiler"}).sync({"lease.txt": "radiator"}))
    ui.press("Ctrl+Shift+A")
    changes = ui.named("Changes")
    ui.until(lambda: lines() == ["lease.txt\nEdited", "lease.txt\nAdded"])
    (laptop.folder / "lease.txt").rename(laptop.folder / "flat.txt")
    laptop.session.sync()
    ui.click("Show earlier changes")
    ui.until(lambda: lines() == ["flat.txt\nRenamed from lease.txt", "lease.txt\nEdited", "lease.txt\nAdded"])
    changes.setFocus()
    ui.press("Home", "Return")
    ui.sees("2 versions")
