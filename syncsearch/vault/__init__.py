"""One vault: its log, packs, catalog and keyword state, and all that is done with them. Internal."""
