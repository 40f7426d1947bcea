"""Reading stored files again. Only their text changes, and it does on every device.

This is the one way for a file to get a new text: because it was too slow to read when it was stored, because it has
another extension now, because this device has a newer reader, or because OCR has pictures left. The need follows from
the catalog alone, so nobody has to announce it, and an interruption loses nothing.
"""

from syncsearch.upkeep.rereading.candidates import Backlog, backlog
from syncsearch.upkeep.rereading.needs import Settings
from syncsearch.upkeep.rereading.work import reread

__all__ = ["Backlog", "Settings", "backlog", "reread"]
