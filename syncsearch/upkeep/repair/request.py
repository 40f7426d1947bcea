"""What the user asks of a repair."""

from typing import NamedTuple

from syncsearch.sse.messages import Scheme


class RepairOptions(NamedTuple):
    """The first four describe the index that the vault is to have. None keeps what it has."""

    location: str | None = None
    scheme: Scheme | None = None
    token: str | None = None
    ca_pem: str | None = None
    read_data: bool = False  # download and check every stored byte
    accept_loss: bool = False  # go on without commits that cannot be read
    refill: bool = False  # the store shows nothing of the vault, and is to be filled again
