"""Knows which extensions a word such as "spreadsheet" or "photo" stands for."""

from functools import cache

from syncsearch.search.filters import Kind

# The words for a kind, and its extensions.
_KINDS = {
    "pdf": "pdf",
    "spreadsheet sheet workbook excel": "xlsx xlsm xlsb xls ods numbers csv tsv",
    "document doc word": "docx docm doc odt rtf pages",
    "presentation slide slideshow deck powerpoint": "pptx ppsx ppt pps odp key",
    "photo photograph picture pic image": "jpg jpeg png heic heif avif webp gif bmp tif tiff raw dng cr2 cr3 nef arw",
    "screenshot": "png",
    "video movie film": "mp4 m4v mov mkv avi webm wmv mpg mpeg 3gp",
    "audio music song recording": "mp3 m4a flac ogg opus wav wma aiff aac",
    "email mail": "eml emlx mbox msg",
    "ebook": "epub mobi azw3",
    "archive zip": "zip tar gz tgz bz2 xz zst 7z rar",
    "contact vcard": "vcf",
    "calendar": "ics",
    "webpage": "html htm mhtml webarchive",
    "text": "txt md rst",
    "markdown": "md",
    "notebook": "ipynb",
}
# In a query these are far more often meant as words. They name a kind only after `type:`.
_ORDINARY_WORDS = {"sheet", "word", "deck", "film", "text", "contact", "document", "archive"}


def kind_named(word: str) -> Kind | None:
    """Returns the kind of file that a lower-case word names, in the singular or the plural."""
    return _kinds().get(word) or _kinds().get(word.removesuffix("s"))


def kind_hinted(word: str) -> Kind | None:
    """Returns the kind of file that a word in the middle of a query probably asks for."""
    return None if word.removesuffix("s") in _ORDINARY_WORDS else kind_named(word)


@cache
def _kinds() -> dict[str, Kind]:
    return {
        word: Kind(tuple(f".{extension}" for extension in extensions.split()))
        for words, extensions in _KINDS.items()
        for word in words.split()
    }
