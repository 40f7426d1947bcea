"""Rewords an error's advice for the app.

Errors advise a user of the command line, but here a button stands beside them.
"""

import re

_REWORDED = [
    (r" \((?:SYNCSEARCH_\w+|--no-keyring|`aws [^)]*)\)|, with --\w+|, or set SYNCSEARCH_\w+", ""),
    (r"([Rr])un `syncsearch repair(?: --read-data)?`", r"\1epair it"),
    (r"`syncsearch repair`(?= builds| keeps)", "Repair"),
    (r"Run `syncsearch sync` first", "Let it sync first"),
    (r"`syncsearch sync` keeps", "Syncing keeps"),
    (r"([Rr])un `syncsearch passphrase`", r"\1eset the passphrase in Settings"),
    (r"Run `syncsearch upgrade` first", "Upgrade it first"),
    (r"Run `syncsearch unlock`, and give", "Give"),
    (r"See `syncsearch configure --two-way`", "You can change that in Settings"),
    (r"; if it has moved, run `syncsearch configure --store S`|, or run `syncsearch \w+`(?=, and|\.)", ""),
    (r"(?<=\.) See `syncsearch ls`.*", " It may have been moved or deleted."),
    (r"`syncsearch ls --deleted` lists those", "They are in the Trash"),
    (r"Use `syncsearch join` to open it, or choose another --store", "Join it, or choose another place"),
    (r"(endpoint, or create it) with `syncsearch deploy aws`", r"\1 on your provider's website"),
    (r", or (?:\w+ it|share the index between devices) with `syncsearch [^`]*`|, or see `syncsearch revert`", ""),
    (r"(gone for good), `syncsearch fetch .*", r"\1, find it under Folders and choose Keep on this device, or Delete."),
    (r", or set STHOMEDIR .*", "."),
    (r"`syncsearch serve` is", "the index server is"),
    (r"make one with `syncsearch init`", "create a new vault"),
    (r"Start it again with `syncsearch watch`, or try once more", "Start SyncSearch, then try again"),
    (r"Run `syncsearch watch` or open the app after you log in, .*", "Open the app after you log in."),
    (r"\b([Tt]he) daemon\b", r"\1 background service"),
]
_COMMAND = re.compile(r"`syncsearch\b|\bSYNCSEARCH_[A-Z]|\b(?:with|another|Give|Add) --[a-z]")
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z`])")


def without_commands(text: str) -> str:
    """Returns an error's text with its commands reworded, less any later sentence that still names one."""
    for pattern, replacement in _REWORDED:
        text = re.sub(pattern, replacement, text)
    first, *others = _BETWEEN_SENTENCES.split(text)
    # The first sentence is the cause, which is never left out.
    kept = [first, *(each for each in others if not _COMMAND.search(each))]
    return re.sub(r"`([^`]*)`", r"“\1”", " ".join(kept))
