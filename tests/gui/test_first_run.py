import re

import pytest

import syncsearch
from syncsearch.store.sftp.client import Client
from syncsearch_gui.setup.storage_form import StorageForm
from syncsearch_gui.setup.wizard import Wizard
from tests.extract.samples import pdf, pdf_lines
from tests.store.sftp_server import on_a_pipe
from tests.support.devices import PASSPHRASE


@pytest.fixture
def wizard(drive, tmp_path):
    ui = drive(Wizard(tmp_path / "new-home"))
    ui.plans = []
    ui.window.finished.connect(ui.plans.append)
    return ui


def answer(ui, heading, text):
    ui.sees(heading)
    ui.type(str(text))
    ui.press("Return")


def choose_passphrase(ui, again=PASSPHRASE):
    ui.type(PASSPHRASE)
    ui.press("Tab")
    ui.type(again)
    ui.press("Return")


def create_up_to_the_key(ui, folder):
    ui.sees("Welcome")
    ui.press("Return")
    answer(ui, "Choose your folder", folder)
    answer(ui, "Choose where to store it", "")
    answer(ui, "Choose how to unlock it", "")
    ui.sees("no keyring")
    choose_passphrase(ui)
    ui.sees("Save your recovery key")
    return next(text for text in ui.texts() if re.match(r"(\w{4}-){6}", text)).replace("\n", "-")


def test_set_up_search_and_open_an_evicted_pdf_by_keyboard(cold_app, desktop, tmp_path):
    folder, home, document = tmp_path / "Documents", tmp_path / "home", pdf(pdf_lines(b"The boiler was serviced."))
    folder.mkdir()
    (folder / "report.pdf").write_bytes(document)
    ui = cold_app(home)
    key = create_up_to_the_key(ui, folder)
    ui.press("Return")
    answer(ui, "Check your copy", key[-4:])
    answer(ui, "not how your recovery key ends", key[-9:].lower())

    ui.lists("report.pdf")
    assert syncsearch.connect(home).recovery_key() == key
    ui.search("boiler")
    ui.sees("1 result")
    ui.press("Down", "Ctrl+Shift+E")
    ui.row_says("Online-only")
    ui.sees("is online-only now")
    assert not (folder / "report.pdf").exists()
    ui.press("Return")
    ui.until(lambda: desktop.opened == [(folder / "report.pdf").as_uri()])
    assert (folder / "report.pdf").read_bytes() == document
    # Windows lets nobody read a lock file that is held.
    kept = [file for file in home.rglob("*") if file.is_file() and file.stat().st_size]
    assert not [file for file in kept if re.search(rb"boiler|report\.pdf", file.read_bytes())]


def test_the_key_is_saved_outside_the_folder_and_leaving_early_asks(cold_app, tmp_path):
    ui = cold_app(tmp_path / "home")
    key = create_up_to_the_key(ui, tmp_path / "Documents")
    ui.click("Save to a file…")
    ui.pick(tmp_path / "Documents" / "key.txt")
    ui.sees("inside the folder that the key unlocks")
    ui.click("Save to a file…")
    ui.pick(tmp_path / "key.txt")
    ui.sees("Saved as")
    assert (tmp_path / "key.txt").read_text().strip() == key
    assert not (tmp_path / "Documents" / "key.txt").exists()
    assert not ui.window.close()
    ui.click("Leave")
    assert not ui.window.isVisible()


def test_join_with_the_recovery_key_and_no_keyring(laptop, wizard, tmp_path):
    laptop.sync({"lease.txt": "boiler"}).close()
    ui = wizard
    ui.tab_to("Join a vault I already have")
    ui.press("Return")
    answer(ui, "Choose your folder", tmp_path / "second")
    ui.named("Storage folder").setText(str(tmp_path / "elsewhere"))
    ui.click("Test connection")
    ui.sees("There is no vault there")
    ui.named("Storage folder").setText(str(laptop.store))
    ui.click("Continue")
    answer(ui, "Unlock your vault", "not the passphrase")
    ui.sees("The passphrase is wrong")
    answer(ui, "Unlock your vault", laptop.recovery_key)
    ui.sees("no keyring")
    choose_passphrase(ui)
    ui.until(lambda: ui.plans)
    with syncsearch.open(tmp_path / "new-home", passphrase=PASSPHRASE) as session:
        assert [(hit.path, hit.local) for hit in session.search("boiler").hits] == [("lease.txt", False)]


def test_each_mistake_is_named_and_nothing_is_made(laptop, wizard, tmp_path):
    ui = wizard
    ui.press("Return")
    answer(ui, "Choose your folder", "relative")
    ui.sees("needs a full path")
    ui.named("Folder").setText(str(tmp_path / "second"))
    ui.press("Return", "Down")
    ui.named("Storage folder").setText(str(laptop.store))
    ui.press("Return")
    ui.sees("There is a vault there already")
    ui.named("Storage folder").setText(str(tmp_path / "second" / "store"))
    ui.press("Return")
    ui.sees("Choose how to unlock it")
    ui.press("Space", "Tab")
    choose_passphrase(ui, again="something else")
    answer(ui, "not the same", PASSPHRASE)
    ui.sees("inside the synced folder")
    assert not ui.says("--store") and not (tmp_path / "new-home" / "config.json").exists()


