"""Readers that run their file as Python, through which a test makes a worker do what a malicious file might."""

import os

_RUN = """
def run(script, say):
    exec(script, {name: __import__(name) for name in ("os", "socket", "time")} | {"say": say})
"""
_FORMAT = """
from syncsearch.extract.detect import Format

FORMAT = Format("script", 3, lambda name, stream, reading: run(stream.read(), reading.write))
"""
# What the script says comes back as the preview's problem.
_SPREADSHEET_LIBRARY = """
from syncsearch.extract.reading import UnreadableError

SheetTypeEnum, PasswordError = None, KeyError

class CalamineWorkbook:
    def from_filelike(stream):
        said = []
        run(stream.read(), said.append)
        raise UnreadableError("".join(said))
"""


def install_stand_ins(tmp_path, monkeypatch, *, for_previews=False):
    """Makes workers run `.script` files, and if asked `.xlsx` previews. Returns the directory that they import from."""
    plugins = tmp_path / "plugins"
    (plugins / "script-1.dist-info").mkdir(parents=True)
    (plugins / "script-1.dist-info/METADATA").write_text("Name: script\nVersion: 1\n")
    (plugins / "script-1.dist-info/entry_points.txt").write_text("[syncsearch.formats]\nscript = script_format:FORMAT")
    (plugins / "script_format.py").write_text(_RUN + _FORMAT)
    if for_previews:
        (plugins / "python_calamine.py").write_text(_RUN + _SPREADSHEET_LIBRARY)
    monkeypatch.setenv("PYTHONPATH", str(plugins), prepend=os.pathsep)
    return plugins
