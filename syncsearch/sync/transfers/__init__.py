"""Moving the bytes of files that are large or in use, which can take more than one pass."""

from syncsearch.sync.transfers.transfers import Transfers

__all__ = ["Transfers"]
