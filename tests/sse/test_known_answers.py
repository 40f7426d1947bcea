"""`step` is a stored format. These answers come from the independent reader in tests/vault, and must never change."""

import pytest

from syncsearch.keys.master import MasterKey
from syncsearch.sse.step import step_search, step_update

ANSWERS = {
    "fastio": {
        "entries": [
            "38f06f05bdb588a46932f8f937cde509f4d65c9f17a4409059",
            "603d13d1b4fa8cc9bb50a4d8767b6330dc1f54d2cd3d09d1ba",
            "f5b160c9880a91cfcad2bc1d180fd0f85c3c8ef4cc64569f63",
            "41a7a7af8716d975f55354af5376098e97622b33b23dfdd3ff",
            "4390f03f5b755feb8971b4b5be1e89a892e2f709ba9ce5a1fa",
        ],
        "folds": [("af19795182079c10377db5536ce03db5", "b6fc147d0dc978a58973f9e30d1b358e", 2)],
        "rows": {
            "café": ("02020202020202020202020202020202", 2, 2, "1cc7b2055bbe1df0"),
            "tax": ("01010101010101010101010101010101", 1, 1, "23140a388d8434b7"),
        },
    },
    "fast": {
        "entries": [
            "00ae33d3680ea8d2ead21cdc0e2afe350637b9d1279b1aee30097d18132add86483cbbd793839f88a4",
            "0537d8c323e8bbee84d847d61955ded056779eb6dbb6f653a1429999f0853a5bb8cee323c38707ac83",
            "9b24e6c44655e21e2f1be0a74bf0be9056f9b9f46b6c801a4caa89b17b5788b4b7f91fdea1100b0203",
            "1f77ea01865236763e4744fad8830734fa484b496e3084b400cc2ce9f01b44b06779bf6a7f240d3fce",
            "249bc9243ef786d6c1f080ae24664b37cb10b11e702dd1021451e391fded60ab8604a065a2e0f3057d",
        ],
        "folds": [],
        "rows": {
            "café": ("4c50adec67baf8cc8304b5cf19bca664", 4, 2, "1cc7b2055bbe1df0"),
            "tax": ("16622546246019c30d7902dc5f1ae871", 1, 1, "23140a388d8434b7"),
        },
    },
}


@pytest.mark.parametrize("scheme", ANSWERS)
def test_an_update_a_search_and_an_edit(scheme):
    keys = MasterKey(bytes(range(32))).index_keys(scheme, bytes(range(16)))
    rows, entries, folds = {}, [], []
    for step, seed, work in [
        (step_update, 1, [("café", [1, 2**63 - 1], []), ("tax", [1], [])]),
        (step_search, 2, ["café", "unknown"]),
        (step_update, 3, [("café", [7], [1])]),
    ]:
        changed, messages = step(keys, rows, bytes([seed]) * 16, work)
        rows |= changed
        entries += [entry.hex() for entry in messages.entries]
        folds += [(token.hex(), state.hex(), counter) for token, state, counter in messages.folds]
    rows = {word: (state.hex(), *counts, digest.hex()) for word, (state, *counts, digest) in rows.items()}
    assert {"entries": entries, "folds": folds, "rows": rows} == ANSWERS[scheme]
