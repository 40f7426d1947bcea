import pytest

import syncsearch
from tests.support.devices import tree

THEIR_FILES = [
    ".dropbox",
    ".dropbox.cache/old",
    ".stfolder/id",
    ".stversions/plan~1.txt",
    ".syncthing.plan.txt.tmp",
    ".sync_1a2b3c.db",
    ".plan.txt.~4f2a",
]


def test_a_one_way_folder_is_stored_and_indexed_but_not_changed(device):
    host = device("host").init(one_way=True).sync({"plan.txt": "walrus", **dict.fromkeys(THEIR_FILES, "private")})
    assert host.stored() == {"plan.txt"}
    before = host.tree(), tree(host.folder / ".syncsearch")
    host.close()

    device("other").join(mirror=True).sync().sync({"plan.txt": "narwhal", "extra.txt": "narwhal"}).close()
    assert host.sync().find("narwhal") == {"plan.txt", "extra.txt"}
    with pytest.raises(syncsearch.UsageError, match="one way"):
        host.session.evict("plan.txt")
    assert (host.tree(), tree(host.folder / ".syncsearch")) == before
    assert host.session.fetch("extra.txt").complete and host.tree()["extra.txt"] == b"narwhal"
