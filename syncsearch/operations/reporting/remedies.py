"""Which remedies answer each kind of error."""

from syncsearch.errors import ErrorKind
from syncsearch.models import Remedy, RemedyKind

TRY_AGAIN = Remedy(RemedyKind.SYNC, "Try again", "syncsearch sync")
REPAIR = Remedy(RemedyKind.REPAIR, "Repair", "syncsearch repair")
MOVE_STORE = Remedy(RemedyKind.MOVE_STORE, "Move the storage", "syncsearch move-store S")

_REPAIR_DATA = Remedy(RemedyKind.REPAIR_DATA, "Repair", "syncsearch repair --read-data")
_FIND_STORE = Remedy(RemedyKind.FIND_STORE, "Find the storage", "syncsearch configure --store S")
_REFILL = Remedy(RemedyKind.REFILL, "It is lost for good", "syncsearch repair --refill")

_REMEDIES = {
    ErrorKind.DAMAGED: [_REPAIR_DATA],
    ErrorKind.DAMAGED_FILE: [_REPAIR_DATA],
    ErrorKind.ROLLED_BACK: [REPAIR],
    ErrorKind.FORKED: [REPAIR],
    ErrorKind.JOINED_DAMAGED: [REPAIR],
    ErrorKind.INDEX_MISSING: [REPAIR],
    ErrorKind.KEY_CHANGED: [Remedy(RemedyKind.UNLOCK, "Enter the new key", "syncsearch unlock")],
    ErrorKind.STORE_EMPTY: [_FIND_STORE, _REFILL],
    ErrorKind.STORE_MISSING: [_FIND_STORE, _REFILL],
    ErrorKind.FOREIGN_STORE: [_FIND_STORE],
    ErrorKind.STORE_MOVED: [_FIND_STORE],
    ErrorKind.SYNCED_STORE: [MOVE_STORE],
    ErrorKind.STORE_FULL: [Remedy(RemedyKind.PRUNE, "Remove old versions", "syncsearch prune"), MOVE_STORE],
    ErrorKind.FOLDER_MISSING: [
        Remedy(RemedyKind.CHOOSE_FOLDER, "Choose the folder", "syncsearch configure --folder DIR")
    ],
    ErrorKind.ACCESS_KEY: [
        Remedy(RemedyKind.REPLACE_ACCESS_KEY, "Replace the access key", "syncsearch configure --access-key-id ID")
    ],
    ErrorKind.NEEDS_UPGRADE: [Remedy(RemedyKind.UPGRADE, "Upgrade", "syncsearch upgrade")],
}


def remedies_for(kind: ErrorKind) -> list[Remedy]:
    """Returns what the user can do about an error of this kind, besides trying again."""
    return list(_REMEDIES.get(kind, []))
