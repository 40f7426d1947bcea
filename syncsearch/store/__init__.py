"""Object stores, which keep a vault's sealed objects. `kinds.py` lists them. Internal."""

from syncsearch.store.kinds import is_directory, location_forms, open_store

__all__ = ["is_directory", "location_forms", "open_store"]
