"""OpenDocument text, spreadsheets, presentations and drawings."""

from syncsearch.extract.formats.package import Package, Rules, names
from syncsearch.extract.reading import PROTECTED, UnreadableError

_CONTENT = Rules(
    text=names("p h title desc creator mi mn mtext"),
    lines=names("p h title desc creator mi mn mtext"),
    skipped=names("note-citation binary-data page-number"),
    asides=names("note annotation ruby-text tracked-changes frame custom-shape"),
    stand_ins={"s": " ", "tab": "\t", "line-break": "\n"},
    labels={"table": "table:name", "text": "form:current-value", "textarea": "form:current-value"},
)
# In slides and drawings the frames are the text itself.
_DRAWN = _CONTENT._replace(asides=names("annotation notes"))
_PROPERTIES = Rules(text=names("title subject keyword description"), lines=names("title subject keyword description"))


def is_opendocument(package: Package) -> bool:
    return "content.xml" in package and "META-INF/manifest.xml" in package


def refuse_if_encrypted(package: Package) -> None:
    manifest = "META-INF/manifest.xml"
    if manifest in package and package.elements(manifest, "encryption-data"):
        raise UnreadableError(PROTECTED)


def write_opendocument(package: Package) -> None:
    kinds = " ".join(entry.get("manifest:media-type", "") for entry in _root_entries(package))
    rules = _DRAWN if "presentation" in kinds or "graphics" in kinds else _CONTENT
    package.write_prose(r"content\.xml", rules)
    package.write_prose(r".+/content\.xml", rules)  # charts, formulas and other embedded objects
    package.attach_all(r"Object \d+")
    package.offer_pictures(r"(?:.*/)?(?:Pictures|media)/.*")
    package.write_prose(r"styles\.xml", rules)  # headers, footers and master pages
    package.write_properties(r"meta\.xml", _PROPERTIES)


def _root_entries(package: Package) -> list[dict[str, str]]:
    """Returns the manifest's entries for the document as a whole, which give its media type."""
    entries = package.elements("META-INF/manifest.xml", "file-entry")
    return [entry for entry in entries if entry.get("manifest:full-path") == "/"]
