"""What the vault takes in its store, and what that costs in a bucket."""

from syncsearch.errors import UsageError
from syncsearch.models import ProgressCallback
from syncsearch.models.health import Usage
from syncsearch.operations.device import Device
from syncsearch.sync.estimate import GB, S3_GB_MONTH, S3_PUT
from syncsearch.system.wording import size
from syncsearch.upkeep.health import notes, read_back
from syncsearch.upkeep.prune import index_is_billed, prune
from syncsearch.upkeep.prune_plan import FOR_EVER, PruneOptions
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import Extent
from syncsearch.vault.vault import Vault

DEFAULT_KEEP_DAYS = 30  # as `prune` has it

# US dollars in us-east-1, without the free tier. A listing is billed as a PUT.
_S3_GET = 0.0004 / 1000
_S3_GB_DOWNLOAD = 0.09

# What an idle daemon asks of a bucket in a month of 30 days: two small reads a minute for news, and every ten minutes
# a listing of the notes and a read of each.
_DAYS = 30
_NEWS_READS = 2 * _DAYS * 24 * 60
_NOTES_LISTINGS = _DAYS * 24 * 3600 // notes.REMOTE_POLL_SECONDS


def usage(device: Device, keep_days: int | None, report: ProgressCallback) -> Usage:
    """Returns the store's size and its parts. With no `keep_days`, it reckons with the prune that the daemon does."""
    vault = device.vault
    if keep_days is None:
        keep_days = DEFAULT_KEEP_DAYS if device.config.keep_days is None else device.config.keep_days
    if keep_days < 0:
        raise UsageError("The number of days to keep cannot be negative.", "Use 0 to keep no history.")
    prunable = prune(vault, PruneOptions(min(keep_days, FOR_EVER)), True, report).reclaimed  # this also catches up
    current: set[Extent] = set()
    earlier: set[Extent] = set()
    packs = list_packs(vault.store)
    for version in vault.catalog.all_versions():
        needed = earlier if version.superseded_by else current
        needed.update(extent for _, extent in version.live_extents() if extent.pack in packs)
    current_size = sum(extent.length for extent in current)
    history_size = sum(extent.length for extent in earlier - current)
    stored = sum(info.size for info in vault.store.list(""))
    dollars = None
    assumptions: list[str] = []
    if vault.store.location.startswith("s3://"):
        dollars, assumptions = _monthly_cost(vault, stored, current_size + history_size)
    return Usage(
        stored=stored,
        current=current_size,
        history=history_size,
        other=max(stored - current_size - history_size, 0),
        prunable=prunable,
        keep_days=keep_days,
        monthly_dollars=dollars,
        assumptions=assumptions,
    )


def _monthly_cost(vault: Vault, stored: int, needed: int) -> tuple[float, list[str]]:
    """Returns a bucket's monthly cost in dollars, and a sentence for each part of it and for what it leaves out."""
    devices = max(len(notes.fetch(vault)), 1)
    read_each_month = _DAYS * read_back.daily_bytes(vault.store.location, needed)
    storing = stored / GB * S3_GB_MONTH
    asking = devices * ((_NEWS_READS + _NOTES_LISTINGS * devices) * _S3_GET + _NOTES_LISTINGS * S3_PUT)
    checking = devices * read_each_month / GB * _S3_GB_DOWNLOAD
    who = "1 device" if devices == 1 else f"each of {devices:,} devices"
    assumptions = [
        "The prices are AWS's for S3 Standard in us-east-1, without the free tier. Other providers' differ.",
        f"${storing:,.2f} for storing {size(stored)}, at ${S3_GB_MONTH} a GB.",
        f"${asking:,.2f} for the requests of a daemon that runs all month on {who}.",
        f"${checking:,.2f} for reading back {size(read_each_month)} a month on {who}, at ${_S3_GB_DOWNLOAD} a GB.",
        "Left out: your own transfers, a monthly reading of the log, and old versions that the bucket itself keeps.",
    ]
    if index_is_billed(vault):
        assumptions.append("The search index on DynamoDB is left out too.")
    return storing + asking + checking, assumptions
