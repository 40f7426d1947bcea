"""Where the store and the index are, from what a user typed or the log records."""

import os
from collections.abc import Callable
from pathlib import Path

from syncsearch.aws.settings import AwsSettings
from syncsearch.config.home import PRIVATE_INDEX, Config, Home
from syncsearch.errors import UsageError
from syncsearch.index import open_index
from syncsearch.index.base import Index
from syncsearch.store import is_directory as is_directory
from syncsearch.vault.indexing.indexer import Connect
from syncsearch.vault.records import IndexCommit


def absolute(location: str) -> str:
    """Returns a directory's full path. A URL or an empty location is returned as it is."""
    return os.path.abspath(os.path.expanduser(location)) if location and is_directory(location) else location


def index_address(commit: IndexCommit, config: Config, home: Home) -> str:
    """Returns where this device finds the index that a commit started.

    In format 1 an empty location means the default, which follows the store wherever it is mounted.
    """
    if commit.is_private:
        return str(home.directory / PRIVATE_INDEX)
    recorded = commit.location
    default = Path(config.store if is_directory(config.store) else home.directory) / "index"
    return config.index_aliases.get(recorded) or recorded or str(default)


def connector(config: Config, home: Home, aws: Callable[[Config], AwsSettings]) -> Connect:
    """Returns the function with which a vault opens its indexes. `aws` gives the AWS settings for a configuration."""

    def connect(commit: IndexCommit, create: bool) -> Index:
        # The store may have moved, or the access key been replaced, since the vault was opened.
        current = home.read_config() if home.config_file.exists() else config
        return open_index(
            index_address(commit, current, home),
            commit.index_id,
            format=commit.format,
            token=commit.token,
            ca_pem=commit.ca_pem,
            aws=aws(current),
            create=create,
        )

    return connect


def require_apart(folder: str, **places: str) -> None:
    """Raises UsageError if the folder and one of the named places lie one inside the other.

    A store inside the folder would upload itself without end, and a folder inside the store would lie there unsealed.
    """
    real_folder = Path(os.path.normcase(os.path.realpath(folder)))
    for name, location in places.items():
        if location and is_directory(location):
            real = Path(os.path.normcase(os.path.realpath(location)))
            if real.is_relative_to(real_folder):
                advice = f"Choose a place for it outside the folder. `--{name}` names it."
                raise UsageError(f"The {name} {location} is inside the synced folder.", advice)
            if real_folder.is_relative_to(real):
                raise UsageError(f"The folder {folder} is inside the {name}.", "Choose two separate places.")
