"""What is particular to a store over SFTP. The contract suite has the rest."""

import gc
import os
import random
import shlex
import shutil

import pytest

import syncsearch
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import ErrorKind, UnreachableError, UsageError
from syncsearch.store import open_store
from syncsearch.store.probe import require_fit
from syncsearch.store.sftp import client, ssh
from syncsearch.store.sftp.client import Client, RefusedError
from syncsearch.store.sftp.ssh import Address
from syncsearch.system.renaming import TEMPORARY_PREFIX
from tests.integration.real_servers import TOOLS
from tests.store.sftp_server import SFTP_SERVER, on_a_pipe, sshd
from tests.support.devices import PASSPHRASE, tree

pytestmark = pytest.mark.usefixtures("no_waiting")


@pytest.fixture
def through(tmp_path, monkeypatch):
    def open_through(command, *, create=True):
        monkeypatch.setenv("SYNCSEARCH_SSH", command)
        return open_store(f"sftp://nas{tmp_path}/store", AwsSettings(), create=create)

    return open_through


@pytest.mark.parametrize(
    ("location", "address"),
    [
        ("sftp://nas/srv/my vault/", ("", "nas", "", "/srv/my vault")),
        ("sftp://me@corp@nas.lan:2222/~/vault", ("me@corp", "nas.lan", "2222", "vault")),
        ("sftp://[::1]//v", ("", "::1", "", "/v")),
    ],
)
def test_locations(location, address):
    assert Address.parse(location) == address


@pytest.mark.parametrize(
    "rest", ["nas", "nas/", "nas/~", "me:hunter2@nas/v", "-oOption/v", "-me@nas/v", "nas:x/v", "nas/a/../b", "a b/v"]
)
def test_a_bad_location_is_refused_without_repeating_it(rest):
    with pytest.raises(UsageError, match="not an SFTP location") as refusal:
        open_store(f"sftp://{rest}", AwsSettings())
    assert "hunter2" not in str(refusal.value)


def test_ssh_gets_the_address_and_none_of_the_secrets(tmp_path, monkeypatch):
    record = shlex.quote(str(tmp_path / "record"))
    monkeypatch.setenv("SYNCSEARCH_PASSPHRASE", "hunter2")
    monkeypatch.setenv("SYNCSEARCH_SSH", on_a_pipe(before=f'{{ echo "$@"; env; }} >{record};'))
    open_store(f"sftp://me@nas:2222{tmp_path}/store", AwsSettings(), create=True)
    recorded = (tmp_path / "record").read_text()
    assert "-l me -p 2222 -s -- nas sftp\n" in recorded and "hunter2" not in recorded


def test_a_path_in_the_home_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("SYNCSEARCH_SSH", on_a_pipe("-d", str(tmp_path)))
    open_store("sftp://nas/~/deep/vault", AwsSettings(), create=True).create("log/1", b"commit")
    assert tree(tmp_path) == {"deep/vault/log/1": b"commit"}


@pytest.mark.parametrize("most_sent", [32 * 1024, 10_000])
def test_any_range_is_right_even_if_the_server_sends_short_blocks(through, monkeypatch, most_sent):
    send = ssh.Channel.send

    def shortened(channel, kind, *fields):
        if kind == client._Packet.READ:
            fields = *fields[:2], min(int.from_bytes(fields[2]), most_sent).to_bytes(4)
        return send(channel, kind, *fields)

    monkeypatch.setattr(ssh.Channel, "send", shortened)
    store, chance = through(on_a_pipe()), random.Random(1)
    for size in (0, 32 * 1024, 200_001):
        store.replace("pack", data := chance.randbytes(size))
        for _ in range(15):
            offset, length = chance.choice([0, chance.randrange(size + 9)]), chance.randrange(250_000)
            length = chance.choice([None, length, 32 * 1024])
            assert store.read("pack", offset, length) == data[offset:][:length]


def test_a_connection_that_breaks_in_an_upload_is_made_again(through, tmp_path):
    used, server = shlex.quote(str(tmp_path / "used")), shlex.quote(SFTP_SERVER)
    store = through(on_a_pipe())
    through(on_a_pipe(before=f"mkdir {used} && {{ dd bs=4096 count=100 | {server}; exit; }};"), create=False)
    assert store.create("packs/ab/1", data := os.urandom(2**21))
    assert (tmp_path / "used").exists() and store.read("packs/ab/1") == data
    assert [found.name for found in store.list("")] == ["packs/ab/1"]


def test_an_old_leftover_is_removed_and_a_fresh_one_is_not(through, tmp_path):
    store = through(on_a_pipe())
    old, fresh = (tmp_path / "store" / f"{TEMPORARY_PREFIX}{name}.tmp" for name in "ab")
    for leftover in (old, fresh):
        leftover.touch()
    os.utime(old, (1e9, 1e9))
    assert list(store.list("")) == [] and (old.exists(), fresh.exists()) == (False, True)


