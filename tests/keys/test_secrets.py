"""The recovery key and the passphrase."""

import hashlib
import struct
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

import syncsearch
from syncsearch.errors import IntegrityError, LockedError, UsageError
from syncsearch.keys import passphrase
from syncsearch.keys.master import MasterKey
from syncsearch.keys.recovery import format_recovery_key, parse_recovery_key
from tests.support.devices import PASSPHRASE

pytestmark = pytest.mark.usefixtures("quick")

KEY = MasterKey(bytes(range(32)))
WRITTEN = format_recovery_key(KEY)


@given(st.binary(min_size=32, max_size=32))
def test_a_recovery_key_survives_being_copied_by_hand(secret):
    written = format_recovery_key(MasterKey(secret))
    misread = written.translate(str.maketrans("OIB", "018"))
    for typed in (written, f" {written.lower()}\r\n", written.replace("-", " "), written.replace("-", "–"), misread):
        assert parse_recovery_key(typed).secret == secret


def test_every_single_wrong_character_is_caught_and_not_repeated():
    letters = WRITTEN.replace("-", "")
    for place, right in enumerate(letters):
        for wrong in "AZ279é".replace(right, ""):
            with pytest.raises(LockedError, match="typing mistake") as caught:
                parse_recovery_key(letters[:place] + wrong + letters[place + 1 :])
            assert letters[20:28] not in str(caught.value)


@pytest.mark.parametrize(("typed", "length"), [("", 0), (WRITTEN[:-1], 55), (WRITTEN + "A", 57)])
def test_a_recovery_key_of_the_wrong_length(typed, length):
    with pytest.raises(LockedError, match=f"this has {length}"):
        parse_recovery_key(typed)


def test_a_passphrase_opens_however_its_accents_are_typed():
    wrapped = passphrase.wrap(KEY, "crème brûlée")
    assert passphrase.unwrap(wrapped, unicodedata.normalize("NFD", "crème brûlée")).secret == KEY.secret
    with pytest.raises(LockedError, match="passphrase is wrong"):
        passphrase.unwrap(wrapped, "creme brulee")


def test_the_shortest_passphrase():
    assert passphrase.unwrap(passphrase.wrap(KEY, "12345678"), "12345678").secret == KEY.secret
    with pytest.raises(UsageError, match="shorter than 8"):
        passphrase.wrap(KEY, "1234567")


def test_damage_is_not_blamed_on_the_passphrase():
    wrapped = passphrase.wrap(KEY, PASSPHRASE)
    for place in range(len(wrapped)):
        for harmed in (wrapped[:place], wrapped[:place] + bytes([wrapped[place] ^ 1]) + wrapped[place + 1 :]):
            assert not passphrase.belongs_to(harmed, KEY)
            with pytest.raises(IntegrityError, match="damaged"):
                passphrase.unwrap(harmed, PASSPHRASE)


@pytest.mark.parametrize("cost", [(2**21 + 1, 1, 1), (8, 17, 1), (256, 1, 17), (8, 0, 1), (8, 1, 2)])
def test_a_store_cannot_ask_for_any_cost_it_likes(cost):
    forged = struct.pack(">III", *cost) + passphrase.wrap(KEY, PASSPHRASE)[12:-8]
    forged += hashlib.sha256(forged).digest()[:8]
    assert not passphrase.belongs_to(forged, KEY)
    with pytest.raises(IntegrityError, match="damaged"):
        passphrase.unwrap(forged, PASSPHRASE)


def test_a_new_passphrase_reaches_another_device_when_it_is_typed_there(device):
    a, b = device().init(), device("b").join().close()
    a.session.set_passphrase("the new passphrase")
    syncsearch.open(b.home, passphrase=PASSPHRASE).close()
    syncsearch.open(b.home, passphrase="the new passphrase").close()
    with pytest.raises(LockedError, match="passphrase is wrong"):
        syncsearch.open(b.home, passphrase=PASSPHRASE)


@pytest.mark.parametrize("own", [b"damaged", None], ids=["damaged", "another vault's"])
def test_a_bad_local_copy_is_replaced_from_the_store(device, own):
    a = device().init().close()
    (a.home / "passphrase.key").write_bytes(own or passphrase.wrap(KEY, PASSPHRASE))
    with pytest.raises(LockedError, match="passphrase is wrong"):
        syncsearch.open(a.home, passphrase="not the passphrase")
    assert a.session.recovery_key() == a.recovery_key
    assert (a.home / "passphrase.key").read_bytes() == (a.store / "keys/passphrase").read_bytes()


def test_the_recovery_key_is_the_way_in_when_no_wrapped_copy_is_left(device):
    a = device().init().close()
    (a.home / "passphrase.key").unlink()
    (a.store / "keys/passphrase").write_bytes(b"damaged")
    with pytest.raises(IntegrityError, match="recovery key"):
        syncsearch.open(a.home, passphrase=PASSPHRASE)
    with pytest.raises(LockedError, match="another vault"):
        syncsearch.open(a.home, recovery_key=WRITTEN)
    with syncsearch.open(a.home, recovery_key=a.recovery_key) as session:
        assert session.files() == []
