"""The home: the directory in which one device keeps its settings and its state for one vault."""

import os
from pathlib import Path

import msgspec

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import NoVaultError, SyncError, UsageError
from syncsearch.models.settings import Settings, checked_changes

CONFIG_FORMAT = 1
PRIVATE_INDEX = "private-index"


class Config(Settings, frozen=True, kw_only=True):
    """The contents of `config.json`: the user's settings, and which vault this is. It holds no secret."""

    format: int = CONFIG_FORMAT
    vault: str
    device_id: str
    store: str
    keyring: bool  # whether the key is in the system's keyring
    host: str = ""  # the sync program that this device is a plugin of
    host_settings: dict[str, str] = msgspec.field(default_factory=dict)
    aws: dict[str, str] = msgspec.field(default_factory=dict)
    # Where this device reaches an index that the log names by another address, keyed by the log's address.
    index_aliases: dict[str, str] = msgspec.field(default_factory=dict)

    @property
    def aws_settings(self) -> AwsSettings:
        return AwsSettings(**{name: value for name, value in self.aws.items() if name in AwsSettings._fields})


class Home:
    """The paths in a home. With no directory given, it is `SYNCSEARCH_HOME` or the user's data directory."""

    def __init__(self, directory: str | os.PathLike[str] | None = None) -> None:
        chosen = directory or os.environ.get("SYNCSEARCH_HOME")
        if not chosen:
            import platformdirs

            chosen = platformdirs.user_data_path("syncsearch", appauthor=False)
        self.directory = Path(os.path.abspath(os.path.expanduser(chosen)))
        self.config_file = self.directory / "config.json"
        self.state = self.directory / "state.db"
        self.wrapped_key = self.directory / "passphrase.key"
        self.next_wrapped_key = self.directory / "next-passphrase.key"  # until a rekey has put it in the store
        self.keys = self.directory / "keys"
        self.credentials = self.directory / "credentials.sealed"
        self.lock = self.directory / "lock"
        self.endpoint = self.directory / "daemon.json"
        self.log = self.directory / "daemon.log"

    def read_config(self) -> Config:
        """Returns the settings. Raises NoVaultError if the home has not been set up."""
        import json  # unlike msgspec's decoder, it carries a path that is not UTF-8

        try:
            raw = json.loads(self.config_file.read_bytes())
            if isinstance(raw, dict) and isinstance(raw.get("format"), int) and raw["format"] > CONFIG_FORMAT:
                raise UsageError(f"{self.config_file} has the format of a newer release.", "Upgrade SyncSearch.")
            config = msgspec.convert(raw, Config)
            checked_changes({"ocr": config.ocr})  # its enum accepts any word
            return config
        except (FileNotFoundError, NotADirectoryError):
            raise NoVaultError(
                f"No vault is set up in {self.directory}.",
                "Run `syncsearch init FOLDER` for a new one, or `syncsearch join` for one that exists.",
            ) from None
        except (OSError, ValueError, msgspec.ValidationError) as error:
            raise UsageError(
                f"{self.config_file} cannot be read: {getattr(error, 'strerror', error)}.",
                "Correct it. Or run `syncsearch join` with another `--home`.",
            ) from None

    def write_config(self, config: Config) -> None:
        import json

        self.write(self.config_file, json.dumps(msgspec.to_builtins(config), indent=2).encode() + b"\n")

    def write(self, file: Path, data: bytes) -> None:
        """Replaces a file of the home atomically, readable by this user alone."""
        from syncsearch.system import durable

        try:
            durable.write_file(file, [data], mode=0o600)
        except OSError as error:
            raise SyncError(f"Cannot write {file}: {error.strerror}.", "Check the disk's free space.") from None
