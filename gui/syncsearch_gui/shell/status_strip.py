"""The line at the foot of the window: sync state, progress, pause, and the way to what needs attention."""

from collections.abc import Callable

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QMenu, QWidget

from syncsearch import Severity, Status, SyncState
from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.glyphs import Glyph
from syncsearch_gui.shell.looks import Look, look_of_headline
from syncsearch_gui.shell.monitor import Monitor

_NEED_ATTENTION = (Severity.DANGER, Severity.WARNING, Severity.ADVICE)


class StatusStrip(QWidget):
    def __init__(self, monitor: Monitor, menu: QMenu, show_attention: Callable[[], None]) -> None:
        super().__init__()
        self._menu = menu
        self._glyph = Glyph("syncing", 18)
        self._state = widgets.word(heading=1)
        self._detail = widgets.line(tone="muted")
        self._meter = widgets.Meter()
        self._attention = widgets.button("", show_attention, "warning")
        self._pause = widgets.button("Pause", monitor.toggle_pause, "quiet")
        self._more = widgets.icon_button("menu", "Menu", self._show_menu)
        parts = (
            self._glyph,
            self._state,
            2,
            self._detail,
            4,
            self._meter,
            None,
            self._attention,
            self._pause,
            self._more,
        )
        self.setLayout(widgets.row(*parts, margins=(20, 3, 14, 8)))
        self._meter.hide()
        self._attention.hide()
        monitor.updated.connect(self._show_status)
        monitor.failed.connect(self._show_failure)

    def _show_status(self, status: Status) -> None:
        self._show(look_of_headline(status), status.headline, _detail(status))
        self._meter.setVisible(status.state == SyncState.SYNCING)
        if status.progress:
            self._meter.show_progress(status.progress)
        self._pause.setText("Resume" if status.state == SyncState.PAUSED else "Pause")
        count = sum(concern.severity in _NEED_ATTENTION for concern in status.concerns)
        notes = sum(concern.count or 1 for concern in status.concerns if concern.severity == Severity.NOTE)
        if count:
            self._offer_attention(f"{count:,} need{'s' if count == 1 else ''} attention", pressing=True)
        else:
            self._offer_attention(wording.counted(notes, "note") if notes else "", pressing=False)

    def _show_failure(self, error: object) -> None:
        self._show(Look("warning", "danger"), "Status unknown", wording.error_text(error))
        self._meter.hide()
        self._offer_attention("1 needs attention", pressing=True)

    def _show(self, look: Look, headline: str, detail: str) -> None:
        self._glyph.change(look.glyph, look.tone)
        self._state.setText(headline)
        self._detail.setText(detail)

    def _offer_attention(self, text: str, *, pressing: bool) -> None:
        """Sets the button that leads to the page of problems. An empty text hides it."""
        self._attention.setText(text)
        self._attention.setVisible(bool(text))
        widgets.set_property(self._attention, "tone", "warning" if pressing else "link")

    def _show_menu(self) -> None:
        size = self._menu.sizeHint()
        self._menu.popup(self._more.mapToGlobal(QPoint(self._more.width() - size.width(), -size.height() - 4)))


def _detail(status: Status) -> str:
    """Returns the words beside the headline."""
    if status.state == SyncState.SYNCING and status.progress:
        return wording.join_facts(status.progress.activity, wording.amount(status.progress))
    if status.only_index_fails:
        return wording.join_facts("Files still sync", "The index is out of reach")
    if status.state == SyncState.OFFLINE:
        return wording.join_facts("Syncing resumes by itself", "Files on this device still open")
    if status.state == SyncState.IDLE and (reading := status.backlog.progress):
        return wording.join_facts(reading.activity, wording.amount(reading))
    facts = [wording.counted(status.files, "file"), wording.size(status.size)]
    if status.online_only:
        facts.append(f"{status.online_only:,} online-only")
    if status.pending and status.state == SyncState.PAUSED:
        facts.append(f"{status.pending:,} waiting")
    return wording.join_facts(*facts)
