"""Commands that set a device up: `init`, `join` and `writer`."""

import os
from pathlib import Path

import click

import syncsearch
from syncsearch.cli.output import progress_bar, say
from syncsearch.cli.session import (
    PLACE,
    ask_new_passphrase,
    can_ask,
    command,
    invocation,
    open_session,
    with_secret,
)
from syncsearch.store import location_forms

SCHEMES = click.Choice(["fastio", "fast"])

_STORES = f"It is {location_forms()}."
_INDEXES = "A directory, https://host:port, dynamodb://table or lambda://function."

index_ca_option = click.option(
    "--index-ca", type=PLACE, metavar="FILE", help="Trust this certificate for the index server, on every device."
)
_no_keyring_option = click.option(
    "--no-keyring", is_flag=True, help="Unlock by passphrase, not from the system's keyring."
)
_one_way_option = click.option(
    "--one-way", is_flag=True, help="Store and index the folder, but bring no other device's changes into it."
)
_syncthing_option = click.option(
    "--syncthing",
    is_flag=True,
    help="Be the plugin of the Syncthing that shares FOLDER. It is found by STHOMEDIR, or in its usual place.",
)


def read_ca(file: Path | None) -> str:
    """Returns the PEM text of a certificate file, or "" for no file. Refuses one that holds a private key."""
    if file is None:
        return ""
    try:
        with file.open("rb") as stream:
            pem = stream.read(1024 * 1024).decode("utf-8-sig", "replace")
    except OSError as error:
        raise syncsearch.UsageError(f"Cannot read {file}: {error.strerror}.", "Name a PEM certificate file.") from None
    if "BEGIN CERTIFICATE" not in pem or "PRIVATE KEY" in pem:
        raise syncsearch.UsageError(f"{file} is not a PEM certificate alone.", "Name the certificate, without its key.")
    return pem


@command()
@click.argument("folder", type=PLACE)
@click.option(
    "--store", default="", metavar="S", help=f"Where the encrypted files go. {_STORES} Default: under the home."
)
@click.option("--index", default="", metavar="I", help=f"{_INDEXES} Default: one on each device.")
@click.option(
    "--scheme", type=SCHEMES, default="fastio", help="FASTIO (default) searches faster; FAST never writes to search."
)
@_no_keyring_option
@_one_way_option
@_syncthing_option
@index_ca_option
@click.option("--format", type=click.IntRange(1, 2), default=2, metavar="N", help="1 lets devices on release 1.0 join.")
@click.option(
    "--single-writer",
    is_flag=True,
    help="Other devices only read, so the store may lie in a synced folder, or on a server without conditional writes.",
)
def init(
    folder: Path,
    store: str,
    index: str,
    scheme: str,
    no_keyring: bool,
    one_way: bool,
    syncthing: bool,
    index_ca: Path | None,
    format: int,
    single_writer: bool,
) -> None:
    """Make a new vault for a folder, and print its recovery key. Nothing is uploaded yet."""
    token = os.environ.get("SYNCSEARCH_INDEX_TOKEN", "")
    storage = syncsearch.Storage(store=store, index=index, index_token=token, index_ca=read_ca(index_ca))
    if no_keyring and not invocation.passphrase and can_ask():
        invocation.passphrase = ask_new_passphrase()
    key = syncsearch.create(
        folder,
        storage,
        home=invocation.home,
        scheme=scheme,
        passphrase=invocation.passphrase,
        use_keyring=not no_keyring,
        one_way=one_way,
        format=format,
        single_writer=single_writer,
        syncthing=syncthing,
    )
    say("The vault is ready. This is its recovery key:")
    print(key, flush=True)
    say("Keep it away from this computer. It opens the vault anywhere, and nobody can replace it for you.")
    if not store:
        say("The store is on this disk, under the home. A vault that should outlive this disk needs --store.")
    say("Next: `syncsearch sync` for one pass, or `syncsearch watch` to keep syncing.")


@command()
@click.argument("folder", type=PLACE)
@click.option("--store", required=True, metavar="S", help=f"The vault's store. {_STORES}")
@click.option("--index", default="", metavar="I", help="Only if the index has another address from here.")
@click.option("--mirror", is_flag=True, help="Keep a copy of every file on this device.")
@_no_keyring_option
@_one_way_option
@_syncthing_option
def join(folder: Path, store: str, index: str, mirror: bool, no_keyring: bool, one_way: bool, syncthing: bool) -> None:
    """Add this device to a vault, by passphrase or recovery key. Files stay online-only unless --mirror."""

    def attempt() -> str:
        if no_keyring and invocation.recovery_key and not invocation.passphrase and can_ask():
            say("Choose the passphrase that will unlock this device.")
            invocation.passphrase = ask_new_passphrase()
        with progress_bar() as progress:
            return syncsearch.join(
                folder,
                syncsearch.Storage(store=store, index=index),
                home=invocation.home,
                passphrase=invocation.passphrase,
                recovery_key=invocation.recovery_key,
                use_keyring=not no_keyring,
                mirror=mirror,
                one_way=one_way,
                syncthing=syncthing,
                progress=progress,
            )

    warning = with_secret(attempt)
    say("This device has joined the vault.")
    say(warning or ("`syncsearch sync` downloads the files." if mirror else "Try `syncsearch search WORD`."))


@command()
@click.argument("device_id", metavar="[ID]", default="")
@click.option("--take", is_flag=True, help="Write here from now on. Only if the writer is lost, or there is none.")
@click.option("--any", "anyone", is_flag=True, help="Let every device write again.")
def writer(device_id: str, take: bool, anyone: bool) -> None:
    """Make one device the only writer: that whose `status` shows ID."""
    if bool(device_id) + take + anyone != 1:
        raise syncsearch.UsageError("Give one of ID, --take and --any.", "`syncsearch status` shows who writes now.")
    with open_session() as session:
        if take:
            session.take_over()
            say("Only this device writes now. If an earlier writer turns up, let it hear of that before it syncs.")
        else:
            session.hand_over(device_id.strip().lower())
            say("Every device may write now." if anyone else f"Only device {device_id} may write from now on.")
