"""The formats that other packages add, as their entry points name them. Listing them imports none of their code."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_GROUP = "syncsearch.formats"
_CONFINED_GROUP = "syncsearch.confined_formats"


class AddedFormat(NamedTuple):
    entry_point: "EntryPoint"
    is_confined: bool  # its package says that it needs no more than a confined worker has

    @property
    def package(self) -> str:
        distribution = self.entry_point.dist
        return distribution.name if distribution else self.entry_point.module


@cache
def installed_formats() -> dict[str, AddedFormat]:
    """Returns the added formats by extension.

    One that is in both groups is confined. A package lists it in both for the sake of releases 1.0 and 2.0, which know
    only the first.
    """
    from importlib.metadata import entry_points

    installed = entry_points()
    return {
        point.name.lower(): AddedFormat(point, is_confined=group == _CONFINED_GROUP)
        for group in (_GROUP, _CONFINED_GROUP)
        for point in installed.select(group=group)
    }
