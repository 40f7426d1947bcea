"""The query language, on one card."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QWidget

from syncsearch_gui.kit import widgets
from syncsearch_gui.kit.dialogs import Dialog

_MODES = (
    "Best match also finds other forms of a word, and puts the likeliest file first."
    " Exact needs every word, as you typed it."
)
_EXAMPLES = {
    '"net thirty days"': "These words, in this order",
    "tax OR vat": "Either word",
    "tax -draft": "The first without the second",
    "invoi*": "Words that start so",
    "*rechnung": "Words that end so",
    "payslip*.pdf": "Names of that shape",
    "name:budget": "In the name only",
    "ext:pdf,docx": "By extension",
    "type:spreadsheet": "By kind, in best match",
    "from:anna": "Mail, in best match. Also to:, subject: and title:",
    "in:taxes/2025": "Below that folder",
    "after:2025-01": "Changed then or later",
    "before:2025-01-31": "Changed before that day",
    "after:2w": "In the last two weeks. Also before:yesterday",
    "(tax OR vat) 2025": "A group",
}


def show_help(parent: QWidget) -> None:
    dialog, table = Dialog(parent, "How to search", 520), QGridLayout()
    table.setVerticalSpacing(9)
    table.setHorizontalSpacing(24)
    table.setColumnStretch(1, 1)
    for number, (example, meaning) in enumerate(_EXAMPLES.items()):
        table.addWidget(widgets.word(example, "link", heading=1), number, 0)
        table.addWidget(widgets.label(meaning), number, 1)
    card = widgets.scrolling(widgets.frame(widgets.column(widgets.label(_MODES, "muted"), 4, table, None)))
    card.setAccessibleName("Examples")
    card.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    close = widgets.button("Close", dialog.accept, "primary")
    dialog.lay_out(widgets.word("How to search", heading=1.15), card, widgets.row(None, close))
    dialog.fit(600)
    dialog.open()
