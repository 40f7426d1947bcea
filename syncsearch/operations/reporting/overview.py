"""The part of the status that concerns the vault as a whole, not the folder."""

import msgspec

from syncsearch.errors import ErrorKind
from syncsearch.extract import confinement
from syncsearch.models import Problem, ProblemKind, Status
from syncsearch.operations import hosting, rereading, writing
from syncsearch.operations.device import Device
from syncsearch.operations.reporting.upheavals import upheavals
from syncsearch.upkeep import rekey


def with_upkeep(device: Device, status: Status) -> Status:
    catalog, config = device.vault.catalog, device.config
    problems = [problem for group in list(device.chore_problems.values()) for problem in group]
    if warning := writing.store_warning(device.vault):
        problems.append(Problem("", warning, ProblemKind.SKIPPED, ErrorKind.SYNCED_STORE))
    if rekey.is_unfinished(device.vault) and not device.progress:
        reason = "A change of the key was interrupted. The next sync finishes it."
        problems.append(Problem("", reason, ProblemKind.FAILED, ErrorKind.REKEY_UNFINISHED))
    return msgspec.structs.replace(
        status,
        problems=status.problems + problems + hosting.problems(device.engine),
        host=freed.host.name if (freed := device.engine.freed) else "",
        device_id=config.device_id,
        writer=catalog.writer.device,
        read_only=device.vault.follows_only,
        has_access_key=device.home.credentials.exists(),
        unconfined=confinement.warning(str(device.home.directory), config.folder),
        format=catalog.format,
        private_index=catalog.has_private_indexes,
        unresealed_since=rekey.unresealed_since(device.vault),
        backlog=rereading.backlog(device),
        upheavals=upheavals(catalog, config.folder),
    )
