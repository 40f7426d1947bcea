"""The master key, what is derived from it, and where it is kept. Internal."""
