"""The window around the panel: unlocking, sync state, problems, settings and the tray."""
