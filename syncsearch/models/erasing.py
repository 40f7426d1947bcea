"""The result of erasing files."""

from msgspec import Struct

from syncsearch.models.outcomes import Problem


class Erased(Struct, frozen=True):
    """What `erase` removed for good, or with `dry_run` would remove, and what is left of it."""

    files: list[str]  # current files, and those in the trash
    versions: int
    remains: list[str] = []  # a sentence for each place where the files, or something of them, can still be found
    problems: list[Problem] = []  # what kept the erasing from being finished
