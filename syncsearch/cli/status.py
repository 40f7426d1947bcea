"""Commands that say how things stand: `status` and `holds`."""

from collections.abc import Iterator

import syncsearch
from syncsearch.cli.output import amount_in_words, list_problems, say, show, show_json
from syncsearch.cli.session import command, json_option, open_session
from syncsearch.cli.settings import value_in_words
from syncsearch.models import Backlog, Concern, ConcernKind, Status
from syncsearch.system.wording import count, duration, moment, size

_MOST_IGNORED_NAMED = 5
_SETTINGS_WITH_OWN_LINES = ("folder", "device", "mirror", "one_way", "keep_days", "upload_limit", "download_limit")


@command()
@json_option
def status(as_json: bool) -> None:
    """Show what is synced, waiting, not indexed or in trouble."""
    with open_session() as session:
        now = session.status()
    if as_json:
        show_json(now)
        return
    for label, text in (*_set_up(now), *(("To read", line) for line in _backlog(now.backlog)), *_state(now)):
        show(f"{label:<7} {text}")
    for concern in now.concerns:
        if concern.kind != ConcernKind.SYNCING:  # the line of the state has said it all
            _show_concern(concern)
    if now.unconfined:
        show()
        show(now.unconfined)


@command()
@json_option
def holds(as_json: bool) -> None:
    """List the changes that look like an accident, and wait for your answer."""
    with open_session() as session:
        now = session.status()
    if as_json:
        show_json({"holds": now.holds})
    elif not now.holds:
        say("Nothing is held.")
    else:
        for concern in now.concerns:
            if concern.kind == ConcernKind.HOLD:
                _show_concern(concern)


def _set_up(now: Status) -> Iterator[tuple[str, str]]:
    """Yields the label and the text of each line on the folder, the store, the index and the settings."""
    mode = ("mirror" if now.mirror else "online-only") + (", one-way" if now.one_way else "")
    yield "Folder", f"{now.folder}  ({now.device}, {f'synced by {now.host}' if now.host else mode})"
    yield "Store", f"{now.store}  (format 1; see `syncsearch upgrade`)" if now.format == 1 else now.store
    if now.writer:
        yield "Writer", f"{now.writer if now.read_only else 'this device'}  (this device's id is {now.device_id})"
    whose = ", this device's own" if now.private_index else ""
    yield "Index", f"{now.index}  ({now.scheme.upper()}{whose})"
    yield "Files", f"{now.files:,} ({size(now.size)}), {now.online_only:,} online-only"
    if now.ignored_count:
        named = [each.path for each in now.ignored[:_MOST_IGNORED_NAMED]]
        more = now.ignored_count - len(named)
        yield "Ignored", f"{', '.join(named)}{f' and {more:,} more' if more else ''}"
    if now.keep_days is not None:
        yield "History", f"{count(now.keep_days, 'day')}; the daemon prunes what is older"
    if now.upload_limit or now.download_limit:
        up, down = (f"{size(each)}/s" if each else "no limit" for each in (now.upload_limit, now.download_limit))
        yield "Speed", f"up: {up}, down: {down}{'' if '://' in now.store else '; a directory store is not limited'}"
    for setting in syncsearch.describe_settings():
        value = getattr(now, setting.name)
        if setting.name not in _SETTINGS_WITH_OWN_LINES and value != setting.default:
            yield "Setting", f"{setting.label}: {value_in_words(setting, value)}"


def _backlog(backlog: Backlog) -> Iterator[str]:
    """Yields the lines on files that wait to be read again."""
    waiting = [count(number, noun) for number, noun in ((backlog.scans, "scan"), (backlog.photos, "photo")) if number]
    if backlog.outdated:
        waiting.append(f"{count(backlog.outdated, 'file')} to be read again")
    if waiting:
        progress = backlog.progress
        share = f"; {progress.done / progress.total:.0%} done" if progress and progress.total else ""
        left = f"; about {duration(backlog.seconds_left)} left" if backlog.seconds_left else ""
        yield ", ".join(waiting) + share + left
    if backlog.waits_for_consent:
        yield f"some need a download of {size(backlog.download)}; `syncsearch reindex` asks before it starts"
    if backlog.without_ocr:
        yield f"{count(backlog.without_ocr, 'file')} of scans or photos, once the extra `ocr` is installed"


def _state(now: Status) -> Iterator[tuple[str, str]]:
    """Yields the lines on the last sync, on the work under way, and the headline."""
    if now.last_synced:
        yield "Synced", moment(now.last_synced)
    if now.last_checked:
        yield "Checked", f"all stored data, as of {moment(now.last_checked)}"
    elif now.files:
        yield "Checked", "not all stored data yet; the daemon reads back a part each day"
    if progress := now.progress:
        yield "Now", progress.activity.lower() + (f" {amount_in_words(progress)}" if progress.done else "")
    daemon = "the daemon is running" if now.daemon else "no daemon is running"
    yield "State", f"{now.headline[:1].lower()}{now.headline[1:]}; {daemon}"


def _show_concern(concern: Concern) -> None:
    """Shows what is wrong, the first files that it concerns, and each remedy that the sentence has not named."""
    show()
    show(f"{concern.title}. {concern.sentence}")
    examples = [each for each in concern.examples if each.path]
    list_problems(examples, show)
    if examples and concern.count > len(examples):
        show(f"  and {concern.count - len(examples):,} more")
    for remedy in concern.remedies:
        if remedy.command and remedy.command not in concern.sentence:
            show(f"  {remedy.label}: {remedy.command}")
