import pytest
from hypothesis import given
from hypothesis import strategies as st

from syncsearch.errors import IntegrityError
from syncsearch.keys.master import MasterKey, Purpose
from syncsearch.keys.sealing import Role, Sealer, padded_size
from syncsearch.vault.unlocking import Secrets

KEY = MasterKey(bytes(range(32)))


@given(st.binary(max_size=50), st.integers(1, 1000), st.booleans(), st.booleans())
def test_what_is_sealed_opens(piece, repeats, pad, compress):
    sealed = KEY.sealer.seal(Role.COMMIT, piece * repeats, "7", pad=pad, compress=compress)
    assert KEY.sealer.open(Role.COMMIT, sealed, "7") == piece * repeats


def test_every_flipped_bit_cut_and_extension_is_refused():
    sealed = KEY.sealer.seal(Role.CHUNK, b"hello")
    flipped = [(int.from_bytes(sealed) ^ 1 << bit).to_bytes(len(sealed)) for bit in range(8 * len(sealed))]
    for harmed in (*flipped, *(sealed[:length] for length in range(len(sealed))), sealed + b"\0"):
        with pytest.raises(IntegrityError):
            KEY.sealer.open(Role.CHUNK, harmed)


def test_a_long_value_cannot_be_cut_between_its_blocks():
    sealed = KEY.sealer.seal(Role.CHUNK, bytes(40_000), compress=False)
    with pytest.raises(IntegrityError):
        KEY.sealer.open(Role.CHUNK, sealed[: 56 + 2 * (16_384 + 16)])


def test_a_value_opens_only_in_its_vault_role_and_place():
    sealed = KEY.sealer.seal(Role.COMMIT, b"hello", "7")
    elsewhere = [(KEY.sealer, role, "7") for role in Role if role is not Role.COMMIT]
    elsewhere += [(KEY.sealer, Role.COMMIT, place) for place in ("", "8", "70")]
    elsewhere += [(Sealer(KEY.derive(Purpose.SEALING), "another"), Role.COMMIT, "7")]
    for sealer, role, place in elsewhere:
        with pytest.raises(IntegrityError):
            sealer.open(role, sealed, place)


def test_equal_values_are_sealed_differently():
    assert KEY.sealer.seal(Role.CHUNK, b"hello") != KEY.sealer.seal(Role.CHUNK, b"hello")


@given(st.integers(1024, 2**40))
def test_padding_costs_at_most_an_eighth(size):
    assert size <= padded_size(size) == padded_size(padded_size(size)) <= size * 1.12


def secrets_of(keys):
    return keys.token_key, keys.draw_key, keys.digest_key, keys.id_key


def test_no_two_uses_share_a_key():
    keys = [KEY.secret, *map(KEY.derive, Purpose)]
    keys += [key for index_id in (bytes(16), b"\1" * 16) for key in secrets_of(KEY.index_keys("fast", index_id, 2))]
    assert len(set(keys)) == len(keys)


def test_no_secret_is_in_a_repr():
    index_keys = KEY.index_keys("fast", bytes(16), 2)
    shown = repr([KEY, KEY.sealer, index_keys, Secrets("plum orbit", "AAAA-BBBB")])
    for secret in (
        *(repr(key)[2:-1] for key in (KEY.secret, *secrets_of(index_keys))),
        KEY.secret.hex(),
        "plum",
        "AAAA",
    ):
        assert secret not in shown
