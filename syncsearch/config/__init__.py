"""A device's home directory, and the settings that are kept in it."""
