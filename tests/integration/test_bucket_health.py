"""Notes, healing and the cost estimate on a bucket."""

import secrets
import time

import syncsearch
from syncsearch.daemon.caretaker import TURN_SECONDS, Caretaker
from syncsearch.upkeep.health import notes
from syncsearch.vault.packs import pack_name
from tests.integration.real_servers import BUCKET
from tests.support.devices import PASSPHRASE


def test_daemon_on_a_bucket_asks_rarely_and_heals(cloud, device):
    a, b = device(), device("b")
    storage = syncsearch.Storage(store=f"s3://{BUCKET}/{secrets.token_hex(4)}", s3_endpoint=cloud.url)
    syncsearch.create(a.folder, storage, home=a.home, passphrase=PASSPHRASE, use_keyring=False)
    syncsearch.join(b.folder, storage, home=b.home, passphrase=PASSPHRASE, use_keyring=False)
    a.sync({"film.bin": b"\0" * 100})
    now = time.time()
    caretaker = Caretaker(a.service.device, a.service.loop, lambda: now)
    caretaker.turn()
    a.vault.store.delete(pack_name(a.vault.catalog.current(b"film.bin").content.chunks[0].pack))
    assert b.session.verify().problems

    cloud.requests.clear()
    for _ in range(round(notes.REMOTE_POLL_SECONDS / TURN_SECONDS) - 2):
        now += TURN_SECONDS
        caretaker.turn()
    assert not cloud.requests
    now += 3 * TURN_SECONDS
    caretaker.turn()
    assert b.get("film.bin") == b"\0" * 100
    assert 0.10 < a.session.usage().monthly_dollars < 0.15  # nearly all of it for two daemons' requests
