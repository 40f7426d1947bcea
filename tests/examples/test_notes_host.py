from examples import notes_host
from tests.gui.driving import Driver


def test_a_saved_note_is_reported_found_and_reopened(device, qtbot):
    laptop = device().init()
    window = notes_host.Notes(laptop.session)
    qtbot.addWidget(window)
    ui = Driver(qtbot, window)
    ui.type("Ask about the walrus")
    ui.press("Ctrl+N")
    assert window.editor.toPlainText() == ""
    ui.until(lambda: laptop.find("walrus"))  # with no watcher and no call to sync
    (name,) = laptop.stored()
    assert laptop.session.evict(name).complete

    window.panel.search("walrus")
    ui.sees("1 result")
    ui.press("Down", "Return")
    ui.until(lambda: window.editor.toPlainText() == "Ask about the walrus")


def test_it_runs_on_a_throwaway_vault(quick, qapp, monkeypatch):
    titles = []

    def look_around():
        titles.extend(window.windowTitle() for window in qapp.topLevelWidgets() if window.isVisible())
        return 0

    # Ending the application's own loop would end every later one in this process.
    monkeypatch.setattr(qapp, "exec", look_around)
    assert notes_host.main([]) == 0
    assert "Notes" in titles


def test_a_home_without_a_vault_is_explained(qapp, tmp_path, capsys):
    assert notes_host.main(["--home", str(tmp_path)]) == 2
    assert "No vault is set up" in capsys.readouterr().err
