"""A web page as Safari saves it: a property list with the page, and one like it for each of its frames."""

import codecs
import contextlib
import plistlib
from typing import IO, Any

from syncsearch.extract.reading import Reading

_MOST_FRAMES = 1000  # a property list can refer to itself


def read_webarchive(name: str, stream: IO[bytes], reading: Reading) -> None:
    pages = [plistlib.load(stream)]
    for _ in range(_MOST_FRAMES):
        if not pages:
            break
        page = pages.pop(0)
        pages += page.get("WebSubframeArchives", [])[:_MOST_FRAMES]
        resource = page["WebMainResource"]
        is_html = "html" in resource.get("WebResourceMIMEType", "text/html")
        reading.attachment("page.html" if is_html else "page", _content(resource))


def _content(resource: dict[str, Any]) -> bytes:
    """Returns a resource's bytes. If the archive names their encoding they become UTF-8, with a mark that says so."""
    data: bytes = resource["WebResourceData"]
    if encoding := resource.get("WebResourceTextEncodingName"):
        with contextlib.suppress(LookupError, UnicodeError):
            return codecs.BOM_UTF8 + data.decode(encoding).removeprefix("\ufeff").encode()
    return data
