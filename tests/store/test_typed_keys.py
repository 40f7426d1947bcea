import syncsearch
from syncsearch.aws.settings import AwsSettings
from tests.integration.real_servers import BUCKET
from tests.support.devices import PASSPHRASE, tree


def test_keys_typed_at_set_up_are_kept_sealed_and_need_no_environment(cloud, device, monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    a, keys = device(), {"access_key_id": "typed-key-id", "secret_access_key": "typed-dummy-secret"}
    storage = syncsearch.Storage(store=f"s3://{BUCKET}/vault", s3_endpoint=cloud.url, **keys)
    syncsearch.create(a.folder, storage, home=a.home, passphrase=PASSPHRASE, use_keyring=False)
    assert a.sync({"one.txt": "walrus"}).get("one.txt") == b"walrus"
    assert b"typed-" not in b"".join(tree(a.close().home).values())
    assert "typed-" not in f"{storage!r} {AwsSettings(**keys)!r}"
