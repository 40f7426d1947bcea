"""Syncthing, of version 1 or 2, as a host."""
