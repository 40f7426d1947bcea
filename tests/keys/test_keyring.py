"""The OS keyring, faked. Trouble with it never leads to a new key or to a weaker place."""

import sys
import threading
from types import SimpleNamespace

import pytest
from keyring.backends import fail, null
from keyring.errors import KeyringLocked

import syncsearch
from syncsearch.errors import LockedError
from syncsearch.keys import os_keyring
from syncsearch.keys.master import MasterKey
from tests.support.devices import PASSPHRASE, tree

KEY = MasterKey(bytes(range(32)))


class Working:
    def __init__(self):
        self.kept = {}

    def set_password(self, service, name, secret):
        self.kept[service, name] = secret

    def get_password(self, service, name):
        return self.kept.get((service, name))

    def delete_password(self, service, name):
        del self.kept[service, name]


class PlaintextKeyring(Working):
    pass


class Forgetful(Working):
    def set_password(self, *_):
        pass


class Locked:
    def set_password(self, *given):
        raise KeyringLocked(f"Cannot keep {given}")

    get_password = set_password


class Broken:
    def set_password(self, *given):
        raise OSError(f"Cannot keep {given}")

    get_password = set_password


@pytest.fixture
def use(monkeypatch):
    def install(backend):
        monkeypatch.setattr("keyring.get_keyring", lambda: backend)
        return backend

    return install


def create(tmp_path, **options):
    storage = syncsearch.Storage(store=str(tmp_path / "store"))
    return syncsearch.create(tmp_path / "folder", storage, home=tmp_path / "home", **options)


def test_a_key_is_kept_under_its_vault_and_discarded(use):
    backend = use(Working())
    os_keyring.save(KEY)
    assert os_keyring.load(KEY.vault_id).secret == KEY.secret
    os_keyring.discard(KEY.vault_id)
    assert backend.kept == {}


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has roaming credentials")
def test_windows_keeps_the_key_on_this_computer(use, monkeypatch):
    from keyring.backends import Windows

    written = []
    monkeypatch.setattr(Windows.win32cred, "CredWrite", lambda credential, _: written.append(credential))
    monkeypatch.setattr(Windows.WinVaultKeyring, "_read_credential", lambda *_: None)
    monkeypatch.setattr(Windows.WinVaultKeyring, "get_password", lambda *_: written[0]["CredentialBlob"])
    use(Windows.WinVaultKeyring())
    os_keyring.save(KEY)
    assert [each["Persist"] for each in written] == [Windows.win32cred.CRED_PERSIST_LOCAL_MACHINE]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (fail.Keyring, "has no keyring"),
        (null.Keyring, "does not protect"),
        (PlaintextKeyring, "does not protect"),
        (Forgetful, "did not keep it"),
        (Locked, "is locked"),
        (Broken, "not available"),
    ],
)
def test_no_vault_is_made_on_a_keyring_that_will_not_do(use, tmp_path, make, cause):
    backend = use(make())
    with pytest.raises(LockedError, match=f"{cause}.*--no-keyring"):
        create(tmp_path)
    assert not getattr(backend, "kept", None)
    assert tree(tmp_path / "store") == {}
    assert not (tmp_path / "home/config.json").exists()


@pytest.mark.parametrize("make", [Locked, Broken])
def test_a_keyrings_own_message_is_not_passed_on(use, make):
    use(make())
    with pytest.raises(LockedError) as caught:
        os_keyring.save(KEY)
    assert KEY.secret.hex() not in str(caught.value)
    assert caught.value.__suppress_context__


def test_a_chain_does_not_fall_through_to_plaintext(use):
    plaintext = PlaintextKeyring()
    use(SimpleNamespace(backends=[Locked(), plaintext]))
    with pytest.raises(LockedError, match="is locked"):
        os_keyring.save(KEY)
    assert plaintext.kept == {}


@pytest.mark.parametrize("newcomer", [Working, Locked])
def test_the_key_is_found_in_any_safe_back_end_and_in_no_other(use, newcomer):
    use(earlier := Working())
    os_keyring.save(KEY)
    use(SimpleNamespace(backends=[newcomer(), earlier]))
    assert os_keyring.load(KEY.vault_id).secret == KEY.secret
    (plaintext := PlaintextKeyring()).kept = earlier.kept
    use(SimpleNamespace(backends=[newcomer(), plaintext]))
    with pytest.raises(LockedError, match="is locked" if newcomer is Locked else "does not hold"):
        os_keyring.load(KEY.vault_id)


def test_a_prompt_that_nobody_answers_ends(use, monkeypatch):
    answered = threading.Event()
    use(SimpleNamespace(get_password=lambda *_: answered.wait()))
    monkeypatch.setattr(os_keyring, "PROMPT_SECONDS", 0.01)
    with pytest.raises(LockedError, match="prompt was not answered"):
        os_keyring.load(KEY.vault_id)
    answered.set()


@pytest.mark.parametrize("kept", [None, "", "not hex", "00" * 32])
def test_a_missing_or_wrong_entry_is_never_replaced(use, kept):
    backend = use(Working())
    backend.kept["syncsearch", KEY.vault_id] = kept
    with pytest.raises(LockedError, match="does not hold this vault's key"):
        os_keyring.load(KEY.vault_id)
    assert list(backend.kept.values()) == [kept]


def test_either_secret_opens_a_vault_whose_keyring_is_locked(use, tmp_path, quick):
    use(Working())
    recovery_key = create(tmp_path, passphrase=PASSPHRASE)
    syncsearch.open(tmp_path / "home").close()
    use(Locked())
    with pytest.raises(LockedError, match="is locked"):
        syncsearch.open(tmp_path / "home")
    for secret in ({"passphrase": PASSPHRASE}, {"recovery_key": recovery_key}):
        with syncsearch.open(tmp_path / "home", **secret) as session:
            assert session.recovery_key() == recovery_key
