"""Keys and sealed values of formats 1 and 2, which must never change. Sealing is random, so its answers are opened."""

import pytest

from syncsearch.errors import IntegrityError
from syncsearch.keys import passphrase
from syncsearch.keys.lineage import open_lineage
from syncsearch.keys.master import OPEN, Generation, MasterKey, Purpose
from syncsearch.keys.recovery import format_recovery_key
from syncsearch.keys.sealing import Role, padded_size
from syncsearch.vault.header import encode_header
from tests.vault import reader

KEY = MasterKey(bytes(range(32)))

DERIVED = {
    "forwarding": "01ff5eb28deed49ba3c865c0f45d27fece5c5f3de894dbf4a6ddfb2124b8aa35",
    "vault id": "374bf75f2205161eb44819c0bad5d9d07751cc63eb053c68d8b824a6db5aff97",
    "sealing": "75fd1290e0f87e5f7adf7c5c43c97b77ff5fd529d58dc8bed5ffe68031ecc42e",
    "local state": "e10eee0ba68d411e39fab15f4bfb71fc25cc39d13916617b852bb58098785d70",
    "chunk digest": "68a5bbefb4facebaff70ed7975795e6955c6ee587d0aa907ea5d57a40914db3b",
    "text digest": "246bb1f5157b68197bdac769df1b62c571f37e83fd26f73c8db06bbed7667359",
    "wrapped key tag": "dcaff3260925242b6490f1eda1951a9b3bde097c722f395123039f6dc98694f4",
    "keyword token": "02210d90e9399096229c3a7e2ce8af3f3ae0232120a63375c86cf27073eb6f29",
    "state draw": "7d1243616a969457a2bb754a2cb26d891b46a3365213d9c0ad951b5ff4874fbe",
    "id seal": "aec4e8b3e51717e6f1d2614ff3f5c859ebfbe81432101b9d8358876ea9a0d660",
    "result digest": "38e5579c710bd77876257e73b91d08e3cd50619cb67eb56970d6def7a9e2471b",
}
RAW = (
    "657b07e5bd143c2a2ba4c62c376a0e7bb912f9e15e5501477d559e7c7c92b2581244e76a10c1486b79d67a61c106807cba4572cd"
    "5c5700fbf2d7ff7fdb92b0bf6515f13e2ed734c622d7969bbd0d0406bdbd1f03e105"
)
COMPRESSED = (
    "cca777a5454a3c08e3b2d71d41f1ed77a1bf1173fd7f11db448cc78bb1efc2514bad28bd6a6132ec2853c38fc6a28fd9ba6b4118"
    "596e8c6c22b8190f13ac7cc6811b5e47e063532aab3321d578a412ae2bf312414c2050e8249a6076220d2afe3aee4ab14d"
)
WRAPPED = (
    "0001000000000003000000040d716b74536ca53d6559cb63fff30a76120e2b41a563e9057c917724951025d3267c7c76b7c90efc"
    "c1b1546ad7cab6f3f003dc707a554d6b72a9a744b1b60e52b69ecd73d972149e25413769caf1d5dbe3aa84e625558e48f0cf00ce"
    "15bcf59273ca5cf54aa5b4aa5a5f92c2871a442d286fef9ca9bdb0b835c2417958ce32d04e3a26fafc7a2f0ee4aaee7d172dc656"
    "1af5418bae85176681"
)
SECOND = bytes(range(32, 64))
SECOND_ID = "bb105cd7f15b15fb702f3ed588572323"
LINEAGE = (
    "fbb0e5de08d688042e4a6db87de55ba8707be5fe774394535034c46f1fb13f472a304f3a15adfca21535e1f176e42001ea114a1f"
    "828cddf2372263d0da0a07f2c577e912caf49911b2b41a38de50a04f0b10abc6107784242526641ca782794d5d0a5ee827769858"
    "a83f87809d14d50a13e3039865321198af8de77eb5013d7bad6547745820c81ee3f89a5ca204d4e8db420234b4e84286c7655e59"
    "15dada96196d"
)
UNDER_THE_SECOND = (
    "b9126d457bf921079a91486ebfd6f4bc98ff9f1ae98ac625775fba06a7ce083e2ac4751aef6217479632a0c8283ceea994fa05ac"
    "6fd0838af2f0bdf45abe07838de1f6d31303dcf557f194d1875d976f016d9c758f26"
)


