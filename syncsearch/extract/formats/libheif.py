"""HEIC photos through the system's libheif, which gets the system's security updates. Its API is in `heif.h`."""

import ctypes
import sys
import weakref
from ctypes import POINTER, byref, c_char_p, c_int, c_size_t, c_uint32, c_void_p
from functools import cache
from typing import IO, Any

from PIL import Image

# Windows has no system copy, and would look for one in the current directory.
_LIBRARY_NAMES = {
    "linux": ["libheif.so.1"],
    "darwin": [f"{prefix}/lib/libheif.1.dylib" for prefix in ("/opt/homebrew", "/usr/local", "/opt/local")],
}
_COMPRESSION_HEVC = 1
_COLORSPACE_RGB = 1
_CHROMA_INTERLEAVED = {"RGB": 10, "RGBA": 11}
_CHANNEL_INTERLEAVED = 10
_EXIF_OFFSET_SIZE = 4  # an EXIF block begins with the distance from there to its TIFF header
_MOST_METADATA_BLOCKS = 64


class LibheifError(Exception):
    """The system has no libheif that decodes HEIC, or it refuses this file."""


class _Error(ctypes.Structure):
    _fields_ = (("code", c_int), ("subcode", c_int), ("message", c_char_p))


# The result's type and the arguments' types of each function, without the prefix "heif_".
_FUNCTIONS: dict[str, tuple[Any, list[Any]]] = {
    "init": (_Error, [c_void_p]),
    "have_decoder_for_format": (c_int, [c_int]),
    "context_alloc": (c_void_p, []),
    "context_free": (None, [c_void_p]),
    "context_set_max_decoding_threads": (None, [c_void_p, c_int]),
    "context_read_from_memory_without_copy": (_Error, [c_void_p, c_char_p, c_size_t, c_void_p]),
    "context_get_primary_image_handle": (_Error, [c_void_p, POINTER(c_void_p)]),
    "image_handle_release": (None, [c_void_p]),
    "image_handle_get_width": (c_int, [c_void_p]),
    "image_handle_get_height": (c_int, [c_void_p]),
    "image_handle_has_alpha_channel": (c_int, [c_void_p]),
    "image_handle_get_list_of_metadata_block_IDs": (c_int, [c_void_p, c_char_p, POINTER(c_uint32), c_int]),
    "image_handle_get_metadata_size": (c_size_t, [c_void_p, c_uint32]),
    "image_handle_get_metadata": (_Error, [c_void_p, c_uint32, c_void_p]),
    "decode_image": (_Error, [c_void_p, POINTER(c_void_p), c_int, c_int, c_void_p]),
    "image_release": (None, [c_void_p]),
    "image_get_width": (c_int, [c_void_p, c_int]),
    "image_get_height": (c_int, [c_void_p, c_int]),
    "image_get_plane_readonly": (c_void_p, [c_void_p, c_int, POINTER(c_int)]),
}


@cache
def system_library() -> Any:
    """Returns the system's libheif, or None if it is missing, older than 1.13, or built without HEVC."""
    for name in _LIBRARY_NAMES.get(sys.platform, []):
        try:
            library = ctypes.CDLL(name)
            for function_name, (result, arguments) in _FUNCTIONS.items():
                function = getattr(library, f"heif_{function_name}")
                function.restype, function.argtypes = result, arguments
        except (OSError, AttributeError):
            continue
        library.heif_init(None)  # loads the decoders, which are plugins
        if library.heif_have_decoder_for_format(_COMPRESSION_HEVC):
            return library
    return None


class HeifFile:
    """The main picture of a HEIC file. Opening it reads the size and the metadata; only `decode` costs much."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._library = library = system_library()
        if not library:
            raise LibheifError
        self._data = stream.read()  # the library points into this for as long as the context lives
        context, self._handle = library.heif_context_alloc(), c_void_p()
        weakref.finalize(self, _release, library, context, self._handle)
        library.heif_context_set_max_decoding_threads(context, 0)
        _check(library.heif_context_read_from_memory_without_copy(context, self._data, len(self._data), None))
        _check(library.heif_context_get_primary_image_handle(context, byref(self._handle)))
        self.size = (
            library.heif_image_handle_get_width(self._handle),
            library.heif_image_handle_get_height(self._handle),
        )
        self.mode = "RGBA" if library.heif_image_handle_has_alpha_channel(self._handle) else "RGB"

    def metadata(self) -> dict[str, bytes]:
        """Returns the EXIF and the XMP, under the keys that Pillow uses."""
        found = {}
        for block in self._blocks(b"Exif"):
            found["exif"] = block[_EXIF_OFFSET_SIZE + int.from_bytes(block[:_EXIF_OFFSET_SIZE]) :]
        for block in self._blocks(b"mime"):
            found.setdefault("xmp", block)
        return found

    def decode(self) -> Image.Image:
        """Returns the pixels, turned upright."""
        library, decoded, stride = self._library, c_void_p(), c_int()
        chroma = _CHROMA_INTERLEAVED[self.mode]
        _check(library.heif_decode_image(self._handle, byref(decoded), _COLORSPACE_RGB, chroma, None))
        try:
            width = library.heif_image_get_width(decoded, _CHANNEL_INTERLEAVED)
            height = library.heif_image_get_height(decoded, _CHANNEL_INTERLEAVED)
            plane = library.heif_image_get_plane_readonly(decoded, _CHANNEL_INTERLEAVED, byref(stride))
            if not plane:
                raise LibheifError
            rows = ctypes.string_at(plane, stride.value * height)
            return Image.frombytes(self.mode, (width, height), rows, "raw", self.mode, stride.value)
        finally:
            library.heif_image_release(decoded)

    def _blocks(self, block_type: bytes) -> list[bytes]:
        library, ids = self._library, (c_uint32 * _MOST_METADATA_BLOCKS)()
        count = library.heif_image_handle_get_list_of_metadata_block_IDs(self._handle, block_type, ids, len(ids))
        blocks = []
        for block_id in ids[:count]:
            block = ctypes.create_string_buffer(library.heif_image_handle_get_metadata_size(self._handle, block_id))
            _check(library.heif_image_handle_get_metadata(self._handle, block_id, block))
            blocks.append(block.raw)
        return blocks


def _check(error: _Error) -> None:
    if error.code:
        raise LibheifError


def _release(library: Any, context: int, handle: c_void_p) -> None:
    if handle:
        library.heif_image_handle_release(handle)
    library.heif_context_free(context)