def test_a_store_whose_disk_is_away_is_neither_empty_nor_made_again(through, tmp_path):
    store = through(on_a_pipe())
    store.create("log/0/1", b"commit")
    shutil.rmtree(tmp_path / "store")
    for use in (store.read, store.delete, lambda name: store.create(name, b""), lambda _: list(store.list("log/"))):
        with pytest.raises(UnreachableError) as fault:
            use("log/0/2")
        assert fault.value.kind == ErrorKind.STORE_MISSING
    assert not (tmp_path / "store").exists()


def test_a_write_that_the_disk_refuses_leaves_nothing_and_is_called_full(through, tmp_path):
    store = through(on_a_pipe(before="trap '' XFSZ; ulimit -f 100;"))
    with pytest.raises(UnreachableError, match="full") as fault:
        store.create("packs/1", bytes(2**20))
    assert fault.value.kind == ErrorKind.STORE_FULL and tree(tmp_path / "store") == {}


@pytest.mark.parametrize(
    ("command", "error", "words"),
    [
        ("sh -c 'cat >/dev/null'", UnreachableError, "stopped answering"),
        ("sh -c 'echo Welcome to the NAS; cat >/dev/null'", UnreachableError, "login script"),
        ("sh -c 'echo No route to host >&2'", UnreachableError, "Cannot reach nas: No route to host"),
        ("no-such-program", UsageError, "cannot be started"),
        ("ssh 'unclosed", UsageError, "cannot be started"),
    ],
)
@pytest.mark.skipif(os.name == "nt", reason="needs a shell")
def test_what_goes_wrong_with_ssh_is_named(through, monkeypatch, command, error, words):
    if words == "stopped answering":
        monkeypatch.setattr(ssh, "SILENT_SECONDS", 0.02)
    with pytest.raises(error, match=words):
        through(command)


def test_a_store_that_is_no_longer_used_ends_its_ssh(through):
    store = through(on_a_pipe())
    (process,) = (each.channel._process for each in store._connections._clients.values())
    assert process.poll() is None
    del store
    gc.collect()
    process.wait(30)


def refuse_links(*_):
    raise RefusedError("Operation unsupported")


@pytest.mark.parametrize("naming", [Client.rename_over, refuse_links])
def test_a_server_on_which_two_writers_can_win_needs_a_single_writer(through, monkeypatch, naming):
    monkeypatch.setattr(Client, "name_if_absent", naming)
    store = through(on_a_pipe())
    with pytest.raises(UsageError, match="--single-writer"):
        require_fit(store)
    require_fit(store, single_writer=True)
    later = through(on_a_pipe())
    assert [later.create("log/1", b"first"), later.create("log/1", b"second")] == [True, False]
    with pytest.raises(UsageError, match="--single-writer"):
        require_fit(later)


def test_a_server_that_offers_no_links_is_used_with_its_plain_rename(through):
    require_fit(through(on_a_pipe("-P", "hardlink")))


def test_two_devices_share_a_vault_that_a_disk_can_read_too(device, tmp_path, monkeypatch):
    monkeypatch.setenv("SYNCSEARCH_SSH", on_a_pipe())
    a, b = device("a"), device("b")
    a.store = b.store = f"sftp://nas{tmp_path}/nas/vault"
    assert syncsearch.check_storage(syncsearch.Storage(store=a.store)) is False
    assert not (tmp_path / "nas").exists()
    a.init().sync({"one.txt": "walrus"})
    assert b.join(mirror=True).sync({"two.txt": "walrus"}).find("walrus") == {"one.txt", "two.txt"}
    syncsearch.recover(syncsearch.Storage(store=str(tmp_path / "nas/vault")), tmp_path / "out", passphrase=PASSPHRASE)
    assert tree(tmp_path / "out") == b.tree()


def test_a_slow_login_does_not_make_the_first_search_say_that_the_store_is_away(device, tmp_path, monkeypatch):
    monkeypatch.setenv("SYNCSEARCH_SSH", on_a_pipe())
    a = device()
    a.store = f"sftp://nas{tmp_path}/vault"
    a.init().sync({"one.txt": "walrus"}).close()
    monkeypatch.setenv("SYNCSEARCH_SSH", on_a_pipe(before="sleep 1.2;"))
    assert a.session.search("walrus").notice == ""


@pytest.mark.integration
@pytest.mark.parametrize(
    ("settings", "words"), [({"key": "stranger"}, "refuses this computer's login"), ({"known_hosts": "no"}, "host key")]
)
def test_a_refused_login_is_named_and_not_tried_again(through, no_waiting, settings, words):
    with pytest.raises(UnreachableError, match=words):
        through(sshd().ssh(**settings))
    assert no_waiting == []


@pytest.mark.integration
def test_rclones_server_needs_a_single_writer(tmp_path, monkeypatch):
    serve = shlex.join([str(TOOLS / "python/bin/rclone"), "serve", "sftp", "--stdio", str(tmp_path)])
    monkeypatch.setenv("SYNCSEARCH_SSH", shlex.join(["sh", "-c", f"exec {serve} --dir-cache-time 0"]))
    store = open_store("sftp://nas/store", AwsSettings(), create=True)
    with pytest.raises(UsageError, match="--single-writer"):
        require_fit(store)
    require_fit(store, single_writer=True)
    assert store.create("log/1", b"first") and not store.create("log/1", b"second")
