"""`step` is a stored format. These answers come from the independent reader in tests/vault, and must never change."""

import pytest

from syncsearch.keys.master import MasterKey
from syncsearch.sse.step import step_search, step_update

ANSWERS = {
    "fastio": {
        "entries": [
            "53d1db7e07abceb69847826c742fc35f5710cda9d55e18c37d",
            "a4ad8bc99cfeebf37f740b2674c6124cfeac669237dc34a7d1",
            "c16147b972387784eafbd7a1d34b40772147ca7faeb6dfacee",
            "28f7cfee4addbb3c439c68e52bddfeab084c44079471c98048",
            "d0aa1227e749d0705c00a2e67b8f8e8bcd73c607c86eae9e24",
        ],
        "folds": [("af19795182079c10377db5536ce03db5", "b6fc147d0dc978a58973f9e30d1b358e", 2)],
        "rows": {
            "café": ("02020202020202020202020202020202", 2, 2, "1cc7b2055bbe1df0"),
            "tax": ("01010101010101010101010101010101", 1, 1, "23140a388d8434b7"),
        },
    },
    "fast": {
        "entries": [
            "3685e8c5722fe3a248f8e9cb91b18fea53358c29e8169de61d4269d74bcf6678289027fcff668d727f",
            "c4e76f209bc72d611f6eaa6630f316f051e9313bd2d83fa9fb2514f52c51f71bf571980d1e49b57929",
            "e705f069b5f9f3303a77e53d7f973da77a19c7f7ce6326eb7ceea2532829d0b6b711efa600d4c5dfff",
            "2127cd7e4b0f95bddf56d21e73ff803e25d93c691ac1db7028b545de742fc6c4269688ac5e2c3e55fc",
            "eae720cce92819786d96248bf42078497f1fe2bf79b8c3053f012f315ea9fcee31672caa7385a8a8ff",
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
