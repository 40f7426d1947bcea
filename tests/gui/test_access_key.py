import secrets

import syncsearch
from tests.integration.fixtures import aws_config, cloud  # noqa: F401
from tests.integration.real_servers import BUCKET
from tests.store.test_typed_keys import accepting_only, only_loopback  # noqa: F401
from tests.support.devices import PASSPHRASE


def test_a_revoked_access_key_is_named_and_replaced(cloud, device, app):  # noqa: F811
    def enter(key_id):
        ui.named("Access key ID").setText(key_id)
        ui.named("Secret access key").setText("dummy")
        ui.click("Save")

    laptop, location = device(), f"s3://{BUCKET}/{secrets.token_hex(4)}"
    storage = syncsearch.Storage(store=location, s3_endpoint=cloud.url, access_key_id="old", secret_access_key="dummy")
    syncsearch.create(laptop.folder, storage, home=laptop.home, passphrase=PASSPHRASE, use_keyring=False)
    with accepting_only(cloud, "new"):
        ui = app(laptop.write({"lease.txt": "boiler"}))
        ui.sees("The access key is refused")
        ui.click("Replace the access key…")
        enter("mistyped")
        ui.until(ui.visible_errors)
        enter("new")
        ui.lists("lease.txt")
        ui.sees("Up to date")
        ui.press("Ctrl+,")
        ui.sees("I lost a device")
        ui.button("Replace the access key…")
