"""Opens a picture in any of the formats that are read, for its captions, for OCR and for previews."""

import re
from typing import IO, Any

from PIL import Image, ImageFile

from syncsearch.extract.formats.libheif import HeifFile, LibheifError, system_library
from syncsearch.extract.reading import UnreadableError

# Pillow has many more, and for some it runs other programs.
_PILLOW_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "GIF", "BMP", "AVIF", "JPEG2000")
# The box that a HEIF file begins with lists its brands. AVIF is HEIF too, but Pillow reads that.
_HEIC_START = re.compile(rb"(?s)....ftyp(?:....){0,12}?he[iv][cxms]")
_START_SIZE = 64

Image.MAX_IMAGE_PIXELS = None  # the worker's limit on memory guards against bombs, and lets large scans through


class _SystemHeic(ImageFile.ImageFile):
    """A HEIC photo as a Pillow image, whose pixels are decoded when they are first needed."""

    format = "HEIF"

    def _open(self) -> None:
        assert self.fp
        self._file: HeifFile | None = HeifFile(self.fp)
        self._size, self._mode = self._file.size, self._file.mode
        self.info.update(self._file.metadata().items())

    def load(self) -> Any:
        if self._file:
            pixels = self._file.decode()
            self.im, self._size, self._file = pixels.im, pixels.size, None
        return Image.Image.load(self)


def open_picture(stream: IO[bytes]) -> ImageFile.ImageFile:
    is_heic = _HEIC_START.match(stream.read(_START_SIZE))
    stream.seek(0)
    return _open_heic(stream) if is_heic else Image.open(stream, formats=_PILLOW_FORMATS)


def _open_heic(stream: IO[bytes]) -> ImageFile.ImageFile:
    """Opens a photo with the system's libheif, or else with the copy in pi-heif, which is no longer updated.

    The copy also gets the files that the system's refuses, since an old libheif refuses some from newer phones.
    """
    try:
        return _SystemHeic(stream)
    except LibheifError:
        stream.seek(0)
    try:
        import pi_heif
    except ImportError:
        if system_library():
            raise LibheifError from None
        raise UnreadableError("Reading HEIC photos takes libheif with its HEVC decoder. Install that.") from None
    pi_heif.register_heif_opener(thumbnails=False, depth_images=False, aux_images=False, decode_threads=1)
    return Image.open(stream, formats=["HEIF"])
