from PySide6.QtCore import Qt

from tests.extract.samples import pdf, pdf_lines

MANUAL = pdf(pdf_lines(b"Cover"), pdf_lines(b"Reset the boiler."))


def test_a_large_pdf_is_fetched_only_when_asked_and_opens_at_the_match(laptop, panel, monkeypatch):
    monkeypatch.setattr("syncsearch_gui.preview.reading.LARGEST_AUTOMATIC_DOWNLOAD", 100)
    laptop.sync({"manual.pdf": MANUAL}).session.evict("manual.pdf")
    ui = panel(laptop.session, render=True)
    ui.search("boiler")
    ui.until(lambda: "Reset the boiler" in ui.named("Preview").toPlainText())
    ui.click(next(text for text in ui.texts() if text.endswith("for a preview")))
    ui.sees("Page 2 of 2")
    ui.named("Previous page").click()
    ui.sees("Page 1 of 2")
    assert ui.named("Picture of the file").widget().width() > 200 and not laptop.tree()


def test_a_spreadsheet_is_a_table_of_plain_text(laptop, panel):
    ui = panel(laptop.sync({"costs.csv": "item,amount\n<b>boiler</b>,144"}).session, render=True)
    ui.search("boiler")
    cells = ui.named("Cells").model()
    assert [cells.index(1, column).data() for column in (0, 1)] == ["<b>boiler</b>", "144"]
    assert [bool(cells.index(1, column).data(Qt.ItemDataRole.BackgroundRole)) for column in (0, 1)] == [True, False]
    ui.click("Show text")
    ui.until(lambda: "item,amount" in ui.named("Preview").toPlainText())


def test_a_narrow_panel_previews_in_a_window(laptop, panel):
    ui = panel(laptop.sync({"lease.txt": "the boiler"}).session, render=True)
    ui.window.resize(520, 400)
    ui.search("boiler")
    ui.sees("1 result")
    ui.press("Down", "Ctrl+E")
    ui.sees("Match 1 of 1")
