"""The desktop app. `SearchPanel` is public, for other Qt applications to embed. Every submodule is internal."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from syncsearch_gui.search.panel import SearchPanel

__all__ = ["SearchPanel"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Lazy, so that `app.run` can explain a Qt that does not load.
        if name == "SearchPanel":
            from syncsearch_gui.search.panel import SearchPanel

            return SearchPanel
        raise AttributeError(f"module 'syncsearch_gui' has no attribute {name!r}")
