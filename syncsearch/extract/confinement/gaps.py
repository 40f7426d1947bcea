"""The things that a worker should not be able to do."""

from enum import Flag, auto


class Gap(Flag):
    """What a system's confinement leaves open."""

    NONE = 0
    READING = auto()  # the user's files, the home among them
    WRITING = auto()
    NETWORK = auto()
    OTHER_PROGRAMS = auto()  # through local sockets, such as the daemon's and the keyring's, or signals
    ALL = READING | WRITING | NETWORK | OTHER_PROGRAMS
