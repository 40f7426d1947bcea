"""The scripts that the system's tesseract is asked to read, and which of them this device has the data for."""

import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

# A program that starts at login has a short PATH, and the installer for Windows does not add to it.
_USUAL_PLACES = ("/usr/bin", "/usr/local/bin", "/opt/homebrew/bin", "/opt/local/bin", "C:/Program Files/Tesseract-OCR")
# Where the data lies below the directory that holds `bin`: in most packages, in Debian's, and in Fedora's.
_DATA_PATTERNS = ("share/tessdata", "share/tesseract-ocr/*/tessdata", "share/tesseract/tessdata")
_DATA_SUFFIX = ".traineddata"


class Script(NamedTuple):
    name: str
    letters: re.Pattern[str]
    languages: tuple[str, ...]  # tesseract's names for its data. The first is the one that the user is advised to get
    # A line counts as written in this script from this confidence on. Each is above what the data gives other scripts.
    least_confidence: float = 0.7


def _script(name: str, letters: str, languages: str, least_confidence: float = 0.7) -> Script:
    return Script(name, re.compile(f"[{letters}]"), tuple(languages.split()), least_confidence)


VERTICAL_JAPANESE = _script("vertical Japanese", "\u3040-\u30ff\u4e00-\u9fff", "jpn_vert Japanese_vert")
SCRIPTS = (
    _script("Cyrillic", "\u0400-\u052f", "rus ukr bul srp bel mkd kaz kir mon tgk tat Cyrillic"),
    _script("Greek", "\u0370-\u03ff\u1f00-\u1fff", "ell grc Greek"),
    _script("Korean", "\uac00-\ud7a3", "kor Hangul"),
    _script("Arabic", "\u0600-\u06ff\u0750-\u077f", "ara fas urd pus uig snd Arabic", 0.6),
    _script("Hebrew", "\u0590-\u05ff", "heb yid Hebrew"),
    _script("Thai", "\u0e00-\u0e7f", "tha Thai", 0.85),
    _script("Devanagari", "\u0900-\u097f", "hin mar nep san Devanagari"),
    VERTICAL_JAPANESE,
)


class Tesseract(NamedTuple):
    """An installation of tesseract."""

    program: Path
    data: Path

    def languages(self, *names: str) -> list[str]:
        """Returns those of the names that have data here. The data for a whole script may be in `script/`."""
        candidates = (place + name for name in names for place in ("", "script/"))
        return [name for name in candidates if os.path.isfile(self.data / (name + _DATA_SUFFIX))]

    def files(self) -> list[Path]:
        """Returns what a worker must be able to read to run it."""
        program = self.program.resolve()
        used = self.languages("eng", *(language for script in SCRIPTS for language in script.languages))
        return [program, program.parent.parent / "lib", *(self.data / (name + _DATA_SUFFIX) for name in used)]


def find_tesseract() -> Tesseract | None:
    """Returns the system's tesseract, or None. It looks anew each time, so a daemon notices one that was installed."""
    for directory in map(Path, [*os.get_exec_path(), *_USUAL_PLACES]):
        program = directory / ("tesseract.exe" if sys.platform == "win32" else "tesseract")
        # A relative entry of PATH could lead into the synced folder.
        if directory.is_absolute() and os.path.isfile(program) and (data := _data_directory(program)):
            return Tesseract(program, data)
    return None


def _data_directory(program: Path) -> Path | None:
    if chosen := os.environ.get("TESSDATA_PREFIX"):
        return Path(chosen)
    candidates = [program.with_name("tessdata")]
    # Homebrew gathers the languages of all its packages beside the link, and not beside the program itself.
    for prefix in program.parent.parent, program.resolve().parent.parent:
        for pattern in _DATA_PATTERNS:
            candidates += sorted(prefix.glob(pattern), reverse=True)
    return next(filter(os.path.isdir, candidates), None)


def installed_languages() -> list[str]:
    """Returns the names of the data that this device would use."""
    tesseract = find_tesseract()
    return [name for script in SCRIPTS for name in tesseract.languages(*script.languages)] if tesseract else []


def installation_advice() -> str:
    """Returns what to install so that more scripts are read, as sentences, or "" if this device has it all."""
    tesseract = find_tesseract()
    missing = [script for script in SCRIPTS if not (tesseract and tesseract.languages(*script.languages))]
    if not missing:
        return ""
    *others, last = (f"{script.name} ({script.languages[0]})" for script in missing)
    names = f"{', '.join(others)} or {last}" if others else last
    what = "the language's data for Tesseract" if tesseract else "Tesseract and its data for the language"
    if sys.platform == "linux":
        how = " On Debian or Ubuntu the packages are named like `tesseract-ocr-rus` and `tesseract-ocr-jpn-vert`."
    else:
        how = " With Homebrew that is `brew install tesseract-lang`." if sys.platform == "darwin" else ""
    return f"If it is in {names}, install {what}, and it will be read again.{how}"
