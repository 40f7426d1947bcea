"""Each setting is declared once, and a refused `configure` changes nothing."""

import shutil

import pytest
from click.testing import CliRunner

import syncsearch
from syncsearch import SettingKind
from syncsearch.cli.app import app
from syncsearch.models.settings import checked_changes
from tests.support.devices import PASSPHRASE

PLAIN = [each for each in syncsearch.describe_settings() if each.kind != SettingKind.DIRECTORY]


def another_value(setting):
    """Returns the arguments that change a setting from its default, and the value that they give it."""
    flag = "--" + setting.name.replace("_", "-")
    if setting.kind == SettingKind.SWITCH:
        return [f"--{setting.off_flag or 'no-' + flag[2:]}" if setting.default else flag], not setting.default
    choice = next((each for each in setting.choices if each != setting.default), None)
    typed, value = {"choice": (choice, choice), "name": ("Zoë", "Zoë"), "days": ("7", 7), "speed": ("2M", 2_000_000)}[
        setting.kind
    ]
    return [flag, str(typed)], value


@pytest.mark.parametrize("setting", PLAIN, ids=lambda setting: setting.name)
def test_a_flag_reaches_the_daemon_the_status_and_the_next_start(a, setting):
    arguments, value = another_value(setting)
    with a.watching() as session:
        done = CliRunner().invoke(app, ["--home", str(a.home), "configure", *arguments], catch_exceptions=False)
        assert done.exit_code == 0 and getattr(session.status(), setting.name) == value
    assert getattr(a.session.status(), setting.name) == value


@pytest.mark.parametrize("setting", syncsearch.describe_settings(), ids=lambda setting: setting.name)
def test_a_value_of_another_type_is_refused(setting):
    with pytest.raises(syncsearch.UsageError, match=setting.name):
        checked_changes({setting.name: ["walrus"]})


def test_status_names_a_setting_that_is_not_at_its_default(a):
    a.session.configure(ocr="documents")
    done = CliRunner().invoke(app, ["--home", str(a.close().home), "status"], env={"SYNCSEARCH_PASSPHRASE": PASSPHRASE})
    assert "Read the text in: Scans only" in done.stdout


@pytest.mark.parametrize("fault", ["home", "name", "limit", "choice", "models", "unknown", "store", "file"])
def test_a_refusal_changes_nothing(a, tmp_path, fault):
    a.sync({"one.txt": "walrus"})
    shutil.copytree(a.store, tmp_path / "copy")
    (tmp_path / "new").mkdir()
    (tmp_path / "file").touch()
    good = {"store": tmp_path / "copy", "folder": tmp_path / "new", "device": "renamed", "mirror": False}
    bad = {
        "home": {"folder": a.home},
        "name": {"device": "\n"},
        "limit": {"upload_limit": 5},
        "choice": {"ocr": "some"},
        "models": {"ocr_models": tmp_path / "absent"},
        "unknown": {"colour": "red"},
        "store": {"store": tmp_path / "absent"},
        "file": {"folder": tmp_path / "file"},
    }[fault]
    before = a.session.status(), (a.home / "config.json").read_bytes()
    with pytest.raises(syncsearch.SyncSearchError):
        a.session.configure(**good | bad)
    assert (a.session.status(), (a.home / "config.json").read_bytes()) == before
    assert list((tmp_path / "new").iterdir()) == []

    a.session.configure(**good)
    now = a.session.status()
    assert (now.store, now.folder, now.device) == (str(tmp_path / "copy"), str(tmp_path / "new"), "renamed")
