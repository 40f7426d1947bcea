"""Knowing where another program syncs."""

import json
from types import SimpleNamespace

import pytest

import syncsearch
from syncsearch.sync.hosts.detect import syncing_program


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


@pytest.mark.parametrize(
    ("marker", "name"),
    [
        (".stfolder", "Syncthing"),
        (".dropbox", "Dropbox"),
        (".sync_4f9a01c2d7e3.db", "Nextcloud or ownCloud"),
        (".849C9593-D756-4E56-8D6E-42412F2A707B", "OneDrive"),
        (".tmp.driveupload", "Google Drive"),
        (".syncsearch/0a1b-2c3d", "SyncSearch"),
    ],
)
def test_a_marker_covers_all_below_it_and_nothing_beside(tmp_path, marker, name):
    (tmp_path / "box" / marker).parent.mkdir(parents=True)
    (tmp_path / "box" / marker).touch()
    assert syncing_program(tmp_path / "box/not/there/yet") == name
    assert syncing_program(tmp_path / "beside") == ""


@pytest.mark.parametrize(
    ("place", "name"),
    [
        ("Library/Mobile Documents/com~apple~CloudDocs/x", "iCloud"),
        ("Library/CloudStorage/GoogleDrive-me@example.org/My Drive", "Google Drive"),
        ("Library/CloudStorage/OneDrive-Personal", "OneDrive"),
        ("iCloudDrive/x", "iCloud"),
    ],
)
def test_a_place_that_a_program_keeps(tmp_path, place, name):
    assert syncing_program(tmp_path / place) == name


def test_settings_in_a_home_do_not_make_it_synced(tmp_path):
    for name in (".dropbox", ".syncsearch"):
        (tmp_path / name).mkdir()
    (tmp_path / ".syncsearch/config.json").touch()
    (tmp_path / ".dropbox/info.json").write_text(json.dumps({"personal": {"path": str(tmp_path / "box")}}))
    assert syncing_program(tmp_path / "vault") == ""
    assert syncing_program(tmp_path / "box/vault") == "Dropbox"


def test_a_device_does_not_take_its_own_marker_for_another(a):
    marker = a.engine.marker.file
    assert syncing_program(a.folder) == "SyncSearch"
    assert syncing_program(a.folder, except_marker=marker) == ""


@pytest.mark.parametrize("place", ["..", ".", "d"])
def test_nothing_is_evicted_where_another_program_would_see_a_deletion(a, place):
    (a.sync({"d/e/one.txt": "walrus", "two.txt": "otter"}).folder / place / ".stfolder").mkdir()
    with pytest.raises(syncsearch.UsageError, match="Syncthing"):
        a.session.evict("")
    assert len(a.tree()) == 2


def test_a_file_that_icloud_swaps_for_its_stub_stays_in_the_vault(a):
    (a.sync({"d/one.txt": "walrus"}).folder / "d/one.txt").rename(a.folder / "d/.one.txt.icloud")
    for scope in ("d/one.txt", ""):
        problems = a.engine.sync({scope}, lambda progress: None).problems
        assert [(each.path, each.kind) for each in problems] == [("d/one.txt", "skipped")]
    assert a.stored() == {"d/one.txt"}
    (a.folder / "d/.one.txt.icloud").unlink()
    assert a.sync().stored() == set()


@pytest.mark.parametrize("flags", [{"st_flags": 0x40000000}, {"st_file_attributes": 0x400020}])
def test_a_placeholder_is_listed_and_never_read(a, monkeypatch, flags):
    def as_placeholder(entry):
        status = entry.stat()
        fields = {name: getattr(status, name) for name in dir(status) if name.startswith("st_")}
        return SimpleNamespace(**fields | flags) if entry.is_file() else status

    a.sync({"stored.txt": "walrus"}).write({"stored.txt": "", "new.txt": "otter"})
    monkeypatch.setattr("syncsearch.sync.disk.scanner.entry_status", as_placeholder)
    assert [each.path for each in a.sync().outcome.problems] == ["new.txt", "stored.txt"]
    assert a.stored() == {"stored.txt"} and a.get("stored.txt") == b"walrus"
