"""Dialogs that describe the store: what takes its space, and what its server can see."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QGridLayout, QWidget

from syncsearch import ServerView, Session, Usage
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.dialogs import Dialog
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.widgets import Part, column, row


def show_usage(parent: QWidget, session: Session) -> None:
    _show_report(parent, "What takes the space", session.usage, _describe_usage, height=380)


def show_server_view(parent: QWidget, session: Session) -> None:
    _show_report(parent, "What the servers hold", session.server_view, _describe_servers, height=620)


def _show_report(
    parent: QWidget, title: str, ask: Callable[[], tasks.T], describe: Callable[[tasks.T], list[Part]], height: int
) -> None:
    """Opens a dialog at once, and fills it when `ask`, which runs on another thread, has answered."""
    dialog, banner, content = Dialog(parent, title, 620), Banner(closable=False), column()

    def fill(answer: tasks.T) -> None:
        banner.hide()
        content.insertWidget(0, widgets.frame(column(*describe(answer), None, gap=6)))

    area = widgets.scrolling(widgets.frame(content))
    area.setAccessibleName(title)
    area.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    close = widgets.button("Close", dialog.accept, "primary")
    dialog.lay_out(widgets.word(title, heading=1.15), banner, area, row(None, close))
    banner.say("Looking at the storage…")
    dialog.fit(height)
    dialog.open()
    tasks.start(dialog, ask, fill, banner.show_error)


def _describe_usage(usage: Usage) -> list[Part]:
    table = QGridLayout()
    table.setColumnStretch(1, 1)
    table.setHorizontalSpacing(14)
    lines = {
        "Current files and their text": usage.current,
        "Earlier versions and the Trash": usage.history,
        "The log, padding, and data that is no longer needed": usage.other,
        "In all": usage.stored,
    }
    for number, (meaning, size) in enumerate(lines.items()):
        table.addWidget(widgets.word(wording.size(size), heading=1), number, 0, Qt.AlignmentFlag.AlignRight)
        table.addWidget(widgets.label(meaning), number, 1)
    days = wording.counted(usage.keep_days, "day")
    parts: list[Part] = [table, 6]
    parts.append(widgets.label(f"Removing versions older than {days} would free {wording.size(usage.prunable)}."))
    if usage.monthly_dollars is not None:
        parts.append(widgets.label(f"The bucket costs about ${usage.monthly_dollars:,.2f} a month."))
        parts += [widgets.label(wording.error_text(each), "muted") for each in usage.assumptions]
    return parts


def _describe_servers(view: ServerView) -> list[Part]:
    parts: list[Part] = []
    for group in view.groups:
        title = wording.join_facts(group.title, wording.counted(group.count, "object"), wording.size(group.size))
        parts += [widgets.label(title, heading=1), widgets.label(group.meaning, "muted")]
        parts += [_raw_line(f"{each.name}  {each.start}") for each in group.examples]
        parts.append(6)
    parts += [widgets.label("The search index", heading=1), widgets.label(view.index_meaning, "muted")]
    parts += [_raw_line(f"{label} → {value}") for label, value in view.index_entries]
    return parts


def _raw_line(text: str) -> QWidget:
    line = widgets.line(wording.displayable(text))
    line.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    return line
