"""Files that may hold text in a format that is not read. Each is listed, with what it is."""


def _by_suffix(kinds: dict[str, str]) -> dict[str, str]:
    """Turns a table of formats and their extensions into one from each extension to its format."""
    return {suffix: kind for kind, suffixes in kinds.items() for suffix in suffixes.split()}


_DOCUMENTS = _by_suffix(
    {
        "Publisher": "pub",
        "Visio": "vsd vss vst",
        "Project": "mpp",
        "Works": "wps wks wdb xlr",
        "Windows Write": "wri",
        "OneNote": "one onepkg",
        "Access": "mdb accdb mde accde",
        "WordPerfect": "wpd wp wp5 wp6 qpw wb3",
        "Lotus": "lwp 123 wk1 wk3 wk4 nsf",
        "StarOffice": "sdw sdc sdd",
        "AppleWorks": "cwk",
        "Hangul": "hwp",
        "Ichitaro": "jtd",
        "a Kindle book": "mobi prc azw azw3 azw4 kfx",
        "an e-book": "lit lrf",
        "a help file": "chm hlp",
        "DjVu": "djvu djv",
        "DVI": "dvi",
        "a Safari archive": "webarchive",
        "a page layout": "indd qxd qxp pmd sla afpub fm",
        "a drawing": "dwg cdr psd xcf afdesign emf wmf",
        "a database": "dbf fmp12 fp7 parquet sav dta sas7bdat",
        "a mailbox": "pst ost dbx",
    }
)
_ARCHIVES = _by_suffix({"an archive": "7z rar cab lz lz4 lzh lzma z arj sit sitx cbr", "a disk image": "iso dmg"})
_SIGNATURES = {
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!\x1a": "RAR",
    b"MSCF\0": "an archive",
    b"!BDN": "an Outlook mailbox",
    b"\x78\x9f\x3e\x22": "winmail.dat",
    b"\xffWPC": "WordPerfect",
    b"AT&TFORM": "DjVu",
    b"\xe4\x52\x5c\x7b": "OneNote",
    b"ITSF": "a help file",
    b"\0\1\0\0Standard ": "Access",
    b"SQLite format 3": "an SQLite database",
    b"\x31\xbe\0\0": "Windows Write or Word for DOS",
    b"\x32\xbe\0\0": "Windows Write",
    b"\xdb\xa5\x2d\0": "Word 2",
    b"\xfe\x37\0": "an early Word for Mac",
    # The first record of Excel 2, 3 and 4.
    **dict.fromkeys((b"\x09\0\x04\0", b"\x09\x02\x06\0", b"\x09\x04\x06\0"), "an early Excel"),
}
_PALM_DATABASE_TYPE = slice(60, 68)  # a Kindle book is a Palm database
_ENCRYPTED = frozenset({"gpg", "pgp", "age", "kdbx", "p7m"})
LINKS = frozenset({"gdoc", "gsheet", "gslides", "gdraw", "gform", "gsite", "gjam", "paper"})
ONLY_A_LINK = "It is only a link to an online document, whose text is not in the file."
SUFFIXES = frozenset(_DOCUMENTS)


def cannot_read(kind: str) -> str:
    return f"Its format, {kind}, cannot be read."


def why_unread(suffix: str, head: bytes = b"") -> str:
    """Returns why a binary file's text is missing, as a sentence, or "" if nothing suggests that it holds any."""
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return cannot_read(kind)
    if head[_PALM_DATABASE_TYPE] in (b"BOOKMOBI", b"TEXtREAd"):
        return cannot_read("a Kindle book")
    if kind := _DOCUMENTS.get(suffix) or _ARCHIVES.get(suffix, ""):
        return cannot_read(kind)
    return "It is encrypted." if suffix in _ENCRYPTED else ""
