"""Made-up documents for the demo."""

import random
import zipfile
from pathlib import Path

QUERIES = ["radiator", '"net thirty days"', "invoi* -draft", "京都"]

_TEXTS = {
    "taxes/2025/invoice-2041.txt": "Invoice INV-2041\nNew kitchen radiator: 480.00\nPayable net thirty days.\n",
    "taxes/2025/invoice-2057.md": "# Draft invoice\n\nRoof survey, thirty tiles, two days. Amount not yet agreed.\n",
    "home/boiler.html": "<title>Boiler</title><p>Bleed each <b>radiator</b> in autumn, then check the pressure.</p>",
    "home/budget.csv": "month,item,amount\nJanuary,insurance,312\nFebruary,electricity,96\n",
    "mail/deposit.eml": (
        "From: lettings@example.org\nSubject: Your deposit\nMIME-Version: 1.0\nContent-Type: text/plain\n\n"
        "The deposit will be returned after the inspection.\n"
    ),
    "travel/japan.txt": "京都の旅館を予約しました。Ryokan booked for the maple season.\n",
}
_LEASE = (
    '<w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:body><w:p><w:r><w:t>'
    "Tenancy agreement. The landlord maintains the boiler and every radiator."
    "</w:t></w:r></w:p></w:body></w:document>"
)


def write(folder: Path) -> None:
    for name, text in _TEXTS.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    with zipfile.ZipFile(folder / "home/lease.docx", "w", zipfile.ZIP_DEFLATED) as document:
        document.writestr("[Content_Types].xml", "<Types/>")
        document.writestr("word/document.xml", _LEASE)
    (folder / "travel/sunrise.raw").write_bytes(random.Random(1).randbytes(200_000))
