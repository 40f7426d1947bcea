"""Commands that show the vault as a whole: `devices`, `activity`, `space` and `inspect`."""

import click

from syncsearch.cli.output import progress_bar, say, show, show_json, styled
from syncsearch.cli.session import command, json_option, open_session
from syncsearch.models.health import ActivityEvent, DeviceInfo, ServerView
from syncsearch.system.wording import count, moment, size

_NO_NOTE = (
    "A device without an id is known only by its changes. It runs an earlier release, only follows, or is no longer"
    " in use."
)


@command()
@click.option("--forget", metavar="ID", help="Stop warning of a device that is no longer in use. It keeps its key.")
@json_option
def devices(forget: str | None, as_json: bool) -> None:
    """List the vault's devices, and when each last synced."""
    with open_session() as session, progress_bar() as progress:
        if forget is not None:
            session.forget_device(forget)
            say("That device is forgotten until it syncs again. To lock it out, run `syncsearch rekey`.")
        found = session.devices(progress=progress)
    if as_json:
        show_json({"devices": found})
        return
    width = max(len(each.name) for each in found)
    for each in found:
        show(f"{each.name:<{width}}  {each.id:<8}  {each.release:<7}  {_last_seen(each)}")
    if not all(each.id for each in found):
        say(_NO_NOTE)


def _last_seen(device: DeviceInfo) -> str:
    if not device.id:
        return f"last stored a file {moment(device.last_change)}" if device.last_change else ""
    synced = f"synced {moment(device.last_sync)}" if device.last_sync else "has not synced yet"
    if device.this:
        return f"{synced}  (this device)"
    return f"{synced}  (has stopped syncing)" if device.silent else synced


@command()
@click.argument("path", default="")
@click.option("--limit", type=click.IntRange(min=0), default=100, metavar="N", help="Show N changes; 0 for all.")
@json_option
def activity(path: str, limit: int, as_json: bool) -> None:
    """Show who changed what, and when, newest first."""
    with open_session() as session, progress_bar() as progress:
        found = session.activity(path, limit=limit or None, progress=progress)
    if as_json:
        show_json(found)
        return
    width = max((len(event.device) for event in found.events), default=0)
    for event in found.events:
        show(f"{moment(event.time)}  {event.device or '?':<{width}}  {event.kind:<7}  {_subject(event)}")
    if not found.events:
        say("No change is on record.")
    if found.more:
        say("There are earlier changes. `--limit 0` shows all.")
    if found.notice:
        say(found.notice)


def _subject(event: ActivityEvent) -> str:
    return f"{event.old_path} -> {event.path}" if event.old_path else event.path


@command()
@click.option("--keep-days", type=click.IntRange(min=0), metavar="N", help="Reckon with a prune that keeps N days.")
@json_option
def space(keep_days: int | None, as_json: bool) -> None:
    """Show what the vault takes in its store, and what a bucket costs."""
    with open_session() as session, progress_bar() as progress:
        usage = session.usage(keep_days=keep_days, progress=progress)
    if as_json:
        show_json(usage)
        return
    show(f"{size(usage.stored):>7}  in the store")
    show(f"{size(usage.current):>7}    current files and their text")
    show(f"{size(usage.history):>7}    earlier versions and deleted files")
    show(f"{size(usage.other):>7}    the log, padding, a reserve of space, and data that is no longer needed")
    show(f"{size(usage.prunable):>7}  would be freed by `syncsearch prune --keep-days {usage.keep_days}`")
    if usage.monthly_dollars is not None:
        show()
        show(f"About ${usage.monthly_dollars:,.2f} a month.")
        for assumption in usage.assumptions:
            show(f"  {assumption}")


@command()
@json_option
def inspect(as_json: bool) -> None:
    """Show what the servers hold of this vault, as they see it."""
    with open_session() as session:
        view = session.server_view()
    if as_json:
        show_json(view)
        return
    _show_store(view)
    print(f"\n{styled(f'The index {view.index}'.strip(), 'bold')}")
    show(f"  {view.index_meaning}")
    for label, value in view.index_entries:
        show(f"    {label} -> {value}…")


def _show_store(view: ServerView) -> None:
    print(styled(f"The store {view.store}", "bold"))
    for group in view.groups:
        show(f"  {group.title}: {count(group.count, 'object')}, {size(group.size)}. {group.meaning}")
        for example in group.examples:
            show(f"    {size(example.size):>7}  {example.name:<42} {example.start}{'…' if example.start else ''}")
