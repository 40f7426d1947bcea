"""What sort of file a name stands for: its icon, its filter, and whether opening it could run it."""

import os
import stat
import sys
from pathlib import Path
from typing import NamedTuple

from syncsearch import File, Hit


class Kind(NamedTuple):
    plural: str
    glyph: str
    color: str
    extensions: str


KINDS = (
    Kind("PDFs", "document", "#e5484d", "pdf"),
    Kind("Documents", "document", "#3e7bfa", "doc docx docm odt rtf txt md rst epub html htm pages tex"),
    Kind("Spreadsheets", "sheet", "#22a065", "xls xlsx xlsm ods csv tsv numbers"),
    Kind("Presentations", "slides", "#ec7a1c", "ppt pptx pptm odp key"),
    Kind("Mail", "mail", "#12a0b8", "eml mbox msg"),
    Kind("Images", "image", "#a05ce6", "jpg jpeg png gif webp heic tif tiff bmp svg raw"),
    Kind("Audio and video", "media", "#dd55a0", "mp3 m4a wav flac ogg opus mp4 mov mkv avi webm"),
    Kind("Archives", "archive", "#b0862c", "zip tar gz tgz bz2 xz zst 7z rar"),
    Kind("Code", "code", "#7178e8", "py ipynb js ts c h cpp rs go java rb sh sql css json xml yaml yml toml"),
)
_OTHER = Kind("Other", "file", "#7d8594", "")
FOLDER = Kind("Folders", "folder", "#3e8fd9", "")
_BY_EXTENSION = {extension: kind for kind in KINDS for extension in kind.extensions.split()}

_RUNNABLE = {
    "Windows": "exe com scr pif bat cmd msi msp msc msix appx cpl hta lnk url reg inf scf chm application appref-ms",
    "Windows scripts": "ps1 psm1 vb vbs vbe js jse wsf wsh wsc sct xll gadget diagcab settingcontent-ms",
    "macOS": "app command tool terminal workflow action scpt applescript pkg mpkg dmg fileloc inetloc webloc",
    "Linux": "desktop appimage run deb rpm flatpak flatpakref snap",
    "anywhere": "sh bash zsh csh ksh fish py pyw pyz pyc pl rb jar jnlp",
}
_RUNNABLE_EXTENSIONS = frozenset(" ".join(_RUNNABLE.values()).split())
_PROGRAM_STARTS = (b"#!", b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")


def _extension(name: str) -> str:
    # Windows ignores the dots and blanks that end a name.
    _, dot, extension = name.rstrip(". ").rpartition(".")
    return extension.lower() if dot else ""


def kind_of(path: str) -> Kind:
    return _BY_EXTENSION.get(_extension(path), _OTHER)


def is_waiting(file: File) -> bool:
    """Returns whether a hit is in the folder but not yet in the vault, which therefore can do nothing with it."""
    return isinstance(file, Hit) and file.waiting


def could_run(file: Path) -> bool:
    """Returns whether opening a file could run it as a program. It reads the disk, so not on the UI thread."""
    real = Path(os.path.realpath(file))
    if _RUNNABLE_EXTENSIONS & {_extension(file.name), _extension(real.name)}:
        return True
    mode = real.stat().st_mode
    if not stat.S_ISREG(mode):
        return True
    if sys.platform == "win32" or not mode & 0o111:
        return False
    # Some disks mark every file as executable, so a document needs more against it than that.
    with real.open("rb") as stream:
        return kind_of(real.name) is _OTHER or stream.read(4).startswith(_PROGRAM_STARTS)
