"""docs/embedding.md is a promise, so its examples run and its tables are complete."""

import re
import sys
from pathlib import Path

import pytest
from PySide6.QtWidgets import QVBoxLayout, QWidget

import syncsearch
from syncsearch.operations.calls import CALLBACKS, METHODS, signature
from tests.gui.driving import Driver

PAGE = (Path(__file__).parents[2] / "docs/embedding.md").read_text("utf-8")
API_EXAMPLE, PANEL_EXAMPLE, SOCKET_CLIENT = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_the_api_example(quick, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(API_EXAMPLE, {})
    assert capsys.readouterr().out == "lease.txt False The landlord maintains the boiler.\n"
    assert (tmp_path / "Notes/lease.txt").exists()


def test_the_panel_example(device, qtbot, monkeypatch):
    laptop = device().init().sync({"lease.txt": "boiler"})
    monkeypatch.setenv("SYNCSEARCH_HOME", str(laptop.home))
    qtbot.addWidget(host := QWidget())
    with laptop.watching():
        exec(PANEL_EXAMPLE, {"layout": QVBoxLayout(host)})
        Driver(qtbot, host).lists("lease.txt")


@pytest.mark.skipif(sys.platform == "win32", reason="the example uses a Unix socket")
def test_the_socket_client(device):
    laptop = device().init().sync({"lease.txt": "the boiler"})
    exec(SOCKET_CLIENT, defined := {})
    with laptop.watching():
        (hit,) = defined["call"](laptop.home, "search", query="boiler")["hits"]
        with pytest.raises(RuntimeError, match="unknown field"):
            defined["call"](laptop.home, "status", verbose=True)
    assert (hit["path"], hit["marks"]) == ("lease.txt", [[4, 10]])


def test_every_public_name_and_field_is_listed():
    members = [name for name in vars(syncsearch.Session) if not name.startswith("_")]
    fields = [
        name for value in syncsearch.__all__ for name in getattr(getattr(syncsearch, value), "__struct_fields__", ())
    ]
    assert [name for name in (*syncsearch.__all__, *members, *fields) if not re.search(f"`{name}[`(]", PAGE)] == []


def test_every_socket_method_is_listed_with_its_parameters():
    listed = {}
    for methods, parameters in re.findall(r"^\| (`.*?) \| (.*) \|$", PAGE.partition("### Methods")[2], re.MULTILINE):
        for method in re.findall(r"`(\w+)`", methods):
            listed.setdefault(method, re.findall(r"`(\w+)`", parameters.partition(". ")[0]))
    for method in METHODS:
        taken = signature(method).parameters
        assert listed[method] == [name for name in taken if name not in (*CALLBACKS, "settings")], method
