"""HEIC photos, through the system's libheif and through pi-heif."""

import base64
import sys
import zlib

import pytest
from PIL import Image

from syncsearch.extract.extraction import extract
from syncsearch.extract.formats import libheif
from syncsearch.extract.preview.pages import render_picture
from syncsearch.extract.preview.render import render
from syncsearch.extract.preview.request import Request
from syncsearch.extract.reading import DAMAGED

# 128 by 64 pixels: red beside blue, with a title, a description and a quarter turn.
PACKED = (
    "eNpdUsFqFEEQrZ7RdQXdLIlChBBWEQnZwxJBAmEJqyYShPxADmJvTw9bZHqm6bTJCB5WJOYqngQv5i7Ei5eczCd41oN3D3pzEXWs7hlHSDE91fXq"
    "dRX9qgFgLraP9UiiADKF8ZLbK+QxAPuqpOVQ2tVRlJhqDxqFhVN2D5PMF1kbQAjM7YKp0pMtQOCR5RpxLIfs1cgSrSFiGvvIZS9TIP1B4ox2hWPU"
    "IHMl13P09MUaDN01lASudYKCW8zSnonibq4SX7el0SqoasIX1EaT/4BaZORz6nKXhQ564Unz3+HX78kEYCp8SCdmB+wCKwpHCB0jdN/8cTDglOze"
    "YexU5k27c1sev7y//Xr8/FngoJvuF7SHxD+3xk7Mu2sDajMjssSkIskJvgiNMUGXcEfLSpqxFwygrTFHr06z2SR3Hk1mnVKzqNW/UTFgZ58G4Zl9"
    "pzsaGVd4S0Q7gkRj/uZlFFbRoYq4G+n1BXZ0Zfzjyf5yMTk8+LO9VRydPOhufSs+777/+elWcTDz8e0r4jVK4Tc3YZGiJgSs5SfcpnWDTfvpMWiU"
    "jTe4GWaPTIfbTsT3UujnK7nS7nGt9iOxYtEmcnVDmizt9+q43/vP+gs+LIh4"
)
PHOTO = zlib.decompress(base64.b64decode(PACKED))
needs_libheif = pytest.mark.skipif(not libheif.system_library(), reason="needs the system's libheif")


def without_libheif(monkeypatch):
    for module in "libheif", "picture_files":
        monkeypatch.setattr(f"syncsearch.extract.formats.{module}.system_library", lambda: None)


@pytest.fixture(params=[pytest.param("the system's", marks=needs_libheif), "pi-heif"])
def one_decoder(request, monkeypatch):
    if request.param == "pi-heif":
        pytest.importorskip("pi_heif")
        without_libheif(monkeypatch)
    else:
        monkeypatch.setitem(sys.modules, "pi_heif", None)


def assert_red_above_blue(shown):
    picture = Image.frombytes("RGBA", (shown.width, shown.height), shown.pixels)
    (red, *_), (_, _, blue, _) = picture.getpixel((32, 20)), picture.getpixel((32, 108))
    assert picture.size == (64, 128) and min(red, blue) > 200


def test_either_decoder_gives_the_captions_and_the_upright_picture(one_decoder):
    assert extract("a.heic", PHOTO)[:4] == (
        b"Heron\nHarbour at dawn\n",
        b"at\ndawn\nharbour\nheron",
        "image/1 photos=0/1",
        "",
    )
    assert_red_above_blue(render_picture(PHOTO, Request("a.heic", None, 500, [])))
    assert extract("a.heic", PHOTO[:200]).problem == DAMAGED


def test_a_confined_worker_decodes_it():
    assert_red_above_blue(render(PHOTO, Request("a.heic", None, 500, [])))


@needs_libheif
def test_a_photo_that_the_systems_library_refuses_goes_to_the_other(monkeypatch):
    pytest.importorskip("pi_heif")
    refusal = libheif._Error(code=2)
    monkeypatch.setattr(libheif.system_library(), "heif_context_read_from_memory_without_copy", lambda *_: refusal)
    assert extract("a.heic", PHOTO).text.startswith(b"Heron")


def test_with_neither_the_user_is_told_what_to_install(monkeypatch):
    without_libheif(monkeypatch)
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    assert "libheif" in extract("a.heic", PHOTO).problem
