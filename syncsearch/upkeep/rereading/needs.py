"""Whether a file would gain from being read again on this device, given how it was read before."""

import contextlib
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from syncsearch.errors import UsageError
from syncsearch.extract.detect import is_photo, reader_for
from syncsearch.extract.label import Kind, Label, parse_label
from syncsearch.extract.ocr import models
from syncsearch.models import OcrScope
from syncsearch.sync.uploader import PENDING_TEXT
from syncsearch.text.tokens import TOKENIZER


class Settings(NamedTuple):
    ocr: str  # an OcrScope
    models: str  # a directory of models for other scripts, or ""


class OcrSetup(NamedTuple):
    """The kinds of picture that this device reads, and with which models. The default reads none."""

    kinds: tuple[Kind, ...] = ()
    models_mark: str = ""

    @classmethod
    def configured(cls, settings: Settings) -> "OcrSetup":
        """Returns what the settings ask for, whether or not OCR is installed."""
        if settings.ocr == OcrScope.OFF:
            return cls()
        mark = ""
        with contextlib.suppress(UsageError, OSError):  # OCR reports bad models itself, when it starts
            mark = models.mark_of(settings.models)
        return cls(("scans", "photos") if settings.ocr == OcrScope.ALL else ("scans",), mark)

    @classmethod
    def available(cls, settings: Settings) -> "OcrSetup":
        return cls.configured(settings) if models.is_installed() else cls()


class LastReading(NamedTuple):
    """How a version was last read, and the extensions that decide whether that still fits."""

    extractor: str  # a `Label`
    tokenizer: int
    suffix: str  # the file's extension now
    stored_suffix: str  # its extension when the version was stored

    def label_for(self, label: Label) -> Label:
        """Returns the label of a new reading, with the extension that it was made under if that needs saying."""
        is_implied = self.suffix == self.stored_suffix or _has_pictures(label)
        return label._replace(suffix=None if is_implied else self.suffix)


class Reason(Enum):
    """Why a file is to be read again."""

    NONE = auto()
    PENDING = auto()  # it was stored without its text
    RENAMED = auto()  # it has another extension than it was read under
    NEWER_READER = auto()
    OCR = auto()


class Need(NamedTuple):
    reason: Reason
    label: Label  # the state to go on from
    scans: int = 0  # the pictures that are left for OCR
    photos: int = 0
    is_photo: bool = False  # photos are read last

    @property
    def steps(self) -> int:
        """What the progress counts for the file: its pictures, or 1 for a reading without OCR."""
        if self.reason is Reason.OCR:
            return self.scans + self.photos
        return 0 if self.reason is Reason.NONE else 1


@lru_cache(4096)
def need_of(last: LastReading, ocr: OcrSetup) -> Need:
    """Returns the next reading that a file needs. A reading by a newer reader than this device's is left alone."""
    label = parse_label(last.extractor)
    if last.extractor == PENDING_TEXT.extractor:
        return Need(Reason.PENDING, label)
    reader = reader_for(last.suffix, label.format)
    format_here, version_here = reader or (None, 0)
    is_from_later_release = str(label) != last.extractor or last.tokenizer > TOKENIZER
    if is_from_later_release or (format_here == label.format and version_here < label.version):
        return Need(Reason.NONE, label)
    read_under = last.stored_suffix if label.suffix is None else label.suffix
    if read_under != last.suffix and not _has_pictures(label):
        return Need(Reason.RENAMED, label)
    if not reader:
        return Need(Reason.NONE, label)
    if reader != (label.format, label.version) or last.tokenizer < TOKENIZER:
        return Need(Reason.NEWER_READER, label, is_photo=is_photo(last.suffix))
    return _need_of_ocr(label, ocr)


def _has_pictures(label: Label) -> bool:
    """Returns whether OCR has a part in the file. Such formats are known by their bytes, whatever the extension."""
    return bool(label.scans.total or label.photos.total)


def _need_of_ocr(label: Label, ocr: OcrSetup) -> Need:
    has_new_models = ocr.models_mark and ocr.models_mark not in label.tried
    if has_new_models and (label.unread or label.scans.left or label.photos.left):
        if label.unread:  # other models get one try at what could not be made out
            label = label.afresh()
        label = label._replace(tried=(*label.tried, ocr.models_mark))
    scans = label.scans.left if "scans" in ocr.kinds else 0
    photos = label.photos.left if "photos" in ocr.kinds else 0
    return Need(Reason.OCR if scans or photos else Reason.NONE, label, scans, photos, is_photo=not scans)
