"""The `syncsearch` command: parse, call the API, print. Its flags are public; these modules are internal."""

import contextlib
import gc
import os
import sys

import syncsearch
from syncsearch.errors import UNEXPECTED_EXIT_CODE, from_os_error


def main() -> None:
    """Runs the command, and turns every error into one sentence and an exit code."""
    from syncsearch.cli.app import app
    from syncsearch.cli.output import say
    from syncsearch.cli.terminal import prepare_streams

    # A sync makes millions of small objects and no cycles, and the default would walk them all again and again.
    gc.set_threshold(100_000, 50, 50)
    prepare_streams()
    try:
        app(prog_name="syncsearch", windows_expand_args=False)
    except syncsearch.SyncSearchError as error:
        say(str(error))
        sys.exit(error.exit_code)
    except OSError as error:
        say(str(from_os_error(error)))
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would fail again, flushing at exit
        sys.exit(syncsearch.SyncError.exit_code)
    except Exception:
        if os.environ.get("SYNCSEARCH_DEBUG"):
            raise
        say("SyncSearch met an unexpected fault. Run it again with SYNCSEARCH_DEBUG=1, and please report that.")
        sys.exit(UNEXPECTED_EXIT_CODE)
