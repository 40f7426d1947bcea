"""The names and numbers by which files refer to charsets."""

WESTERN = 1252
MAC_ROMAN = 10000

# Programs that declare the charset on the left often use characters that only the one on the right has.
_SUPERSETS = {
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "iso8859-11": "cp874",
    "tis-620": "cp874",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "shift_jis_2004": "cp932",
    "iso2022_jp": "iso2022_jp_ext",
}
# The code pages whose name in Python is not "cp" and the number.
_WINDOWS_PAGES = {
    MAC_ROMAN: "mac_roman",
    20866: "koi8_r",
    21866: "koi8_u",
    50220: "iso2022_jp",
    51932: "euc_jp",
    51949: "euc_kr",
    54936: "gb18030",
    **{28590 + part: f"iso8859-{part}" for part in range(1, 16)},
}
# A Windows locale id has the language in its low ten bits, and the country above them.
_LANGUAGE_BITS = 0x3FF
_LANGUAGES_OF_PAGE = {
    1250: (0x05, 0x0E, 0x15, 0x18, 0x1A, 0x1B, 0x1C, 0x24),  # Central European
    1251: (0x02, 0x19, 0x22, 0x23, 0x2F, 0x3F, 0x40, 0x44, 0x50),  # Cyrillic
    1253: (0x08,),  # Greek
    1254: (0x1F, 0x2C, 0x43),  # Turkish, Azerbaijani and Uzbek
    1255: (0x0D,),  # Hebrew
    1256: (0x01, 0x20, 0x29),  # Arabic, Urdu and Persian
    1257: (0x25, 0x26, 0x27),  # Baltic
    1258: (0x2A,),  # Vietnamese
    874: (0x1E,),  # Thai
    932: (0x11,),  # Japanese
    949: (0x12,),  # Korean
    950: (0x04,),  # Chinese
}
_PAGE_OF_LANGUAGE = {language: page for page, languages in _LANGUAGES_OF_PAGE.items() for language in languages}
# The locales that differ from their language: simplified Chinese, and Serbian in Cyrillic.
_PAGE_OF_LOCALE = {0x0804: 936, 0x1004: 936, 0x0C1A: 1251, 0x1C1A: 1251, 0x281A: 1251}


def superset(charset: str) -> str:
    """Returns the charset to decode with when a file declares this one."""
    return _SUPERSETS.get(charset, charset)


def code_page(number: int) -> str:
    """Returns Python's name for the charset that Windows knows by this number."""
    return _WINDOWS_PAGES.get(number, f"cp{number}")


def page_of_language(locale: int) -> int:
    """Returns the code page that Windows uses for a locale id, or 0 if the id names no language."""
    language = locale & _LANGUAGE_BITS
    return _PAGE_OF_LOCALE.get(locale) or _PAGE_OF_LANGUAGE.get(language, WESTERN if language else 0)
