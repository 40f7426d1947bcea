"""Where the OCR models are. They are only ever read from this machine."""

import hashlib
from importlib.util import find_spec
from pathlib import Path

from syncsearch.errors import UsageError
from syncsearch.extract.ocr.scripts import installed_languages


def is_installed() -> bool:
    return bool(find_spec("rapidocr") and find_spec("onnxruntime"))


def bundled_model(role: str) -> Path:
    """Returns the model in rapidocr's wheel that finds lines of text (`det`), or the one that reads them (`rec`)."""
    package = find_spec("rapidocr")
    if not package or not package.submodule_search_locations:
        raise ModuleNotFoundError("No module named 'rapidocr'")
    return max(Path(next(iter(package.submodule_search_locations)), "models").glob(f"*_{role}_*.onnx"))


def own_models(directory: str) -> list[Path]:
    """Returns the user's recognition models for other scripts, which work beside the bundled one."""
    if not directory:
        return []
    if found := sorted(path for path in Path(directory).glob("*rec*.onnx") if path.is_file()):
        return found
    raise UsageError(
        f"{directory} holds no OCR model.",
        "Put PaddleOCR recognition models there, in ONNX form and with `rec` in their names.",
    )


def mark_of(directory: str) -> str:
    """Returns a short fingerprint of the user's models and tesseract's languages, or "" if there are none.

    It is the same on every device that has the same. A picture that could not be read gets one try with each.
    """
    listing = [*((path.name, path.stat().st_size) for path in own_models(directory)), *installed_languages()]
    return hashlib.sha256(repr(listing).encode()).hexdigest()[:8] if listing else ""
