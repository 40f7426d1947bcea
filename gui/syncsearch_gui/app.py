"""The desktop app's entry point."""

from pathlib import Path

from syncsearch import UsageError


def run(home: Path | None, *, passphrase: str | None = None, recovery_key: str | None = None) -> int:
    """Shows the window, and returns the exit code once the user has quit. The daemon goes on running."""
    try:
        from syncsearch_gui.kit.secrets import Secret
        from syncsearch_gui.shell.main import main
    except ImportError as error:
        raise UsageError(
            f"Qt cannot be loaded: {error}.", "Install the system libraries that docs/desktop.md lists."
        ) from None
    return main(home, Secret(passphrase, recovery_key))