def test_the_buttons_keep_their_place_and_a_result_does_not_outlive_an_edit(wizard, tmp_path):
    def corner():
        button = ui.button("Continue")
        return button.mapTo(ui.window, button.rect().bottomRight())

    ui = wizard
    ui.window.resize(800, 600)
    ui.press("Return")
    first = corner()
    answer(ui, "Choose your folder", tmp_path / "new")
    ui.sees("This is no backup")
    ui.press("Down")
    ui.named("Storage folder").setText(str(tmp_path / "store"))
    ui.click("Test connection")
    ui.sees("The connection works")
    assert corner() == first and not ui.says("This is no backup")
    ui.named("Storage folder").insert("x")
    assert not ui.says("The connection works")


def test_the_wizard_starts_syncing_at_login(wizard, tmp_path, quick, monkeypatch):
    asked = []
    monkeypatch.setattr("syncsearch.keys.os_keyring.save", lambda key: None)
    monkeypatch.setattr(syncsearch, "autostart", lambda enabled, *, home: asked.append((enabled, home)))
    wizard.press("Return")
    answer(wizard, "Choose your folder", tmp_path / "new")
    answer(wizard, "Choose where to store it", "")
    answer(wizard, "Start syncing when I log in", "")
    wizard.sees("Save your recovery key")
    assert asked == [(True, tmp_path / "new-home")]


def test_a_folder_of_syncthing_can_be_picked(wizard, tmp_path, monkeypatch):
    made, shared = [], syncsearch.SharedFolder("ab-12", "Papers", str(tmp_path / "Papers"))
    monkeypatch.setattr(syncsearch, "syncthing_folders", lambda: [shared])
    monkeypatch.setattr(syncsearch, "autostart", lambda enabled, *, home: None)
    monkeypatch.setattr(syncsearch, "create", lambda folder, _, **options: made.append((folder, options)) or "ABCD")
    wizard.press("Return")
    wizard.click("Dropbox, Syncthing or Nextcloud also syncs this folder")
    wizard.named("Syncthing's folders").setFocus()
    wizard.press("Down", "Return")
    answer(wizard, "Choose where to store it", "")
    answer(wizard, "Choose how to unlock it", "")
    wizard.sees("Save your recovery key")
    assert [(folder, options["syncthing"]) for folder, options in made] == [(tmp_path / "Papers", True)]


def test_the_form_gives_only_the_fields_on_show(drive):
    ui = drive(StorageForm(joining=False))
    ui.named("Storage").setCurrentIndex(2)
    ui.named("Search index").setCurrentText("AWS Lambda")
    for name, text in {"Bucket": " mine/vault ", "Index address": "finder", "Access key ID": "test"}.items():
        ui.named(name).setText(text)
    with pytest.raises(syncsearch.UsageError, match="Fill in both"):
        ui.window.storage()
    ui.named("Secret access key").setText("testtest")
    assert ui.window.storage() == syncsearch.Storage(
        store="s3://mine/vault", index="lambda://finder", access_key_id="test", secret_access_key="testtest"
    )
    ui.named("Storage").setCurrentIndex(0)
    ui.named("Search index").setCurrentIndex(0)
    assert ui.window.storage() == syncsearch.Storage()


@pytest.mark.parametrize("server", ["ordinary", "overwrites", "overwrites, and has the directory"])
def test_a_vault_over_sftp_with_one_writer_if_the_server_needs_that(wizard, tmp_path, quick, monkeypatch, server):
    monkeypatch.setenv("SYNCSEARCH_SSH", on_a_pipe())
    monkeypatch.setattr("syncsearch.keys.os_keyring.save", lambda key: None)
    monkeypatch.setattr(syncsearch, "autostart", lambda enabled, *, home: None)
    if server != "ordinary":
        monkeypatch.setattr(Client, "name_if_absent", Client.rename_over)
    if server.endswith("directory"):
        (tmp_path / "nas").mkdir()
    wizard.press("Return")
    answer(wizard, "Choose your folder", tmp_path / "new")
    wizard.named("Storage").setCurrentText("A NAS or a server, over SFTP")
    wizard.named("Server and path").setText(f"me@nas{tmp_path}/nas")
    wizard.click("Continue")
    if server.endswith("directory"):
        wizard.click("Only this device")
    wizard.click("Create the vault")
    if server == "overwrites":
        wizard.click("Only this device")
    wizard.sees("Save your recovery key")
    assert (tmp_path / "nas/vault").exists()
    assert (tmp_path / "nas/single-writer").exists() == (server != "ordinary")
