"""Commands about the vault's keys."""

import os
from datetime import UTC, datetime, timedelta

import click

import syncsearch
from syncsearch.cli.output import list_problems, progress_bar, say, show
from syncsearch.cli.session import ask_new_passphrase, ask_secret, can_ask, command, invocation, open_session
from syncsearch.system.wording import moment

_NEW_PASSPHRASE = "SYNCSEARCH_NEW_PASSPHRASE"
_SAME_REKEY = timedelta(days=1)  # a script that is run again within this time means the same change of key


@command()
def passphrase() -> None:
    """Set or change the passphrase. The new one is typed, or read from SYNCSEARCH_NEW_PASSPHRASE."""
    given = os.environ.pop(_NEW_PASSPHRASE, None)
    from_environment = invocation.passphrase
    with open_session() as session:
        # With the keyring or the recovery key to unlock, the usual variable is free to hold the new one.
        chosen = given or (ask_new_passphrase() if can_ask() else from_environment)
        if not chosen:
            raise syncsearch.UsageError(
                "No new passphrase was given.", "Use a terminal. Or set `SYNCSEARCH_NEW_PASSPHRASE`."
            )
        session.set_passphrase(chosen)
    say("The passphrase is set. Another device takes it up when it is first typed there.")


@command()
def recovery_key() -> None:
    """Print the recovery key again."""
    with open_session() as session:
        show(session.recovery_key())


@command()
@click.option("--reseal", is_flag=True, help="Also rewrite all stored data under the new key.")
def rekey(reseal: bool) -> None:
    """Change the master key, as after losing a device, and print the new recovery key.

    The new passphrase is typed, or read from SYNCSEARCH_NEW_PASSPHRASE.
    """
    given = os.environ.pop(_NEW_PASSPHRASE, None) or None
    with open_session() as session:
        # Only a script that is run again gives the vault's own passphrase as the new one. Anyone else wants a new key.
        is_run_again = reseal and given is not None and given == invocation.passphrase
        since = session.status().unresealed_since if is_run_again else None
        if since and datetime.now(UTC) - since < _SAME_REKEY:
            say(f"The key was changed at {moment(since)}, so only resealing is left. Plain `rekey` changes it again.")
        else:
            _change_key(session, given)
            say("The key is changed. The old key and the old passphrase open nothing that is stored from now on.")
            say("Each other device stops until `syncsearch unlock` there is given the new passphrase or recovery key.")
        if reseal:
            _reseal(session)
        else:
            say("What was stored before is NOT safe from the old key until you run `syncsearch reseal`.")
    say("Nothing takes back the files on a lost device, or what was downloaded with its key.")
    say(
        "Withdraw that device's storage credentials now, and change your index server's token if you have one"
        " (then run `syncsearch repair` with the new SYNCSEARCH_INDEX_TOKEN). Until then it can still destroy data."
    )


@command()
def reseal() -> None:
    """After `rekey`, rewrite all stored data under the new key. Run again, it goes on where it stopped."""
    with open_session() as session:
        _reseal(session)


def _reseal(session: "syncsearch.Session") -> None:
    """Reseals the vault, and says how much of it is now safe from the old key."""
    with progress_bar() as progress:
        checkup = session.reseal(progress=progress)
    for note in checkup.notes:
        say(note)
    list_problems(checkup.problems)
    if checkup.problems:
        raise syncsearch.IntegrityError("Not everything could be resealed.")
    what = "Every file and its history" if checkup.notes else "All that the store holds"
    say(f"{what} is now sealed under the new key. The store's backups and old bucket versions are not.")


def _change_key(session: "syncsearch.Session", phrase: str | None) -> None:
    """Changes the key and prints the new recovery key. It asks for a new passphrase if the vault needs one."""

    def show_key(key: str) -> None:
        say("This is the new recovery key. Keep it away from this computer, and the old one until this has finished:")
        print(key, flush=True)

    def attempt(phrase: str | None) -> None:
        with progress_bar() as progress:
            token = os.environ.get("SYNCSEARCH_INDEX_TOKEN")
            session.rekey(passphrase=phrase, index_token=token, show_key=show_key, progress=progress)

    try:
        attempt(phrase)
    except syncsearch.UsageError as error:
        if error.kind != syncsearch.ErrorKind.NEEDS_PASSPHRASE or not can_ask():
            raise
        attempt(ask_new_passphrase())


@command()
def unlock() -> None:
    """Give this device the new passphrase or recovery key, after another device has changed the key.

    It is typed, or read from SYNCSEARCH_NEW_PASSPHRASE, SYNCSEARCH_PASSPHRASE or SYNCSEARCH_RECOVERY_KEY. A device
    with saved access keys and no keyring needs its old passphrase first, to reach the store.
    """
    given = os.environ.pop(_NEW_PASSPHRASE, None)
    with open_session() as session:
        try:
            if given:
                session.unlock(passphrase=given, recovery_key=invocation.recovery_key)
            session.files("")  # any call that reads the log shows whether this device has the current key
        except syncsearch.LockedError as error:
            if error.kind != syncsearch.ErrorKind.KEY_CHANGED or not can_ask():
                raise
            say("The key was changed. Type the new one.")
            ask_secret()
            session.unlock(passphrase=invocation.passphrase, recovery_key=invocation.recovery_key)
    say("This device has the vault's current key.")