def test_derived_keys():
    assert {purpose: KEY.derive(purpose).hex() for purpose in Purpose} == DERIVED
    assert KEY.vault_id == DERIVED["vault id"][:32]


def test_digests():
    assert KEY.digest(Role.CHUNK, b"hello").hex() == "91369e9acf30b7dacb1709c91de05805"
    assert KEY.digest(Role.TEXT, b"hello").hex() == "e4cb5ec6adad0dd68f51b690859c1b82"


def test_the_recovery_key():
    assert format_recovery_key(KEY) == "AAAQ-EAYE-AUDA-OCAJ-BIFQ-YDIO-B4IB-CEQT-CQKR-MFYY-DENB-WHA5-DYP2-BBQQ"


def test_sealed_values():
    assert KEY.sealer.open(Role.COMMIT, bytes.fromhex(RAW), "7") == b"hello"
    assert KEY.sealer.open(Role.CHUNK, bytes.fromhex(COMPRESSED)) == b"abc" * 100


def test_the_wrapped_key_at_its_real_cost():
    wrapped = bytes.fromhex(WRAPPED)
    assert wrapped[:12] == b"".join(number.to_bytes(4) for number in passphrase.COST)
    assert passphrase.unwrap(wrapped, "correct hörse").secret == KEY.secret
    assert passphrase.belongs_to(wrapped, KEY)


def test_a_lineage():
    sealed = bytes.fromhex(LINEAGE)
    plain = reader.unseal(reader.derive(SECOND, "sealing"), SECOND_ID, "lineage", "", sealed)
    assert plain == b"\x92\x92\xc4\x20" + KEY.secret + b"\x07\x92\xc4\x20" + SECOND + b"\xcf" + (2**62).to_bytes(8)
    key = open_lineage(sealed, SECOND)
    assert (key.generations, key.ids) == (((KEY.secret, 7), (SECOND, OPEN)), [KEY.vault_id, SECOND_ID])
    with pytest.raises(IntegrityError):
        open_lineage(sealed, KEY.secret)


def test_what_each_key_of_a_lineage_is_used_for():
    key = MasterKey.of([Generation(KEY.secret, 7), Generation(SECOND)])
    assert (key.vault_id, key.digest(Role.CHUNK, b"hello")) == (KEY.vault_id, KEY.digest(Role.CHUNK, b"hello"))
    assert key.sealer_at(7).open(Role.COMMIT, bytes.fromhex(RAW), "7") == b"hello"
    assert key.sealer_at(8).open(Role.COMMIT, bytes.fromhex(UNDER_THE_SECOND), "8") == b"hello"
    assert key.sealer.open(Role.CHUNK, bytes.fromhex(COMPRESSED)) == b"abc" * 100
    for slot, secret in ((7, KEY.secret), (8, SECOND)):
        assert key.index_keys("fast", bytes(16), 2, slot).id_key == reader.derive(secret, "id seal", bytes(16))
    assert encode_header(key.vault_id, 2, SECOND_ID) == (
        b'{"format":2,"vault":"374bf75f2205161eb44819c0bad5d9d0","check":"ad0e7e8036c8a931","ke'
        b'y":"bb105cd7f15b15fb702f3ed588572323","key_check":"9f287a5f86c9eabc"}\n'
    )


def test_padded_sizes():
    sizes = [0, 1024, 1025, 65_536, 65_537, 10**6, 2**25 + 1]
    assert [padded_size(size) for size in sizes] == [1024, 1024, 1088, 65_536, 67_584, 1_015_808, 2**25 + 2**20]
