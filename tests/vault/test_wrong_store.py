"""No reader takes another vault's store, or an empty mount point, for news, for damage or for all being well."""

import shutil

import pytest

from syncsearch.errors import SyncSearchError


@pytest.mark.parametrize("session", ["open", "new"])
@pytest.mark.parametrize("fault", ["store-empty", "foreign-store"])
def test_every_reader_names_the_wrong_store(private, device, tmp_path, fault, session):
    a = device().init().sync({"one.txt": "amber"})
    a.session.evict("one.txt")
    handle = a.session.tree().files[0].handle
    other = device(root=tmp_path / "other").init().sync({"theirs.txt": "birch"}).close()
    shutil.rmtree(a.store)
    if fault == "foreign-store":
        shutil.copytree(other.store, a.store)
    else:
        a.store.mkdir()
    at = (a.close() if session == "new" else a).session
    assert a.vault.has_news()
    for read in (
        at.files,
        at.deleted,
        at.space,
        at.tree,
        lambda: a.get("one.txt"),
        lambda: at.fetch("one.txt"),
        lambda: at.preview("one.txt"),
        lambda: at.restore(tmp_path / "out"),
        lambda: a.service.perform("read_range", offset=0, length=1, handle=handle, write=print),
    ):
        with pytest.raises(SyncSearchError) as refused:
            read()
        assert refused.value.kind == fault
    assert a.vault.suspects.versions() == set()
